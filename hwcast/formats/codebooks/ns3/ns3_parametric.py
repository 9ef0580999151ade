"""The ns-3 WiGig module's parametric codebook: an array's response, and each sector's weights.

ns-3 forms the pattern D · Σ wₙ·Sₙ, with nothing conjugated, which is hwcast's convention too.
The layout follows wigig-tools/wigig-module, `codebook-parametric.cc`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.tabulated import AZIMUTHS_DEG, ZENITHS_DEG, TabulatedResponse
from hwcast.formats.codebooks.ns3 import ns3_export
from hwcast.formats.codebooks.ns3.ns3_text import Lines, read_device, read_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.limits import MAX_ANTENNAS
from hwcast.model.support.types import ComplexArray, PathLike

UNQUANTISED_BITS = 16
"""The bit count written for weights that lie on no binary grid. ns-3 does not apply it."""


@dataclass(frozen=True, eq=False)
class ParametricArray:
    """One array of a file: D·S, its declared bits, and its transmit weights by sector ID."""

    response: TabulatedResponse
    phase_bits: int
    amplitude_bits: int
    weights: dict[int, ComplexArray]


def encode(codebook: Codebook, array: ArrayResponse | None = None) -> Iterator[str]:
    """Return the file in pieces, for the codebook's beams on `array`, by default the profile's."""
    array = ns3_export.checked_array(codebook, array)
    if not array.has_elevation:
        warn(
            f"The {array.description} covers the horizontal plane only, so every elevation in "
            "the file repeats that plane."
        )
    return _pieces(codebook, array)


def read_file(path: PathLike) -> ParametricArray:
    """Read and check the whole file, and return its first array."""
    description = f"steering table in {Path(path).name}"
    with naming(path):
        return read_device(read_text(path), lambda lines: _read_array(lines, description)).first()


def read_array(path: PathLike) -> ArrayResponse:
    """Read the array's response, to design for it or to evaluate on it."""
    return read_file(path).response


def _pieces(codebook: Codebook, array: ArrayResponse) -> Iterator[str]:
    fields = TabulatedResponse.sample(array).fields
    # D takes the elements' RMS amplitude, which leaves |S| = 1 where they are all alike.
    power = np.zeros(fields.shape[1:])
    for element in fields:
        power += np.abs(element.astype(np.complex128)) ** 2
    directivity = np.sqrt(power / len(fields))

    phase_bits, amplitude_bits = _bits(codebook.profile)
    yield f"{ns3_export.HEADER}0\n{array.antennas}\n{phase_bits}\n{amplitude_bits}\n"
    yield ns3_export.number_lines(directivity)
    for element in fields:
        yield _polar_lines(element / np.where(directivity > 0, directivity, 1))
    omni = np.arange(array.antennas) == ns3_export.quasi_omni_element(array)
    yield _polar_lines(omni[None].astype(np.complex128))
    yield f"{len(codebook.sectors)}\n"
    for sector in codebook.sectors:
        yield ns3_export.sector_header(sector.id) + _polar_lines(sector.vector[None])


def _bits(profile: Profile) -> tuple[int, int]:
    if profile.rf_chains > 1 or not profile.weight_set.is_ideal:
        return UNQUANTISED_BITS, UNQUANTISED_BITS
    levels = profile.phase_levels
    return (levels.bit_length() - 1 if levels.bit_count() == 1 else UNQUANTISED_BITS), 1


def _polar_lines(values: ComplexArray) -> str:
    pairs = np.stack([np.abs(values), np.angle(values).round(6)], axis=2)
    return ns3_export.number_lines(pairs.reshape(len(values), -1))


def _read_array(lines: Lines, description: str) -> ParametricArray:
    def polar(count: int, pairs: int, what: str) -> ComplexArray:
        values = lines.rows(count, 2 * pairs, what)
        return np.asarray(values[:, 0::2] * np.exp(1j * values[:, 1::2]))

    # ns-3 stores both orientations and applies neither.
    lines.number("the azimuth orientation")
    lines.number("the elevation orientation")
    antennas = lines.integer("the number of elements", 1, MAX_ANTENNAS)
    if lines.width() > 1:
        raise lines.fault(
            "is followed by a list where ns-3 expects the phase bits. That is the dialect of "
            "wigig-tools/qd-interpreter, which ns-3 cannot load either; delete the list of "
            "element positions, and any steering angles"
        )
    phase_bits = lines.integer("the phase bits", 0, 255)
    amplitude_bits = lines.integer("the amplitude bits", 0, 255)

    shape = len(AZIMUTHS_DEG), len(ZENITHS_DEG)
    lines.need(shape[0] * (antennas + 1), f"the steering table of {antennas:,} elements")
    directivity = lines.rows(*shape, "the element pattern")
    tables: list[NDArray[np.complex64]] = []
    for element in range(antennas):
        table = directivity * polar(*shape, f"the steering table of element {element}")
        if np.abs(table).max() > 1e30:
            raise lines.fault(f"ends a table that gives element {element} a field beyond 1e30")
        tables.append(table.astype(np.complex64))
    polar(1, antennas, "the quasi-omni beam")
    weights = read_sectors(lines, lambda what: polar(1, antennas, what)[0])
    response = TabulatedResponse(np.array(tables), description)
    if not response.fields.any():
        raise InputError("its array has no gain in any direction")
    return ParametricArray(response, phase_bits, amplitude_bits, weights)
