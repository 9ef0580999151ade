"""From a file's axes and two field components to hwcast's axes and one."""

import re
from dataclasses import replace

import numpy as np

from hwcast.channels.sampled.geometry import find_geometry
from hwcast.channels.sampled.interpolation import merged
from hwcast.channels.sampled.mesh import mesh_of, unit_vectors
from hwcast.channels.sampled.patterns import SPHERICAL, Patterns
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import ComplexArray, FloatArray

FACINGS = {"+x": "+z", "+z": "+y", "+y": "+z", "-x": "+z", "-z": "+y", "-y": "+z"}
"""For each boresight, the file's axis that is up unless another is named."""
_LUDWIG = {
    "vertical": (0, 1),
    "horizontal": (1, 0),
    "+45": (1, 1),
    "-45": (-1, 1),
    "rhcp": (1, 1j),
    "lhcp": (1, -1j),
}
"""What each takes of the horizontal and the vertical field, by Ludwig's third definition."""
_EVEN = 0.85
_MOSTLY = 0.7


def oriented(
    patterns: Patterns, source: str, facing: str | None = None, polarisation: str | None = None
) -> Patterns:
    """Return one component in hwcast's axes. What is not given is found, and reported."""
    if facing is None:
        ahead, up = patterns.facing or _find_facing(patterns, source), None
        how = "found from the data; --facing changes it"
    else:
        (ahead, up), how = _checked_facing(facing), "as given"
    if up is None:
        up = "-x" if ahead[1] == "z" and _lies_along_y(patterns) else FACINGS[ahead]
    facing = ahead if up == FACINGS[ahead] else f"{ahead},{up}"
    frame = np.array([_axis(ahead), np.cross(_axis(up), _axis(ahead)), _axis(up)])
    if patterns.facing is None or facing != "+x":
        across = _name(frame[1])
        log.info(f"{source}: faces {ahead} ({how}). Azimuth runs towards {across}, up is {up}.")
    fields, polarisation = _one_component(patterns, frame, facing, polarisation, source)
    x, y, z = frame @ patterns.points.T
    positions = patterns.positions_wavelengths
    return replace(
        patterns,
        azimuths_deg=np.degrees(np.arctan2(y, x)).round(9) + 0.0,
        elevations_deg=np.degrees(np.arctan2(z, np.hypot(x, y))).round(9) + 0.0,
        fields=fields[None],
        components=(),
        facing=facing,
        polarisation=polarisation,
        positions_wavelengths=None if positions is None else positions @ frame.T,
    )


def _axis(name: str) -> FloatArray:
    return np.asarray(np.eye(3)["xyz".index(name[1])] * (-1 if name[0] == "-" else 1))


def _name(axis: FloatArray) -> str:
    return next(name for name in FACINGS if _axis(name) @ axis > 0.5)


def _checked_facing(facing: str) -> tuple[str, str | None]:
    """Return boresight, and the axis that is up if that is named too."""
    text = str(facing).strip().lower().replace("−", "-")
    given = re.fullmatch(r"([-+]?)([xyz])(?: *, *([-+]?)(?!\2)([xyz]))?", text)
    if not given:
        raise InputError(
            f"--facing takes one of {', '.join(sorted(FACINGS))}, or that and the axis that is "
            f"up, such as +z,-x; not {facing!r}"
        )
    return (given[1] or "+") + given[2], given[4] and (given[3] or "+") + given[4]


def _lies_along_y(patterns: Patterns) -> bool:
    """Whether it is a cut in the yz plane, or a line along y: only there could it be steered."""
    in_yz, in_xz = (np.flatnonzero(np.abs(patterns.points[:, axis]) < 1e-3) for axis in (0, 1))
    if len(in_yz) == len(patterns.points):
        return True
    if (positions := patterns.positions_wavelengths) is not None:
        return bool(np.ptp(positions[:, 0]) < 0.2 < np.ptp(positions[:, 1]))
    if patterns.elements == 1 or min(len(in_yz), len(in_xz)) < 3:
        return False
    return patterns.towards(in_xz).likeness() > 0.9 > patterns.towards(in_yz).likeness()


def _find_facing(patterns: Patterns, source: str) -> str:
    """Take the axis with the most power around it; of equals, one that crosses the array."""
    weights = patterns.power * patterns.solid_angles
    powers = {name: weights @ np.maximum(patterns.points @ _axis(name), 0) for name in FACINGS}
    best = [name for name, power in powers.items() if power >= _EVEN * max(powers.values())]
    if len({name[1] for name in best}) > 1 and patterns.elements > 1:
        extent = np.ptp(_positions(patterns), axis=0)
        depths = {name: abs(extent @ _axis(name)) for name in best}
        best = [name for name in best if depths[name] <= min(depths.values()) + 0.25]
    if others := [name for name in best if name[1] != best[0][1]]:
        warn(
            f"{source}: radiates about as much towards {others[0]} as towards {best[0]}, so "
            f"{best[0]} is only a guess at its boresight; --facing names it."
        )
    return best[0]


def _positions(patterns: Patterns) -> FloatArray:
    if patterns.positions_wavelengths is not None:
        return patterns.positions_wavelengths
    strongest = np.nansum(np.abs(patterns.fields), axis=(1, 2)).argmax()
    rows, fields = merged(patterns.points, patterns.fields[strongest])
    if len(rows) < 2:
        return np.zeros((1, 3))
    mesh = mesh_of(patterns.points[rows])
    return find_geometry(mesh, np.nan_to_num(fields)).positions_wavelengths


def _one_component(
    patterns: Patterns, frame: FloatArray, facing: str, wanted: str | None, source: str
) -> tuple[ComplexArray, str | None]:
    if not patterns.components:
        if wanted is not None and wanted != patterns.polarisation:
            raise InputError("holds one field component, so --polarisation has nothing to choose")
        return patterns.fields[0], patterns.polarisation
    mixes = _mixes(patterns, frame)
    axes = {_name(frame[1])[1]: "horizontal", _name(frame[2])[1]: "vertical"}
    weights = patterns.solid_angles * (np.maximum(patterns.points @ frame[0], 0) + 1e-9)
    step = max(patterns.fields.size // 2**18, 1) | 1
    some = np.nan_to_num(patterns.fields[:, ::step])
    moments = np.einsum("adn,bdn->dab", some, some.conj()) * weights[::step, None, None]
    total = np.einsum("daa->", moments).real + 1e-300
    shares = {
        name: np.einsum("ad,dab,bd->", mix[:, ::step], moments, mix[:, ::step].conj()).real / total
        for name, mix in mixes.items()
    }
    if wanted is None:
        # Around their pole θ and φ turn a full circle, so they suit only a field that does too.
        fit = {n: share for n, share in shares.items() if n not in SPHERICAL or share > _EVEN}
        fit = fit or shares
        name = next(name for name, share in fit.items() if share >= max(fit.values()) - 1e-3)
    elif (name := axes.get(str(wanted).lower(), str(wanted).lower())) not in mixes:
        choices = [*mixes, *axes] if patterns.components == SPHERICAL else list(mixes)
        raise InputError(
            f"has no polarisation {wanted!r} when facing {facing}; {suggest(str(wanted), choices)}"
        )
    along = "".join(f" (along {axis})" for axis, meaning in axes.items() if meaning == name)
    how = "as given" if wanted else "the strongest; --polarisation changes it"
    text = f"{source}: {name} polarisation{along} holds {shares[name]:.0%} of the power ({how})."
    if shares[name] < _MOSTLY:
        text += " The rest is left out, and gains are relative to this part."
        if crossed := patterns.elements - len(patterns.polarised_alike):
            text += (
                f" {crossed} of its {patterns.elements} ports are polarised across the first; "
                "for beams in one polarisation, name only that one's files."
            )
        warn(text)
    else:
        log.info(text)
    return np.einsum("ad,adn->dn", mixes[name], patterns.fields), name


def _mixes(patterns: Patterns, frame: FloatArray) -> dict[str, ComplexArray]:
    """Return each polarisation's (components, directions) share of the file's components."""
    points, count = patterns.points, len(patterns.components)
    own = np.repeat(np.eye(count, dtype=np.complex128)[:, :, None], len(points), axis=2)
    if patterns.components != SPHERICAL:
        return dict(zip(patterns.components, own, strict=True))
    basis = np.stack(
        [
            unit_vectors(patterns.azimuths_deg, patterns.elevations_deg - 90),
            unit_vectors(patterns.azimuths_deg + 90, 0.0),
        ]
    )
    # Each axis across the array, carried along the great circle from boresight.
    bend = (points + frame[0]) / np.maximum(1 + points @ frame[0], 1e-9)[:, None]
    horizontal, vertical = (
        np.einsum("adc,dc->ad", basis, axis - (points @ axis)[:, None] * bend) for axis in frame[1:]
    )
    mixes = {
        name: (across * horizontal + up * vertical) / np.hypot(abs(across), abs(up))
        for name, (across, up) in _LUDWIG.items()
    }
    if np.ptp(patterns.azimuths_deg):  # Where θ is negative, both unit vectors are reversed.
        own = own * np.where(np.cos(np.radians(patterns.elevations_deg)) < -1e-9, -1, 1)
    return mixes | dict(zip(SPHERICAL, own, strict=True))
