"""Putting ports side by side, and referring their phases to one origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.sampled.mesh import path_phasors
from hwcast.channels.sampled.patterns import Patterns, check_size
from hwcast.formats.patterns.request import LIGHT_M_PER_S
from hwcast.model.errors import InputError, log
from hwcast.model.support.types import FloatArray


def joined(parts: Sequence[Patterns]) -> Patterns:
    """Return the parts' elements in order. Directions that some of them lack become gaps."""
    first = parts[0]
    if len(parts) == 1:
        return first
    check_size(len(first.azimuths_deg), sum(part.elements for part in parts))
    for part in parts:
        name = "".join(part.ports[:1])
        if (part.components, part.facing) != (first.components, first.facing):
            raise InputError(f"port {name} has other angles or components than the first")
        if not np.allclose(part.axes, first.axes, atol=1e-3):
            raise InputError(f"port {name} has other axes than the first; export all in the same")
    angles = [part.azimuths_deg + 1j * part.elevations_deg for part in parts]
    if all(np.array_equal(own, angles[0]) for own in angles):
        shared, fields = angles[0], np.concatenate([part.fields for part in parts], axis=2)
    else:
        shared = np.unique(np.concatenate(angles).round(3))
        check_size(len(shared), sum(part.elements for part in parts))
        columns = []
        for part, own in zip(parts, angles, strict=True):
            if 3 * len(np.unique(own)) < 2 * len(shared):
                raise InputError(
                    f"port {''.join(part.ports[:1])} has {len(own):,} of the {len(shared):,} "
                    "directions that the ports have between them; export all on the same grid"
                )
            columns.append(np.full((len(part.fields), len(shared), part.elements), np.nan + 0j))
            columns[-1][:, np.searchsorted(shared, own.round(3))] = part.fields
        fields = np.concatenate(columns, axis=2)
    origins = [part.origins_m for part in parts if part.origins_m is not None]
    return replace(
        first,
        azimuths_deg=shared.real,
        elevations_deg=shared.imag,
        fields=fields,
        ports=tuple(name for part in parts for name in part.ports),
        origins_m=np.vstack(origins) if len(origins) == len(parts) else None,
        has_phase=all(part.has_phase for part in parts),
    )


def with_one_origin(patterns: Patterns, carrier_hz: float | None, source: str) -> Patterns:
    """Add the phase of each pattern's own origin, unless the fields show that they have it."""
    if patterns.origins_m is None or not np.ptp(patterns.origins_m, axis=0).any():
        return patterns
    frequency_hz = patterns.frequency_hz or carrier_hz
    if frequency_hz is None:
        raise InputError("gives positions but no frequency; give a --profile with its carrier")
    positions = patterns.origins_m * frequency_hz / LIGHT_M_PER_S
    fields = patterns.fields
    if patterns.likeness(positions) > patterns.likeness() + 0.2:
        log.info(f"{source}: its patterns already hold the phase of their positions.")
    else:
        log.info(f"{source}: each pattern is referred to its own position, whose phase is added.")
        fields = fields * path_phasors(patterns.points, positions)
    return replace(patterns, fields=fields, origins_m=None, positions_wavelengths=positions)


def local_frame(
    origin_m: ArrayLike, x_axis: ArrayLike, y_axis: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Return the origin in the pattern's own axes, as (1, 3), and those axes as rows."""
    axes = np.array([x_axis, y_axis], dtype=np.float64).clip(-1e9, 1e9)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True) + 1e-300
    axes = np.vstack([axes, np.cross(*axes)])
    if not np.allclose(axes @ axes.T, np.eye(3), atol=1e-2):
        raise InputError("its axes are not at right angles")
    return (axes @ np.clip(origin_m, -1e9, 1e9))[None], axes
