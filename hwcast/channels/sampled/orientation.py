"""From a file's axes and two field components to hwcast's axes and one."""

from dataclasses import replace

import numpy as np

from hwcast.channels.sampled.geometry import find_geometry
from hwcast.channels.sampled.interpolation import merged
from hwcast.channels.sampled.mesh import mesh_of, unit_vectors
from hwcast.channels.sampled.patterns import SPHERICAL, Patterns
from hwcast.model.errors import InputError, log, warn
from hwcast.model.schema import suggest
from hwcast.model.types import ComplexArray, FloatArray

FACINGS = {
    "+x": ("+y", "+z"),
    "+z": ("+x", "+y"),
    "+y": ("-x", "+z"),
    "-x": ("-y", "+z"),
    "-z": ("-x", "+y"),
    "-y": ("+x", "+z"),
}
"""For each boresight, the file's axis that azimuth runs towards, and the one that is up."""
_LUDWIG = {
    "vertical": (0, 1),
    "horizontal": (1, 0),
    "+45": (1, 1),
    "-45": (-1, 1),
    "rhcp": (1, 1j),
    "lhcp": (1, -1j),
}
"""What each takes of the horizontal and the vertical field, by Ludwig's third definition."""
POLARISATIONS = (*_LUDWIG, *SPHERICAL, "x", "y", "z")
_EVEN = 0.85
_MOSTLY = 0.7


def oriented(
    patterns: Patterns, source: str, facing: str | None = None, polarisation: str | None = None
) -> Patterns:
    """Return one component in hwcast's axes. What is not given is found, and reported."""
    if facing is None:
        facing = patterns.facing or _find_facing(patterns, source)
        how = "found from the data; --facing changes it"
    else:
        facing, how = _checked_facing(facing), "as given"
    if patterns.facing is None or facing != "+x":
        across, up = FACINGS[facing]
        log.info(f"{source}: faces {facing} ({how}). Azimuth runs towards {across}, up is {up}.")
    frame = np.array([_axis(name) for name in (facing, *FACINGS[facing])])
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


def _checked_facing(facing: str) -> str:
    name = str(facing).strip().lower().replace("−", "-")
    name = f"+{name}" if len(name) == 1 else name
    if name not in FACINGS:
        raise InputError(f"--facing takes one of {', '.join(sorted(FACINGS))}, not {facing!r}")
    return name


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
    axes = dict(zip((name[1] for name in FACINGS[facing]), ("horizontal", "vertical"), strict=True))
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
        name = next(name for name, share in shares.items() if share >= max(shares.values()) - 1e-3)
    elif (name := axes.get(str(wanted).lower(), str(wanted).lower())) not in mixes:
        choices = [*mixes, *axes] if patterns.components == SPHERICAL else list(mixes)
        raise InputError(
            f"has no polarisation {wanted!r} when facing {facing}; {suggest(str(wanted), choices)}"
        )
    along = "".join(f" (along {axis})" for axis, meaning in axes.items() if meaning == name)
    how = "as given" if wanted else "the strongest; --polarisation changes it"
    text = f"{source}: {name} polarisation{along} holds {shares[name]:.0%} of the power ({how})."
    if shares[name] < _MOSTLY:
        warn(f"{text} The rest is left out, and gains are relative to this part.")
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
