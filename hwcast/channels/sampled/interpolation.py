"""Interpolating element fields: take out the geometric phase, interpolate, and put it back.

Positions come from an index or the profile where they fit the data, and otherwise from the data.
"""

from collections.abc import Iterable

import numpy as np

from hwcast.channels.sampled.geometry import find_geometry, unit
from hwcast.channels.sampled.mesh import Mesh, path_phasors
from hwcast.model.errors import InputError
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

_CHECKED_SAMPLES = 300
_SMOOTHING_PASSES = 30
_VALUES_AT_ONCE = 2**20


def merged(points: FloatArray, fields: ComplexArray) -> tuple[IntArray, ComplexArray]:
    """Return each distinct direction's first row, and its fields: peak 1, and NaN for gaps.

    Repeats, such as seams and poles, are rotated onto the first and averaged. Rows without any
    reading are dropped.
    """
    known = np.isfinite(fields)
    if not known.any(axis=0).all():
        raise InputError(f"element {known.any(axis=0).argmin()} has no reading in any direction")
    values = np.where(known, fields, 0).astype(np.complex128, copy=False)
    if not values.any():
        raise InputError("every field is zero")
    values /= max(np.abs(values.real).max(), np.abs(values.imag).max(), 1e-300)
    rows = np.flatnonzero(known.any(axis=1))
    keys = np.rint(points[rows] * 1e6).astype(np.int64) @ [2**42, 2**21, 1]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    totals, counts = values[rows[first]], known[rows[first]].astype(np.float32)
    again = np.flatnonzero(first[group] != np.arange(len(rows)))
    repeats = values[rows[again]]
    repeats *= unit(np.einsum("dn,dn->d", totals[group[again]], repeats.conj()))[:, None]
    np.add.at(totals, group[again], repeats)
    np.add.at(counts, group[again], known[rows[again]])
    uneven = counts != 1
    with np.errstate(invalid="ignore"):
        totals[uneven] /= counts[uneven]
    return rows[first], totals


class Interpolator:
    """Fields in any direction, from (samples, elements) `fields` with NaN for gaps.

    Unless the rows prove to share one phase reference, each is rotated onto its neighbours first.
    """

    def __init__(
        self,
        mesh: Mesh,
        fields: ComplexArray,
        candidates: Iterable[FloatArray] = (),
        *,
        is_simulated: bool = False,
    ) -> None:
        self.mesh = mesh
        missing = np.isnan(fields)
        self.smooth: ComplexArray = np.where(missing, 0, fields)
        """The fields without their geometric phase."""
        self.geometry = find_geometry(mesh, self.smooth, candidates, is_simulated=is_simulated)
        self.is_coherent = self.geometry.is_coherent
        ends = np.vstack([mesh.edges, mesh.edges[:, ::-1]])
        self._from, self._to = ends[np.argsort(ends[:, 0], kind="stable")].T
        if not self.is_coherent:
            self._align()
        self.smooth *= self._phases(-mesh.points)
        self.left_out_loss_db = self._leave_out(missing)
        """What a beam loses where a sample is left out; None if none lies between two others."""
        if missing.any():
            self._fill(missing)

    def __call__(self, directions: FloatArray) -> ComplexArray:
        """Return (directions, elements) fields for unit vectors."""
        fields = np.empty((len(directions), self.smooth.shape[1]), dtype=np.complex128)
        size = max(_VALUES_AT_ONCE // fields.shape[1], 1)
        for start in range(0, len(directions), size):
            part = directions[start : start + size]
            fields[start : start + size] = self._mix(*self.mesh.around(part)) * self._phases(part)
        return fields

    def _phases(self, directions: FloatArray) -> ComplexArray:
        return path_phasors(directions, self.geometry.positions_wavelengths)

    def _mix(self, samples: IntArray, weights: FloatArray) -> ComplexArray:
        rows = self.smooth[samples]
        if self.is_coherent:
            return np.asarray(np.einsum("dk,dkn->dn", weights, rows))
        # No single rotation of a row suits all of its neighbours.
        heaviest = rows[np.arange(len(rows)), weights.argmax(axis=1)]
        turns = unit(np.einsum("dn,dkn->dk", heaviest, rows.conj()))
        turns *= unit(np.sum(weights * turns.conj(), axis=1))[:, None]  # So that no phase jumps.
        return np.asarray(np.einsum("dk,dkn->dn", weights * turns, rows))

    def _turns(self, first: IntArray, second: IntArray) -> ComplexArray:
        """Return the rotations that bring the second rows closest to the first."""
        pieces = np.array_split(
            np.arange(len(first)), len(first) * self.smooth.shape[1] // _VALUES_AT_ONCE + 1
        )
        sums = [
            np.einsum("dn,dn->d", self.smooth[first[piece]], self.smooth[second[piece]].conj())
            for piece in pieces
        ]
        return unit(np.concatenate(sums))

    def _align(self) -> None:
        """Rotate each row onto a neighbour, outwards from boresight."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        size = len(self.smooth)
        graph = csr_array((np.ones(len(self._from)), (self._from, self._to)), shape=(size, size))
        order, parents = breadth_first_order(graph, int(self.mesh.points[:, 0].argmax()))
        rotations = np.ones(size, dtype=np.complex128)
        for row, turn in zip(order[1:], self._turns(parents[order[1:]], order[1:]), strict=True):
            rotations[row] = rotations[parents[row]] * turn
        self.smooth *= rotations[:, None]

    def _fill(self, missing: IntArray) -> None:
        """Start each gap at the element's nearest reading, then relax it towards its neighbours."""
        from scipy.sparse import csr_array
        from scipy.spatial import KDTree

        points, size = self.mesh.points, len(self.smooth)
        weights = 1 / np.linalg.norm(points[self._from] - points[self._to], axis=1)
        weights /= np.bincount(self._from, weights, size)[self._from]
        turns = 1 + 0j if self.is_coherent else self._turns(self._from, self._to)
        mean = csr_array((weights * turns, (self._from, self._to)), shape=(size, size))
        for element in np.flatnonzero(missing.any(axis=0)):
            column, gaps = self.smooth[:, element].copy(), missing[:, element]
            column[gaps] = column[~gaps][KDTree(points[~gaps]).query(points[gaps])[1]]
            joined = np.intersect1d(np.flatnonzero(gaps), self._from)
            rows = mean[joined]
            for _ in range(_SMOOTHING_PASSES):
                column[joined] = rows @ column
            self.smooth[:, element] = column

    def _leave_out(self, missing: IntArray) -> float | None:
        """Predict samples from the widest pair of neighbours that they lie between."""
        points = self.mesh.points
        worth = np.cumsum(self.mesh.areas * (points[:, 0] > 0.1))
        worth = worth if worth[-1] else np.cumsum(self.mesh.areas)
        marks = (np.arange(_CHECKED_SAMPLES) + 0.5) / _CHECKED_SAMPLES * worth[-1]
        middles, pairs, weights = [], [], []
        for middle in np.unique(np.searchsorted(worth, marks)):
            near = self._to[slice(*np.searchsorted(self._from, [middle, middle + 1]))][:12]
            moves = points[near] - points[middle]
            lengths = np.linalg.norm(moves, axis=1)
            moves -= np.outer(moves @ points[middle], points[middle])
            moves /= np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300
            widths = np.add.outer(lengths, lengths) * (moves @ moves.T < -0.85)
            if widths.any():
                pair = np.array(np.unravel_index(widths.argmax(), widths.shape))
                middles.append(middle)
                pairs.append(near[pair])
                weights.append(lengths[pair[::-1]] / widths.max())
        if not middles:
            return None
        known = ~(missing[middles] | missing[pairs].any(axis=1))
        guess = self._mix(np.array(pairs), np.array(weights)) * known
        truth = self.smooth[middles] * known
        power = np.sum(np.abs(truth) ** 2)
        if not power:
            return None
        matched = np.abs(np.einsum("dn,dn->d", guess, truth.conj())).sum()
        kept = matched**2 / (power * np.sum(np.abs(guess) ** 2) + 1e-300)
        return float(-10 * np.log10(np.clip(kept, 1e-6, 1)) + 0.0)
