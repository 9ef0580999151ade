"""The directions of a calibration, as users give them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.sounding.calibration.result import Direction, named
from hwcast.sounding.readings import Readings

MAX_DIRECTIONS = 10_000
_NUMBER = r"([-+]?[0-9]+(?:\.[0-9]*)?(?:e[-+][0-9]+)?) ?(?:°|_?deg)?"
_NAME = re.compile(rf"(?:az(?:imuth)?[ _=]?)?{_NUMBER}(?:(?:/|[ _]el(?:evation)?[ _=]?){_NUMBER})?")


@dataclass(frozen=True, eq=False)
class Taken:
    """Readings with a station for each direction."""

    profile: Profile
    readings: Readings
    directions_deg: list[Direction]
    simulated: bool


def checked(directions_deg: ArrayLike | None) -> list[Direction]:
    """Take an azimuth, an (azimuth, elevation) pair, a list of pairs, or a text for `parsed`."""
    if directions_deg is None:
        return []
    try:
        given = parsed(directions_deg) if isinstance(directions_deg, str) else directions_deg
        pairs = np.array(given, dtype=np.float64)
    except InputError:
        raise
    except (TypeError, ValueError):
        pairs = np.empty((0, 0))
    pairs = np.atleast_2d([pairs, 0] if pairs.ndim == 0 else pairs)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not (np.abs(pairs) <= (360, 90)).all():
        raise InputError(
            "a direction is (azimuth, elevation) in degrees, within ±360 and ±90, and several are "
            f"a list of such pairs, not {directions_deg!r:.60}"
        )
    directions = [(azimuth + 0.0, elevation + 0.0) for azimuth, elevation in pairs.tolist()]
    for name, count in Counter(map(named, directions)).most_common(1):
        if count > 1:
            raise InputError(f"the direction {name} is given twice")
    return directions


def parsed(text: str) -> list[Direction]:
    """Read AZ[/EL] items between commas, in which an angle may be a range FROM:TO:STEP."""
    directions: list[Direction] = []
    for item in text.replace("−", "-").replace("°", "").split(","):
        azimuths, slash, elevations = item.partition("/")
        across, up = _angles(azimuths, item), _angles(elevations, item) if slash else [0.0]
        if len(directions) + len(across) * len(up) > MAX_DIRECTIONS:
            raise InputError(f"a calibration takes at most {MAX_DIRECTIONS:,} directions")
        directions += [(azimuth, elevation) for elevation in up for azimuth in across]
    return directions


def from_names(names: Sequence[str]) -> list[Direction]:
    """Return the directions that names such as -30, 20/10 or az20_el10 stand for, or else none."""
    matches = [_NAME.fullmatch(name.lower().replace("−", "-")) for name in names]
    counted = [[str(first + n) for n in range(len(names))] for first in (0, 1)]
    if not all(matches) or list(names) in counted:
        return []
    return [(float(match[1]), float(match[2] or 0)) for match in matches if match]


def for_stations(directions: list[Direction], names: Sequence[str], remedy: str) -> list[Direction]:
    """Return one direction per station. A lone station with none is taken to be at boresight."""
    if not directions and len(names) == 1:
        warn("No direction is given, so the station is taken to be at boresight, 0/0.")
        return [(0.0, 0.0)]
    if len(directions) != len(names):
        shown = ", ".join(names[:4]) + ", …" * (len(names) > 4)
        raise InputError(
            f"each station needs one --direction, but the stations number {len(names)} ({shown}) "
            f"and the directions {len(directions)}; {remedy}"
        )
    return directions


def _angles(text: str, item: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if all(map(math.isfinite, numbers)):
        if len(numbers) == 1:
            return numbers
        if len(numbers) == 3 and numbers[2]:
            first, last, step = numbers
            if 0 <= (steps := (last - first) / step) < MAX_DIRECTIONS:
                return [round(first + n * step, 9) for n in range(int(steps + 1e-9) + 1)]
    raise InputError(
        f"a direction is AZ or AZ/EL in degrees, such as 20/-10, or a range such as -60:60:5, "
        f"not {item!r}"
    )
