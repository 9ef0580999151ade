"""Finding the directions that make up a channel."""

from typing import NamedTuple

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import front_directions
from hwcast.model.support.types import ComplexArray, FloatArray

MAX_PATHS = 6
WEAKEST_SHARE = 0.03
"""A further path must account for this share of the channel's power."""
TRUSTED_SHARE = 0.6
"""Paths that account for less than this do not describe the channel."""


class Paths(NamedTuple):
    """Directions of departure, the main one first, and the share of the power in them all.

    The channel is about `gains @ array.response(azimuths_deg, elevations_deg)`, where `gains`
    is (subcarriers · rx, paths).
    """

    azimuths_deg: FloatArray
    elevations_deg: FloatArray
    gains: ComplexArray
    share: float


class PathFinder:
    """Orthogonal matching pursuit over an array's response. Sums avoid BLAS, as scoring does."""

    def __init__(self, array: ArrayResponse) -> None:
        self._array = array
        self._azimuths, self._elevations = front_directions(array)
        # Built in parts and in single precision, as a large panel has millions of entries.
        self._atoms = np.empty((len(self._azimuths), array.antennas), dtype=np.complex64)
        for part in np.array_split(np.arange(len(self._atoms)), self._atoms.size // 2**18 + 1):
            fields = array.response(self._azimuths[part], self._elevations[part], quiet=True)
            self._atoms[part] = _unit(fields).conj()

    def find(self, channel: ComplexArray, azimuth_deg: float | None = None) -> Paths:
        """Split one (subcarriers, rx, tx) channel into paths. A known azimuth is tried first."""
        whole = channel.reshape(-1, channel.shape[-1])
        scale = np.sqrt(np.sum(np.abs(whole) ** 2))
        left = whole / scale
        directions: list[tuple[float, float]] = []
        basis = np.zeros((0, left.shape[1]), dtype=np.complex128)
        duals = basis  # Row p, applied to a channel, gives the gain of path p.
        for _ in range(min(MAX_PATHS, max(self._array.antennas // 4, 1))):
            direction = self._strongest(left, None if directions else azimuth_deg)
            field = self._array.response(*direction, quiet=True)
            new = field - np.einsum("p,pn->n", np.einsum("pn,n->p", basis.conj(), field), basis)
            size = np.sqrt(np.sum(np.abs(new) ** 2))
            if size <= 0.3 * np.sqrt(np.sum(np.abs(field) ** 2)):  # Too like those found to tell.
                break
            along = np.einsum("in,n->i", left, new.conj() / size)
            if directions and np.sum(np.abs(along) ** 2) < WEAKEST_SHARE:
                break
            dual = new.conj() / size**2
            duals = np.vstack([duals - np.outer(np.einsum("pn,n->p", duals, field), dual), dual])
            basis = np.vstack([basis, new / size])
            left = left - np.outer(along, new / size)
            directions.append(direction)
        azimuths, elevations = np.array(directions).reshape(-1, 2).T
        gains = np.einsum("in,pn->ip", whole, duals)
        return Paths(azimuths, elevations, gains, 1 - float(np.sum(np.abs(left) ** 2)))

    def _strongest(self, rows: ComplexArray, azimuth_deg: float | None) -> tuple[float, float]:
        rows = rows[:: max(len(rows) // 16, 1)]  # Neighbouring subcarriers share their directions.
        power = (np.abs(np.einsum("in,dn->id", rows, self._atoms)) ** 2).sum(axis=0)
        if azimuth_deg is not None:
            atom = _unit(self._array.response([azimuth_deg], quiet=True))[0].conj()
            if np.sum(np.abs(np.einsum("in,n->i", rows, atom)) ** 2) >= 0.8 * power.max():
                return float(azimuth_deg), 0.0
        best = int(power.argmax())
        return float(self._azimuths[best]), float(self._elevations[best])


def main_azimuths(channels: ComplexArray, array: ArrayResponse) -> FloatArray:
    """Estimate each row's direction. It is NaN where paths do not describe the channel."""
    found = map(PathFinder(array).find, channels)
    return np.array([p.azimuths_deg[0] if p.share >= TRUSTED_SHARE else np.nan for p in found])


def _unit(fields: ComplexArray) -> ComplexArray:
    norms = np.sqrt((np.abs(fields) ** 2).sum(axis=1, keepdims=True))
    return np.asarray(fields / np.where(norms > 0, norms, 1))
