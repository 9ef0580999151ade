"""Finding where the elements are from how their phases turn between neighbouring directions.

An element at p turns by 2π p·Δu over a step Δu. Only differences between elements are trusted,
since each direction may have a common phase of its own. On a coarse grid the turns wrap, so
positions are searched for, not solved for.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hwcast.channels.sampled.mesh import Mesh
from hwcast.model.support.types import ComplexArray, FloatArray

MAX_STEPS = 500
MAX_REACH_WAVELENGTHS = 40
_PEAKS = 8
_EXACT = 1e-4
_STEADY = 0.01
_ROUGH = 0.1
_NOISE = 0.5
"""Roughness is the weighted mean of 1 − cos(turn): 0.01 is about 8° per step."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """The positions whose phase is taken out before interpolating.

    Attributes
    ----------
    is_given
        They were one of the candidates, and not found from the data.
    is_coherent
        The directions share one phase reference, which is then the origin.
    is_ambiguous
        Other positions fit the samples as well, and give other fields between them.
    """

    positions_wavelengths: FloatArray
    is_given: bool
    is_coherent: bool
    is_ambiguous: bool


def find_geometry(
    mesh: Mesh,
    fields: ComplexArray,
    candidates: Iterable[FloatArray] = (),
    *,
    is_simulated: bool = False,
) -> Geometry:
    """Return the first of `candidates` that fits the fields, or else the best positions.

    `fields` is (samples, elements), with 0 where a reading is missing. Simulated fields have
    one phase reference, even if their common phase is somewhat rough.
    """
    steps = _Steps(mesh, fields)
    given = [
        (steps.roughness(positions), positions)
        for positions in candidates
        if len(positions) == fields.shape[1]
    ]
    bar, rivals = _EXACT, np.full(fields.shape[1], np.inf)
    if not any(roughness <= bar for roughness, _ in given):
        powers = np.abs(steps.turns).sum(axis=0)
        common = steps.turns[:, powers.argmax()]
        for _ in range(2):  # First against the strongest element, then against them all.
            found, misfits, rivals = steps.search(steps.turns * unit(common).conj()[:, None])
            found = found - steps.centre(found)
            # A dead element's noise would place it anywhere.
            lost = (misfits > _NOISE) | (powers < 0.01 * np.median(powers))
            found[lost], rivals[lost] = 0, np.inf
            common = steps.left(found).sum(axis=1)
        # The fewer the steps, the better a search fits them by chance.
        bar = (1.5 + 24 / len(steps.moves)) * steps.roughness(found) + _STEADY / 5
    fitting = [positions for roughness, positions in given if roughness <= bar]
    positions = fitting[0] if fitting else found
    is_ambiguous = not fitting and rivals.min() <= 2 * np.ptp(positions, axis=0).max() + 0.5
    if is_ambiguous:  # Then a candidate that is roughly right is the better guess.
        positions = next((places for roughness, places in given if roughness < _NOISE), positions)
    common = steps.left(positions).sum(axis=1, keepdims=True)
    is_coherent = bool(common.real.sum() >= (1 - _EXACT) * np.abs(common).sum())
    if not is_coherent:
        positions = positions - steps.centre(positions)
        origin, misfit, _ = steps.search(steps.left(positions).sum(axis=1, keepdims=True))
        is_coherent = bool(misfit[0] <= (_ROUGH if is_simulated else _STEADY))
        positions = positions + origin * is_coherent
    return Geometry(positions, bool(fitting), is_coherent, bool(is_ambiguous))


def unit(values: ComplexArray) -> ComplexArray:
    """Return exp(j·phase), which is 1 where a value is 0."""
    return np.asarray(np.exp(1j * np.angle(values)))


class _Steps:
    """A sample of the mesh's edges where the array radiates, and each element's turn over them."""

    def __init__(self, mesh: Mesh, fields: ComplexArray) -> None:
        start, end = mesh.edges.T
        moves = mesh.points[end] - mesh.points[start]
        if len(moves) > MAX_STEPS:
            sizes = np.linalg.norm(fields, axis=1)
            worth = np.cumsum(sizes[start] * sizes[end] * np.linalg.norm(moves, axis=1))
            # Golden-ratio spacing cannot fall into step with a regular grid.
            marks = (np.arange(MAX_STEPS) * 0.6180339887498949 % 1) * worth[-1]
            chosen = np.unique(np.searchsorted(worth, marks))
            start, end, moves = start[chosen], end[chosen], moves[chosen]
        self.moves = 2 * np.pi * moves
        self.turns: ComplexArray = fields[end] * fields[start].conj()
        squares, self._axes = np.linalg.eigh(np.einsum("ea,eb->ab", moves, moves) / len(moves))
        reach = min(fields.shape[1] + 4, MAX_REACH_WAVELENGTHS)
        per_wavelength = 6 * np.sqrt(np.maximum(squares, 1e-18))
        counts = np.rint(reach * per_wavelength).clip(0, 12 if squares[0] > 1e-8 else 50)
        self._marks = [
            np.arange(-n, n + 1) / d for n, d in zip(counts, per_wavelength, strict=True)
        ]

    def left(self, positions: FloatArray) -> ComplexArray:
        """Return the turns that remain once those of these positions are taken out."""
        paths = np.einsum("ec,nc->en", self.moves, positions)
        return np.asarray(self.turns * np.exp(-1j * paths))

    def roughness(self, positions: FloatArray) -> float:
        total = np.abs(self.turns).sum() + 1e-300
        return float(1 - np.abs(self.left(positions).sum(axis=1)).sum() / total)

    def centre(self, positions: FloatArray) -> FloatArray:
        power = np.abs(self.turns).sum(axis=0) + 1e-300
        return np.asarray(np.average(positions, axis=0, weights=power))

    def search(self, turns: ComplexArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each column's position and roughness, and the distance to an equally good one."""
        from scipy.ndimage import maximum_filter

        turns = turns / (np.abs(turns).sum(axis=0) + 1e-300)
        first, second, third = (
            np.exp(-1j * np.outer(marks, along)).astype(np.complex64)
            for marks, along in zip(self._marks, (self.moves @ self._axes).T, strict=True)
        )
        plane = (first[:, None] * second).reshape(-1, len(turns))
        places = np.stack(np.meshgrid(*self._marks, indexing="ij"), axis=-1) @ self._axes.T
        nearness = 1e-3 * np.linalg.norm(places, axis=-1)
        results = []
        for column in turns.T:
            fits = (plane @ (third * column.astype(np.complex64)).T).real.reshape(nearness.shape)
            # Rounded, so that the order of a threaded sum cannot choose another peak.
            fits = fits.round(3) - nearness
            peaks = (fits == maximum_filter(fits, 3, mode="nearest")) & (fits > fits.max() - 0.5)
            starts = places[peaks][np.argsort(-fits[peaks], kind="stable")[:_PEAKS]]
            results.append(self._best(column, starts))
        positions, misfits, rivals = map(np.array, zip(*results, strict=True))
        return positions, misfits, rivals

    def _best(self, turns: ComplexArray, places: FloatArray) -> tuple[FloatArray, float, float]:
        """Climb from each place by Gauss–Newton steps, and keep the nearest of the best."""
        weighted = self.moves * np.abs(turns)[:, None]
        curvature = np.einsum("ea,eb->ab", weighted, self.moves)
        inverse = np.linalg.inv(curvature + (1e-3 * np.trace(curvature) + 1e-12) * np.eye(3))
        for _ in range(5):
            left = turns * np.exp(-1j * np.einsum("pc,ec->pe", places, self.moves))
            places = places + np.einsum("pe,ec->pc", left.imag, self.moves) @ inverse
        misfits = 1 - left.real.sum(axis=1)
        chances = np.prod(1 + np.abs(places), axis=1) ** (0.02 + 2 / len(turns))
        best = np.argmin((misfits + _EXACT) * chances)
        apart = places - places[best]
        differs = np.einsum("pa,ab,pb->p", apart, curvature, apart) > 4
        rivals = differs & (misfits <= 1.5 * misfits[best] + _EXACT)
        distance = np.linalg.norm(apart[rivals], axis=1).min(initial=np.inf)
        return places[best], float(misfits[best]), float(distance)
