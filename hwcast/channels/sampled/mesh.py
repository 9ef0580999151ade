"""Which sampled directions are neighbours, and which of them surround any other direction.

Directions are unit vectors, so poles, seams and scattered points need no special case.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

FARTHEST_DEG = 25.0
"""No direction is known that lies further than this from every sample."""
_MAX_WALK = 200


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> FloatArray:
    """Return directions as (x, y, z) along a new last axis: boresight is +x, and up is +z."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    flat = np.cos(elevation)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=-1)


def path_phasors(directions: FloatArray, positions_wavelengths: FloatArray) -> ComplexArray:
    """Return exp(j2π p·u) as (directions, positions), to within a microradian.

    Once whole turns are out, single precision will do, and its sines are many times quicker.
    """
    turns = np.einsum("dc,nc->dn", directions, positions_wavelengths)
    turns -= np.rint(turns)
    angles = (2 * np.pi * turns).astype(np.float32)
    phasors = np.empty(turns.shape, dtype=np.complex128)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


class Mesh(ABC):
    """Distinct directions, as (samples, 3) `points`, joined by (edges, 2) `edges`."""

    points: FloatArray
    edges: IntArray
    areas: FloatArray
    """What share of the covered directions each sample stands for, on any scale."""
    reach_rad: float
    """How far from the nearest sample a direction still counts as covered."""

    def __init__(self, points: FloatArray) -> None:
        from scipy.spatial import KDTree

        self.points = points
        self._tree = KDTree(points)

    def covers(self, directions: FloatArray) -> IntArray:
        """Return whether each direction lies among the samples."""
        return np.asarray(self._tree.query(directions)[0] <= self.reach_rad)

    @abstractmethod
    def around(self, directions: FloatArray) -> tuple[IntArray, FloatArray]:
        """Return the samples around each direction, and their weights, which sum to 1.

        Beyond the samples, the nearest has all the weight.
        """


class Cut(Mesh):
    """Samples along one circle. `plane` is two unit vectors that span its plane."""

    def __init__(self, points: FloatArray, plane: FloatArray) -> None:
        super().__init__(points)
        self._plane = plane
        angles = self._angles(points)
        order = np.argsort(angles)
        gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
        second, widest = np.sort(gaps)[-2:]
        self.is_closed = bool(len(points) > 3 and widest <= 1.5 * second)
        order = np.roll(order, -1 - int(gaps.argmax()))
        self._start = angles[order[0]]
        self._stops = (angles[order] - self._start) % (2 * np.pi)
        if self.is_closed:
            order, self._stops = np.append(order, order[0]), np.append(self._stops, 2 * np.pi)
        self._order = order
        self.edges = np.stack([order[:-1], order[1:]], axis=1)
        self.areas = np.ones(len(points))
        self.reach_rad = float(np.clip(0.51 * second, np.radians(1), np.radians(FARTHEST_DEG)))

    def _angles(self, directions: FloatArray) -> FloatArray:
        first, second = np.einsum("dc,pc->pd", directions, self._plane)
        return np.asarray(np.arctan2(second, first))

    def around(self, directions: FloatArray) -> tuple[IntArray, FloatArray]:
        spare = np.pi - self._stops[-1] / 2  # Half of the open part belongs to each end.
        along = (self._angles(directions) - self._start + spare) % (2 * np.pi) - spare
        place = np.interp(along, self._stops, np.arange(len(self._stops)))
        edge = np.minimum(place.astype(np.int64), len(self.edges) - 1)
        return self.edges[edge], np.stack([edge + 1 - place, place - edge], axis=1)


class Surface(Mesh):
    """Samples joined into triangles: on a sphere, the convex hull is the Delaunay triangulation."""

    def __init__(self, points: FloatArray) -> None:
        from scipy.spatial import ConvexHull

        super().__init__(points)
        # Joggling is much faster than merging the many faces that a regular grid makes coplanar.
        hull = ConvexHull(np.vstack([points, np.zeros(3)]), qhull_options="QJ")
        self._triangles = hull.simplices.astype(np.int64)
        self._beside = hull.neighbors.astype(np.int64)
        radii = np.arccos(np.clip(-hull.equations[:, 3], -1, 1))
        corners = hull.points[self._triangles]
        normals = np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
        volumes = np.einsum("tc,tc->t", normals[:, 0], corners[:, 0])
        self._normals = normals * np.sign(volumes)[:, None, None]
        inner = (self._triangles < len(points)).all(axis=1) & (radii < np.radians(85))
        usual = float(np.quantile(radii[inner], 0.8)) if inner.any() else 0.0
        self.reach_rad = min(max(2 * usual, 1e-3), np.radians(FARTHEST_DEG))
        self._usable = inner & (radii <= 4 * usual)
        usable = self._triangles[self._usable]
        self._first = np.zeros(len(points), dtype=np.int64)
        self._first[usable] = np.flatnonzero(self._usable)[:, None]
        ends = np.sort(np.stack([usable, np.roll(usable, 1, axis=1)], axis=2).reshape(-1, 2))
        self.edges = np.stack(np.divmod(np.unique(ends @ [len(points), 1]), len(points)), axis=1)
        thirds = np.repeat(np.abs(volumes[self._usable]) / 6, 3)
        self.areas = np.asarray(np.bincount(usable.ravel(), thirds, len(points)) + 1e-12)

    def around(self, directions: FloatArray) -> tuple[IntArray, FloatArray]:
        nearest = self._tree.query(directions)[1]
        samples = np.repeat(nearest[:, None], 3, axis=1)
        weights = np.full(samples.shape, 1 / 3)
        walking, triangle = np.arange(len(directions)), self._first[nearest]
        for _ in range(_MAX_WALK):  # Each step crosses the side that the direction lies beyond.
            walking, triangle = walking[self._usable[triangle]], triangle[self._usable[triangle]]
            if not len(walking):
                break
            shares = np.einsum("tkc,tc->tk", self._normals[triangle], directions[walking])
            total = shares.sum(axis=1)
            found = (shares.min(axis=1) >= -1e-9 * total) & (total > 0)
            samples[walking[found]] = self._triangles[triangle[found]]
            weights[walking[found]] = shares[found] / total[found, None]
            walking, triangle = walking[~found], self._beside[triangle, shares.argmin(1)][~found]
        return samples, weights


def mesh_of(points: FloatArray) -> Mesh:
    """Join two or more distinct directions: along their circle if they lie on one."""
    if len(points) > 3:
        _, sizes, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        if sizes[2] > 1e-4 * np.sqrt(len(points)) and len((mesh := Surface(points)).edges):
            return mesh
    else:
        axes = np.linalg.svd(points - points.mean(axis=0) * (len(points) == 3))[2]
    return Cut(points, axes[:2])
