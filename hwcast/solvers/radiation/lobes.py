"""Beams' gains over directions, and their peaks and dips, found between grid points too."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hwcast.channels.arrays import ArrayResponse, GeometricResponse
from hwcast.channels.directions import Grid, Region, grid_over
from hwcast.model.scoring import power_db
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.solvers.baselines.steering import ENTRIES_AT_ONCE
from hwcast.solvers.kernels.jit import one_blas_thread

MAX_DIPS = 128
MAIN_LOBE_DB = 6.0
"""Whatever joins the peak without falling this far below it is part of the main lobe."""
UNSEEN_DB = 2.5
"""The most by which a lobe may rise between the points of a grid."""
ZOOMS = 6


def gains_db(weights: ComplexArray, array: ArrayResponse, grid: Grid) -> FloatArray:
    """Return each beam's gain in each of the grid's directions, as (directions, beams)."""
    return gains_towards_db(weights, array, np.stack(grid.points, axis=1))


def gains_towards_db(weights: ComplexArray, array: ArrayResponse, angles: FloatArray) -> FloatArray:
    """Return (directions, beams) gains, for (directions, 2) azimuths and elevations."""
    with one_blas_thread():
        sizes = [np.abs(fields @ weights.T) for fields in fields_in_parts(angles, array)]
    return power_db(np.concatenate(sizes) ** 2)


def deepest_dip(
    weights: ComplexArray, array: ArrayResponse, grid: Grid, best_db: FloatArray
) -> tuple[float, float, float]:
    """Return the least gain of the best beam, its azimuth and its elevation.

    `best_db` is the best beam's gain on the grid, whose dips are followed down.
    """
    dips = np.flatnonzero(local_peaks(-best_db, grid))
    dips = dips[np.argsort(best_db[dips], kind="stable")[:MAX_DIPS]]

    def depth(angles: FloatArray) -> FloatArray:
        gains = gains_towards_db(weights, array, angles.reshape(-1, 2))
        return np.asarray(-gains.max(axis=1).reshape(angles.shape[:2]))

    depths, angles = _climb(depth, grid, dips)
    azimuth, elevation = angles[depths.argmax()].tolist()
    return -float(depths.max()), azimuth, elevation


class Survey:
    """An array's fields in every direction in which it is known, for finding beams' peaks."""

    def __init__(self, array: ArrayResponse) -> None:
        self._array, self._grid = array, all_around(array)
        parts = fields_in_parts(np.stack(self._grid.points, axis=1), array)
        self._fields = np.concatenate([fields.astype(np.complex64) for fields in parts])

    def peaks_db(self, weights: ComplexArray) -> FloatArray:
        """Return the highest gain of each of (beams, antennas) weights."""
        lobes = [np.where(local_peaks(g, self._grid), g, -np.inf) for g in self._gains_db(weights)]
        return _highest(weights, self._array, self._grid, lobes)

    def ceiling_db(self, count: int) -> float:
        """Return the gain of `count` elements, equally fed and in phase, where that is highest."""
        sizes = np.sort(np.abs(self._fields), axis=1)[:, -count:]
        return float(power_db(sizes.sum(axis=1).max() ** 2 / count))

    def loudest_fields(self, beam: ComplexArray, count: int) -> ComplexArray:
        """Return the fields of the `count` directions in which a beam is strongest."""
        loudest = np.argsort(-self._gains_db(beam[None])[0], kind="stable")[:count]
        return self._fields[loudest].astype(np.complex128)

    def _gains_db(self, weights: ComplexArray) -> FloatArray:
        with one_blas_thread():
            return power_db(np.abs(weights.astype(np.complex64) @ self._fields.T) ** 2)


def sidelobes_db(weights: ComplexArray, array: ArrayResponse) -> FloatArray:
    """Return each beam's highest other lobe in front of the array, against its main lobe."""
    from scipy import ndimage

    grid, mains, sides = all_around(array, 90), [], []
    for gain in gains_db(weights, array, grid).T:
        high = (gain >= gain.max() - MAIN_LOBE_DB).reshape(len(grid.azimuths_deg), -1)
        patches = ndimage.label(high, np.ones((3, 3)))[0].ravel()
        summits, main = local_peaks(gain, grid), patches == patches[gain.argmax()]
        mains.append(np.where(summits & main, gain, -np.inf))
        sides.append(np.where(summits & ~main, gain, -np.inf))
    main_db, side_db = (_highest(weights, array, grid, lobes) for lobes in (mains, sides))
    return -np.abs(side_db - np.where(np.isfinite(main_db), main_db, 0))  # The higher is main.


def all_around(array: ArrayResponse, limit_deg: float = 180.0) -> Grid:
    """Sample the directions in which an array is known, out to this azimuth."""
    low, high = array.azimuth_range_deg
    has_height = array.has_elevation
    if isinstance(array, GeometricResponse):
        depth, _, height = np.ptp(array.positions_wavelengths, axis=0)
        has_height = bool(height or depth)  # A line's cones show in any one cut.
        limit_deg = limit_deg if depth else 90.0  # A flat array's back is at most its mirror image.
    if max(low, -limit_deg) < min(high, limit_deg):
        low, high = max(low, -limit_deg), min(high, limit_deg)
    region = Region((low, high), array.elevation_range_deg if has_height else (0.0, 0.0))
    return grid_over(region, array, most=min(2**24 // array.antennas, 30_000))


def fields_in_parts(angles: FloatArray, array: ArrayResponse) -> Iterator[ComplexArray]:
    """Yield the fields towards (directions, 2) angles, a few directions at a time."""
    for part in np.array_split(angles, math.ceil(len(angles) * array.antennas / ENTRIES_AT_ONCE)):
        yield array.response(*part.T, quiet=True)


def local_peaks(values: FloatArray, grid: Grid) -> BoolArray:
    """Return which of a grid's directions no neighbour exceeds."""
    table = values.reshape(len(grid.azimuths_deg), -1)
    highest = np.pad(table, 1, mode="edge")
    highest = np.maximum(np.maximum(highest[:-2], highest[1:-1]), highest[2:])
    highest = np.maximum(np.maximum(highest[:, :-2], highest[:, 1:-1]), highest[:, 2:])
    return np.asarray(table >= highest).ravel()


def _highest(
    weights: ComplexArray, array: ArrayResponse, grid: Grid, lobes: list[FloatArray]
) -> FloatArray:
    """Climb the lobes of each beam that may be its highest; `lobes` has their gains on the grid."""
    found = np.full(len(weights), -np.inf)
    for index, (beam, gain) in enumerate(zip(weights, lobes, strict=True)):

        def height(angles: FloatArray, beam: ComplexArray = beam) -> FloatArray:
            fields = array.response(angles[..., 0], angles[..., 1], quiet=True)
            return power_db(np.abs(np.einsum("psn,n->ps", fields, beam)) ** 2)

        starts = np.flatnonzero(gain > gain.max() - UNSEEN_DB)
        if len(starts):
            starts = starts[np.argsort(-gain[starts], kind="stable")[:MAX_DIPS]]
            found[index] = _climb(height, grid, starts, 3)[0].max()
    return found


def _climb(
    height: Callable[[FloatArray], FloatArray], grid: Grid, starts: IntArray, width: int = 5
) -> tuple[FloatArray, FloatArray]:
    """Zoom in on the maxima near some of a grid's directions; return their heights and angles.

    `height` takes (starts, trials, 2) angles. Each zoom tries `width` of them along each axis.
    """
    angles = np.stack(grid.points, axis=1)[starts]
    steps = [np.diff(axis).max(initial=0) * (width - 1) / 4 for axis in grid]
    offsets = Grid(*(np.unique(step * np.linspace(-1, 1, width)) for step in steps)).points
    low, high = ([axis[end] for axis in grid] for end in (0, -1))
    for zoom in range(ZOOMS):
        trials = (angles[:, None] + np.stack(offsets, axis=1) / 2**zoom).clip(low, high)
        heights = height(trials)
        angles = trials[np.arange(len(trials)), heights.argmax(axis=1)]
    return heights.max(axis=1), angles
