"""The ns-3 WiGig module's numerical codebook: each sector's power gain over azimuth.

The layout follows wigig-tools/wigig-module, `codebook-numerical.cc`. The gains are linear,
although comments there call them dBi. Other files have their author's scale: that module's Talon
sample peaks at 16 dB, apart from one stray value of 33 dB in sector 10 at 180°.
"""

from typing import Any

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.tabulated import AZIMUTHS_DEG, SectorPatterns
from hwcast.formats.codebooks.ns3 import ns3_export
from hwcast.formats.codebooks.ns3.ns3_text import Lines, read_device, read_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.scoring import power_db
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.types import FloatArray, PathLike

MAX_BYTES = 2**26


def encode(codebook: Codebook, array: ArrayResponse | None = None) -> str:
    """Return the file for the codebook's beams on `array`, by default the profile's."""
    array = ns3_export.checked_array(codebook, array)
    fields = array.response(AZIMUTHS_DEG % 360, quiet=True)
    omni = fields[:, ns3_export.quasi_omni_element(array)]
    parts = [ns3_export.HEADER, ns3_export.number_lines(np.abs(omni[:, None]) ** 2)]
    parts.append(f"{len(codebook.sectors)}\n")
    for sector in codebook.sectors:
        gains = np.abs(np.einsum("dn,n->d", fields, sector.vector)) ** 2
        parts += [ns3_export.sector_header(sector.id), ns3_export.number_lines(gains[:, None])]
    return "".join(parts)


def read_patterns(path: PathLike) -> SectorPatterns:
    """Read the transmit patterns of the file's first array."""
    with naming(path):
        return read_device(read_text(path, MAX_BYTES), _read_array).first()


def describe(patterns: SectorPatterns) -> list[dict[str, Any]]:
    """Return each sector's ID, peak gain and the azimuth of that peak, as JSON values."""
    return [
        {
            "id": sector_id,
            "peak_gain_db": float(power_db(gains.max())),
            "peak_azimuth_deg": (int(gains.argmax()) + 179) % 360 - 179,
        }
        for sector_id, gains in zip(patterns.sector_ids, patterns.gains, strict=True)
    ]


def _read_array(lines: Lines) -> SectorPatterns:
    def gains(what: str) -> FloatArray:
        return lines.rows(len(AZIMUTHS_DEG), 1, f"the gains of {what}", signed=False)[:, 0]

    orientation_deg = lines.number("the azimuth orientation")
    if orientation_deg:
        warn(f"The array's orientation of {orientation_deg:g}° is not applied to its patterns.")
    quasi_omni = gains("the quasi-omni pattern")
    sectors = read_sectors(lines, gains)
    if not sectors:
        raise InputError("has an array without transmit sectors")
    return SectorPatterns(tuple(sectors), np.array(list(sectors.values())), quasi_omni)
