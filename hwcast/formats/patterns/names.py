"""The names that people give to a pattern's columns and variables, and their units."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.types import FloatArray, PathLike

_ROLES = {
    "azimuth": "az azi azim azimuth azimuths azimuthal pan",
    "elevation": "el ele elev elevation elevations tilt",
    "theta": "theta thetas θ zenith",
    "phi": "phi phis φ ϕ",
    "angle": "angle angles aod aoa direction",
    "frequency": "f fc freq freqs frequency frequencies",
    "element": "element elements elem port ports antenna ant channel ch tx n",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_UNIT_OF = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **{unit: unit for unit in ("hz", "khz", "mhz", "ghz")},
}
_FILLERS = re.compile(
    r"angles?|ang|range|grid|axis|val(ue)?s|vec|list|no|num(ber)?|id|idx|index|in"
)
_COMPONENTS = {
    "theta": re.compile(r"(?:r?e|f)?(?:theta|θ)|eth"),
    "phi": re.compile(r"(?:r?e|f)?(?:phi|φ)|eph"),
    "co": re.compile(r"e?co(?:pol(?:ar)?)?"),
    "cross": re.compile(r"e?cross(?:pol(?:ar)?)?|e?cx|xpol"),
    "vertical": re.compile(r"ev|vpol|vert(?:i|ical)?"),
    "horizontal": re.compile(r"eh|hpol|horiz(?:ontal)?"),
    "rhcp": re.compile(r"(?:r?e)?rhcp"),
    "lhcp": re.compile(r"(?:r?e)?lhcp"),
}
_PAIRS = (("theta", "phi"), ("co", "cross"), ("vertical", "horizontal"), ("rhcp", "lhcp"))
DIRECTION_NAMES = "azimuth_deg and elevation_deg, or theta_deg and phi_deg"


class Named(NamedTuple):
    """A key of `_ROLES`, and the unit that the name gives."""

    role: str | None
    unit: str | None


class Directions(NamedTuple):
    """Degrees, and the boresight if the angles' names settle it."""

    azimuths_deg: FloatArray
    elevations_deg: FloatArray
    facing: str | None


def words_of(name: str) -> list[str]:
    """Split a name at its punctuation, digits and capitals."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.replace("°", " deg"))
    return re.findall(r"[0-9]+|[^\W0-9_]+", spaced.casefold())


def named(name: str) -> Named:
    """Say what a name such as `Theta [deg]` or `azim_range` stands for."""
    words = words_of(name)
    unit = next((_UNIT_OF[word] for word in words if word in _UNIT_OF), None)
    words = [word for word in words if word not in _UNIT_OF]
    if len(words) > 1:
        words = [word for word in words if not _FILLERS.fullmatch(word)]
    return Named(_ROLE_OF.get(words[0]) if len(words) == 1 else None, unit)


def component_of(name: str) -> str | None:
    """Return the field component that a name such as `E_phi`, `rETheta` or `xpol` holds."""
    words = words_of(name)
    kinds = (kind for word in words for kind, form in _COMPONENTS.items() if form.fullmatch(word))
    return next(kinds, None)


def components_among(kinds: Collection[str | None]) -> tuple[str, ...]:
    """Return a pair of components that are both there, or nothing."""
    return next((pair for pair in _PAIRS if all(kind in kinds for kind in pair)), ())


def direction_roles(roles: Mapping[str, object]) -> tuple[str, ...]:
    """Return which of these roles give the direction: two, one or none."""
    choices = (("azimuth", "elevation"), ("theta", "phi"), ("phi", "elevation"))
    for choice in (*choices, ("azimuth", "theta"), ("azimuth",), ("phi",), ("theta",), ("angle",)):
        if all(role in roles for role in choice):
            return choice
    return ()


def in_degrees(angles: FloatArray, name: str, source: PathLike) -> FloatArray:
    """Convert by the name's unit. With none, only angles within a turn can be radians."""
    unit = named(name).unit
    if not (np.abs(angles) <= 720).all():
        raise InputError(f"{name!r} must hold angles within ±720°, and no gaps")
    if unit is None and np.abs(angles).max() < 6.3 and (angles % 0.25).any():
        unit, text = "rad", f"{source}: {name!r} has no unit, and is read as radians"
        if np.abs(np.abs(angles).max() / np.pi - [0.5, 1, 2]).min() > 1e-4:
            warn(f"{text}; name it {name}_deg if not.")
    return np.degrees(angles) if unit == "rad" else angles


def directions(
    angles: Mapping[str, FloatArray], source: PathLike, *, is_spherical: bool = False
) -> Directions:
    """Turn angles in degrees, by the roles that `direction_roles` chose, into directions.

    `is_spherical` says that the values are Eθ and Eφ, beside which chambers call θ elevation.
    """
    first, *others = angles.values()
    if not others:
        if "theta" in angles and first.min() >= 0 and first.max() > 90:
            raise InputError(
                "gives theta alone, which could run from boresight or from the array's axis; "
                "add phi_deg, or give azimuth_deg from boresight"
            )
        if "azimuth" not in angles:
            log.info(f"{source}: its one angle is read as azimuth, from boresight.")
        return Directions(first, np.zeros(len(first)), "+x")
    if "theta" not in angles and is_spherical and np.abs(angles["elevation"]).max() > 90.5:
        warn(f"{source}: its elevations pass 90°, so they are read as theta, from the +z axis.")
        return Directions(first, 90 - angles["elevation"], None)
    if "theta" not in angles:
        return Directions(first, angles["elevation"], _facing(first, angles["elevation"], source))
    theta, phi = angles["theta"], angles["phi" if "phi" in angles else "azimuth"]
    return Directions(phi, 90 - theta, None)


def _facing(azimuths: FloatArray, elevations: FloatArray, source: PathLike) -> str | None:
    """Boresight is at 0°, unless the samples are a cap around a pole."""
    if np.abs(elevations).max() > 90.5:
        warn(
            f"{source}: its elevations pass 90°, and are read as going over the pole. If they "
            "run from the +z axis, name them theta."
        )
    ring = np.unique(azimuths % 360)
    is_round = np.diff(ring, append=ring[0] + 360).max() <= 90
    is_cap = elevations.min() * elevations.max() >= 0 and np.abs(elevations).max() >= 75
    return None if is_round and is_cap else "+x"


def phase_unit(phases: FloatArray, name: str, source: PathLike) -> str:
    """Return "deg" or "rad" for phases whose name has no unit, and say which."""
    known = phases[np.isfinite(phases)]
    largest, span = (np.abs(known).max(), np.ptp(known.clip(-1e9, 1e9))) if known.size else (0, 0)
    unit, other = ("deg", "rad") if span > 150 else ("rad", "deg")
    text = f"{source}: {name!r} has no unit, and is read as " + {"deg": "degrees"}.get(
        unit, "radians"
    )
    if largest < 6.3 or (unit == "deg" and largest <= 360):
        log.info(f"{text}.")
    else:
        warn(f"{text}, which is a guess; end its name in _{other} if that is wrong.")
    return unit


def natural(name: PathLike) -> list[str | int]:
    """Return a key that sorts 2 before 10."""
    parts = re.split(r"([0-9]{1,30})", str(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
