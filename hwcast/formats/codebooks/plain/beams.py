"""Plain beams, and telling what their numbers mean."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.model.array_model import ArrayModel
from hwcast.model.beam import OFF
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.limits import MAX_ANTENNAS
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

MAX_BEAMS = 16_384
MAX_WEIGHTS = 2**20
"""Beams × elements."""

Unit: TypeAlias = Literal["deg", "rad", "codes", "weights"]
_MEANINGS = {
    "deg": "phases in degrees",
    "rad": "phases in radians",
    "codes": "phase codes",
    "weights": "real weights",
}


class BeamOptions(Schema):
    """What a user can say about plain beams. The fields are flags of the same names."""

    beam_values: Unit | None = None
    beams_in: Literal["rows", "columns"] | None = None
    beam_variable: str | None = None
    round: bool = False


@dataclass(frozen=True)
class PlainBeams:
    """(beams, elements) complex values, with 0 for off.

    Attributes
    ----------
    scale
        "settings" are what a shifter is told, "x" is as in hwcast's own files, and "any" is
        unknown.
    ids, labels
        Each beam's, if the file has them.
    codes
        Phase and gain codes as (beams, elements, chains), if the file has them beside its values.
    array
        The geometry, if the file states it.
    guessed_unit
        Set if the file did not say whether phases are in degrees or radians.
    """

    values: ComplexArray
    scale: Literal["settings", "x", "any"] = "any"
    ids: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    codes: tuple[IntArray, IntArray | None] | None = None
    array: ArrayModel | None = None
    guessed_unit: Unit | None = None

    def __post_init__(self) -> None:
        check_size(*self.values.shape)
        sizes = np.abs(self.values).max(axis=1)
        for row in np.flatnonzero(~((sizes > 1e-100) & (sizes < 1e100)))[:1]:
            name = (self.labels or self.ids or range(1, len(sizes) + 1))[row]
            fault = "no element on" if sizes[row] < 1 else "values that are not finite"
            raise InputError(f"beam {name} has {fault}; repair or remove it")


def check_size(beams: int, elements: int) -> None:
    """Refuse a table of beams that is empty or beyond the limits."""
    if not (
        0 < beams <= MAX_BEAMS and 0 < elements <= MAX_ANTENNAS and beams * elements <= MAX_WEIGHTS
    ):
        raise InputError(
            f"has {beams:,} beams of {elements:,} elements; hwcast takes 1 to {MAX_BEAMS:,} beams "
            f"of up to {MAX_ANTENNAS:,}, and {MAX_WEIGHTS:,} weights in all"
        )


def beams_are_rows(values: NDArray[Any], profile: Profile | None, options: BeamOptions) -> bool:
    """Find which way a matrix lies, when nothing in the file says."""
    rows, columns = values.shape
    if options.beams_in is not None:
        return options.beams_in == "rows"
    if profile is not None and rows != columns:
        return bool(columns == profile.antennas or rows != profile.antennas)
    if min(rows, columns) > 1 and not np.array_equal(values, values.T, equal_nan=True):
        warn(f"Each row of the {rows} × {columns} values is taken as a beam; see --beams-in.")
    return bool(columns > 1)


def from_numbers(
    numbers: NDArray[Any],
    profile: Profile | None,
    unit: Unit | None,
    sizes: FloatArray | None = None,
    **details: Any,
) -> PlainBeams:
    """Make beams of (beams, elements) complex weights, or of real numbers in `unit`, NaN for off.

    `sizes` are the amplitudes that go with phases.
    """
    check_size(*numbers.shape)
    off = np.isnan(numbers)
    if np.isinf(numbers).any():
        raise InputError("holds infinite values; leave an element that is off empty, or NaN")
    known = np.where(off, 0, numbers).astype(np.complex128)
    if known.imag.any() and unit not in (None, "weights"):
        raise InputError(f"holds complex values, which cannot be {_MEANINGS[str(unit)]}")
    if unit is None and not np.iscomplexobj(numbers):
        unit = _inferred_unit(numbers.astype(np.float64), profile)
        log.info(f"Reading the beams as {_MEANINGS[unit]}; --beam-values says otherwise.")
        details["guessed_unit"] = unit
    if unit in (None, "weights"):
        return PlainBeams(known, **details)
    turns = known.real / (360 if unit == "deg" else 2 * np.pi)
    if unit == "codes":
        if profile is None:
            raise InputError("holds phase codes, which mean nothing without --profile")
        if not _are_codes(known.real, profile.phase_levels):
            raise InputError(f"phase codes must be 0 to {profile.phase_levels - 1}, or -1 for off")
        turns, off = known.real / profile.phase_levels, off | (known == OFF)
    if sizes is None:
        sizes = 10 ** (np.array(0 if profile is None else profile.weight_set.gains_db.max()) / 20)
    values = np.where(off, 0, sizes * np.exp(2j * np.pi * (turns % 1)))
    return PlainBeams(values, "settings", **details)


def _are_codes(numbers: FloatArray, levels: int) -> bool:
    return bool(((numbers % 1 == 0) & (numbers >= OFF) & (numbers < levels)).all())


def _inferred_unit(numbers: FloatArray, profile: Profile | None) -> Unit:
    """Take the one unit in which the numbers make sensible beams."""
    values = numbers[~np.isnan(numbers)]
    largest = np.abs(values).max(initial=0)
    if not (values % 45).any():
        return "deg"
    if (np.abs(values) == 1).all() and values.min() < 0:
        return "weights"
    if not (values % 1).any():
        levels = 64 if profile is None else profile.phase_levels
        if not _are_codes(values, min(levels, 256)):
            if largest >= 90:
                return "deg"
        elif profile is not None and 2 * largest >= levels:
            return "codes"
    elif largest > 1.5:
        for unit, turn in (("deg", 360), ("rad", 2 * np.pi)):
            steps = values * 64 / turn
            if np.abs(steps - np.rint(steps)).max() < 0.02:
                return "deg" if unit == "deg" else "rad"
        # Even where phases are not wrapped, most neighbours differ by less than a turn.
        jumps = np.abs(np.diff(numbers, axis=1))
        jump = np.quantile(jumps[jumps > 0], 0.75) if (jumps > 0).any() else largest
        if largest < 6.3 or jump < 6.3:
            return "rad"
        if jump > 20 and largest > 90:
            return "deg"
    raise AmbiguousInput(
        f"does not say what its numbers, from {values.min():.4g} to {values.max():.4g}, are. Give "
        "--beam-values deg, rad, codes or weights, or name the columns like phase0_deg"
    )
