"""The directions outside a beam's main lobes, and its peaks there, between grid points too."""

import math
from functools import cached_property

import numpy as np

from hwcast.channels.arrays import ArrayResponse, GeometricResponse
from hwcast.channels.directions import Grid, steps_deg
from hwcast.channels.sampled.mesh import unit_vectors
from hwcast.model.errors import InputError
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray
from hwcast.solvers.radiation.lobes import all_around, fields_in_parts, local_peaks

MAX_ENTRIES = 2**26
"""Directions × antennas that are held at once."""
ZOOMS = 9
UNSEEN_DB = 4.0
"""The most by which a lobe may rise between the points of the grid."""
EDGE_DEG = 0.002
"""A direction this little inside a main lobe counts as outside it."""


class Sky:
    """A grid over the directions in which an array is known, out to some azimuth."""

    def __init__(self, array: ArrayResponse, limit_deg: float = 90.0) -> None:
        self.array, self.grid = array, all_around(array, limit_deg)
        self.is_flat = len(self.grid.elevations_deg) == 1
        if isinstance(array, GeometricResponse) and not self.is_flat:  # Four points to a lobe
            self.grid = Grid(
                *(
                    np.linspace(axis[0], axis[-1], math.ceil(np.ptp(axis) / (2 * step)) + 1)
                    for axis, step in zip(self.grid, steps_deg(array), strict=True)
                )
            )
        self.angles = np.stack(self.grid.points, axis=1)
        self.steps_deg = np.array([np.diff(axis).max(initial=0) for axis in self.grid])
        if len(self.angles) * array.antennas > MAX_ENTRIES:
            raise InputError(f"the {array.description} is too large for a mask on all directions")

    @cached_property
    def fields(self) -> ComplexArray:
        parts = fields_in_parts(self.angles, self.array)
        return np.concatenate([part.astype(np.complex64) for part in parts])

    def as_seen(self, angles: FloatArray) -> FloatArray:
        """Return where (directions, 2) angles lie on this grid. A line sees only their cones."""
        if not self.is_flat:
            return angles
        azimuths = angles[:, 0]
        if isinstance(self.array, GeometricResponse):
            azimuths = np.degrees(np.arcsin(unit_vectors(*angles.T)[:, 1]))
        return np.stack([azimuths, np.zeros(len(angles))], axis=1)

    def clipped(self, angles: FloatArray) -> FloatArray:
        return np.asarray(angles.clip(self.angles[0], self.angles[-1]))


class Zone:
    """The part of a sky that is more than `radius_deg` from all of (directions, 2) `served`."""

    def __init__(self, sky: Sky, served: FloatArray, radius_deg: float) -> None:
        self.sky, self._radius_deg = sky, radius_deg
        self._served = unit_vectors(*sky.as_seen(served).T)
        # Grid points just inside a main lobe stand for its edge, where the gain is often highest.
        self._used = self.holds(sky.angles)
        rim = np.flatnonzero(~self._used & self.holds(sky.angles, 1.5 * sky.steps_deg.max()))
        edge, valid = self._pushed_out(sky.angles[rim])
        self._rim, self._angles = rim[valid], sky.angles.copy()
        self._used[self._rim], self._angles[self._rim] = True, edge[valid]
        self._rim_fields = self._fields(edge[valid])

    def holds(self, angles: FloatArray, slack_deg: float = EDGE_DEG) -> BoolArray:
        """Tell which of (directions, 2) angles are in the zone."""
        nearest = (unit_vectors(*angles.T) @ self._served.T).max(axis=1, initial=-2)
        return np.asarray(nearest <= math.cos(math.radians(max(self._radius_deg - slack_deg, 0))))

    def powers(self, weights: ComplexArray) -> FloatArray:
        """Return a beam's gain at each point of the grid, and 0 outside the zone."""
        sizes = np.abs(self.sky.fields @ weights.astype(np.complex64)).astype(np.float64)
        sizes[self._rim] = np.abs(self._rim_fields @ weights)
        return np.where(self._used, sizes**2, 0)

    def fields_at(self, chosen: BoolArray) -> ComplexArray:
        """Return the fields at some points of the grid."""
        fields = self.sky.fields[chosen].astype(np.complex128)
        on_rim = chosen[self._rim]
        fields[chosen.cumsum()[self._rim[on_rim]] - 1] = self._rim_fields[on_rim]
        return fields

    def peaks(
        self, weights: ComplexArray, above: float = np.inf, zooms: int = ZOOMS
    ) -> tuple[FloatArray, FloatArray]:
        """Return the gains and angles of a beam's highest lobe, and of any that exceed `above`."""
        powers = self.powers(weights)
        starts = local_peaks(powers, self.sky.grid) & (powers > 0)
        powers, angles = powers[starts], self._angles[starts]
        offsets = np.stack(Grid(*(np.unique([-s, 0, s]) for s in self.sky.steps_deg)).points, 1)
        offsets = offsets[offsets.any(axis=1)]
        for zoom in range(zooms if len(powers) else 0):
            hopeful = powers >= min(powers.max(), above) * 10 ** (-UNSEEN_DB / 2**zoom / 10)
            powers, angles = powers[hopeful], angles[hopeful]
            trials = (angles[:, None] + offsets * 0.6 ** (zoom + 1)).reshape(-1, 2)
            trials, valid = self._pushed_out(self.sky.clipped(trials))
            heights = (valid * np.abs(self._fields(trials) @ weights) ** 2).reshape(len(powers), -1)
            best = heights.argmax(axis=1) + len(offsets) * np.arange(len(powers))
            angles = np.where((heights.max(axis=1) > powers)[:, None], trials[best], angles)
            powers = np.maximum(powers, heights.max(axis=1))
        return powers, angles

    def _fields(self, angles: FloatArray) -> ComplexArray:
        return self.sky.array.response(*angles.T, quiet=True)

    def _pushed_out(self, angles: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Move directions inside a main lobe to its edge, or to where two lobes' edges meet."""
        inside = np.flatnonzero(~self.holds(angles))
        valid = np.ones(len(angles), dtype=bool)
        if not len(inside):
            return angles, valid
        points, radius = unit_vectors(*angles[inside].T), math.radians(self._radius_deg)
        first = self._served[(points @ self._served.T).argmax(axis=1)]
        away = _unit(points - first * _dot(points, first))
        points = math.cos(radius) * first + math.sin(radius) * away
        for _ in range(0 if self.sky.is_flat or len(self._served) == 1 else 2):
            second = self._served[(points @ self._served.T).argmax(axis=1)]
            covered = _dot(points, second) > math.cos(radius) + 1e-9
            middle = (first + second) * math.cos(radius) / np.maximum(1 + _dot(first, second), 1e-9)
            across = _unit(np.cross(first, second))
            across *= np.sign(_dot(across, points)) * np.sqrt((1 - _dot(middle, middle)).clip(0))
            points = np.where(covered, _unit(middle + across), points)
            first = np.where(covered, second, first)
        x, y, z = points.T
        angles = angles.copy()
        moved = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T
        angles[inside] = self.sky.clipped(moved)
        valid[inside] = self.holds(angles[inside])
        return angles, valid


def _dot(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray((first * second).sum(axis=1, keepdims=True))


def _unit(vectors: FloatArray) -> FloatArray:
    return np.asarray(vectors / np.sqrt(np.maximum(_dot(vectors, vectors), 1e-30)))
