"""The directions in which to look for a path, as many as the array can tell apart."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sounding.fitting.prior import unit_power

STEP = 0.6
"""How much the response changes between neighbours, as an RMS share: a third of a beam's width."""
NUDGE_DEG = 0.25
SAMPLE_DEG = 5.0
MIRROR_LIKENESS = 0.95


@dataclass(frozen=True, eq=False)
class Grid:
    """(directions, 2) azimuths and elevations, and the response in each at unit element power.

    `log_odds` leans towards the directions in which the elements radiate well.
    """

    angles_deg: FloatArray
    shapes: NDArray[np.complex64]
    log_odds: FloatArray


def shapes_at(array: ArrayResponse, angles_deg: FloatArray) -> ComplexArray:
    """Return the response at unit mean element power for (…, 2) azimuths and elevations."""
    return unit_power(array.response(angles_deg[..., 0], angles_deg[..., 1], quiet=True))


def aligned(shapes: ComplexArray, like: ComplexArray) -> ComplexArray:
    """Give each shape the common phase of its neighbour, since a response's own means nothing."""
    turn = np.angle((shapes * like.conj()).sum(axis=-1, keepdims=True))
    return np.asarray(shapes * np.exp(-1j * turn))


def slopes_at(array: ArrayResponse, angles_deg: FloatArray, shapes: ComplexArray) -> ComplexArray:
    """Return (…, 2, antennas): how `shapes` change per degree of azimuth and of elevation."""
    nudged = shapes_at(array, angles_deg[..., None, :] + NUDGE_DEG * np.eye(2))
    here = shapes[..., None, :]
    return np.asarray((aligned(nudged, here) - here) / NUDGE_DEG)


def rms(values: NDArray[np.complex64] | ComplexArray) -> FloatArray:
    """Return the RMS size along the last axis."""
    return np.asarray(np.sqrt(np.mean(np.abs(values) ** 2, axis=-1)))


@lru_cache(maxsize=2)
def grid_of(array: ArrayResponse) -> Grid:
    """Cover the array's range in even steps of its response."""
    low, high = array.azimuth_range_deg
    if low < -90 and high > 90 and _back_mirrors_front(array):
        low, high = -90.0, 90.0
    middle = float(np.clip(0, low, high))
    lowest, highest = array.elevation_range_deg
    rows = [
        _cut(array, (low, elevation), (high, elevation))
        for _, elevation in _cut(array, (middle, lowest), (middle, highest))
    ]
    angles_deg = np.concatenate(rows)
    fields = [array.response(*row.T, quiet=True).astype(np.complex64) for row in rows]
    size = np.concatenate([rms(row) for row in fields], dtype=np.float64)
    size = np.maximum(size, max(1e-3 * size.max(), 1e-30))
    shapes = np.concatenate(fields)
    shapes /= size[:, None]
    return Grid(angles_deg, shapes, np.log(size / size.max()))


def _cut(array: ArrayResponse, start: tuple[float, float], end: tuple[float, float]) -> FloatArray:
    """Return directions along a line on which either the azimuth or the elevation varies."""
    axis = int(start[0] == end[0])
    span_deg = end[axis] - start[axis]
    edges = np.linspace(start, end, int(span_deg // SAMPLE_DEG) + 2)
    centres = (edges[1:] + edges[:-1]) / 2
    rate = rms(slopes_at(array, centres, shapes_at(array, centres))[:, axis]) + 1e-6
    change = np.append(0, np.cumsum(rate * span_deg / len(centres)))
    count = int(change[-1] // STEP) + 1
    wanted = (np.arange(count) + 0.5) / count * change[-1]
    return np.stack([np.interp(wanted, change, column) for column in edges.T], axis=1)


def _back_mirrors_front(array: ArrayResponse) -> bool:
    """A flat array has the same shape of response on both of its sides."""
    front = np.array([[-60.0, 10.0], [-20.0, -30.0], [10.0, 0.0], [45.0, 20.0]])
    back = np.array([180.0, 0.0]) + np.array([-1, 1]) * front
    likeness = np.abs(np.mean(shapes_at(array, front) * shapes_at(array, back).conj(), axis=1))
    return bool(likeness.min() > MIRROR_LIKENESS)
