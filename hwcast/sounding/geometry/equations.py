"""Readings as real linear equations in a channel, near a guess at it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sounding.fitting.likelihood import Observed

UNHEARD_SHARE = 0.7
"""Where below the floor an unheard probe is taken to lie, if the guess puts it higher."""


def inverted(lower: FloatArray) -> FloatArray:
    """Invert each lower triangular matrix."""
    return np.array([lapack.dtrtri(each.T)[0].T for each in lower])


@dataclass(frozen=True, eq=False)
class Equations:
    """`values` = Re(`rows` @ h) + noise of variance 1, for each of several stations.

    There is one equation per probe, and a second if some station reads phases. When that is more
    than h has real unknowns, they are merged into that many.

    Attributes
    ----------
    rows, values
        (stations, equations, antennas) and (stations, equations).
    basis, leftover
        After merging: the (stations, original, merged) orthonormal map, and the part of the
        original values that no channel explains.
    weight
        (stations, original): 1 over each original equation's variance, or 0 if it says nothing.
    """

    rows: ComplexArray
    values: FloatArray
    basis: FloatArray | None
    leftover: FloatArray
    weight: FloatArray

    @classmethod
    def near(
        cls,
        channels: ComplexArray,
        doubt: FloatArray,
        beams: ComplexArray,
        observed: Observed,
        variance: FloatArray,
    ) -> Self:
        """Linearise round `channels`, each of whose elements is off by a variance of `doubt`.

        `variance` is the (stations, original equations) noise.
        """
        fields = channels @ beams.T
        size = np.maximum(np.abs(fields), 1e-12)
        # Doubt across a field raises its expected amplitude, and blurs a weak one's phase.
        across = doubt[:, None] * np.sum(np.abs(beams) ** 2, axis=1) / 2
        expected = np.sqrt(size**2 + across)
        slope = fields.conj() / expected
        ceiling = UNHEARD_SHARE * observed.floor
        values = np.where(observed.heard, observed.amplitude, ceiling) - across / expected
        blur = np.where(observed.heard, 0, ceiling**2 / 8) + across**2 / (2 * expected**2)
        counts = observed.heard | ((expected > ceiling) & (observed.lost < 0.5))
        phased = observed.turn != 0
        if phased.any():
            along = observed.turn.conj()
            slope = np.hstack([np.where(phased, along, slope), -1j * along])
            values = np.hstack([np.where(phased, observed.amplitude, values), 0 * values])
            blur = np.hstack([blur * ~phased, 0 * blur])
            counts, beams = np.hstack([counts, phased]), np.vstack([beams, beams])
        weight = counts / (variance + blur)
        rows = (slope * np.sqrt(weight))[..., None] * np.ascontiguousarray(beams)
        values = values * np.sqrt(weight)
        if len(beams) <= 2 * beams.shape[1]:
            return cls(rows, values, None, 0 * values, weight)
        # A QR factorisation, by way of Cholesky's, which is several times as fast.
        real = rows.view(np.float64)
        gram = real.mT @ real
        gram += (1e-10 * gram.max(axis=(1, 2), keepdims=True) + 1e-12) * np.eye(gram.shape[1])
        lower = np.linalg.cholesky(gram)
        basis, merged = real @ inverted(lower).mT, lower.mT
        kept = np.einsum("koe,ko->ke", basis, values)
        leftover = values - np.einsum("koe,ke->ko", basis, kept)
        return cls(np.ascontiguousarray(merged).view(np.complex128), kept, basis, leftover, weight)

    def unmerged(
        self, residual: FloatArray, precision: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return each original equation's residual, and the variance that it should have."""
        if self.basis is None:
            return residual, np.einsum("kee->ke", precision)
        explained = ((self.basis - self.basis @ precision) * self.basis).sum(axis=2)
        return self.leftover + np.einsum("koe,ke->ko", self.basis, residual), 1 - explained
