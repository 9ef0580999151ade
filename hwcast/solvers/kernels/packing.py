"""Channels laid out for the compiled kernels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hwcast.model.beam import alphabet, phasors
from hwcast.model.scoring import all_combiners
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.solvers.kernels.jit import one_blas_thread

Planes: TypeAlias = NDArray[Any]
"""Complex values as real arrays, (2, rows, columns): the real plane, then the imaginary one."""

MAX_LISTED_COMBINERS = 256
# A user this much stronger in amplitude than the weakest is never the bottleneck for long, and
# capping it keeps every square inside float32.
_MAX_AMPLITUDE_RATIO = 1e6
_DITHER = 1e-6


@dataclass(frozen=True, eq=False)
class Packed:
    """Channels as planes, scaled so that the weakest user's entries have a mean power of 1.

    Attributes
    ----------
    planes
        (2, tx, rx · subcarriers · users), users varying fastest, so that loops over users
        vectorise. A user's SNR is the *sum* over subcarriers, times `snr_scale`.
    """

    planes: Planes
    users: int
    subcarriers: int
    rx_antennas: int
    rx_levels: int
    snr_scale: float

    @classmethod
    def of(cls, channels: ComplexArray, rx_levels: int) -> Self:
        """Pack (users, subcarriers, rx, tx) channels."""
        users, subcarriers, rx_antennas, antennas = channels.shape
        parts = np.ascontiguousarray(channels).view(np.float64).reshape(users, -1)
        amplitudes = np.sqrt(np.einsum("ki,ki->k", parts, parts) * 2 / parts.shape[1])
        weakest = amplitudes.min()
        gains = np.minimum(1 / weakest, _MAX_AMPLITUDE_RATIO / amplitudes)
        if subcarriers > 1:
            channels = fewer_subcarriers(channels)
        planes = np.empty((2, *channels.shape[::-1]), dtype=np.float32)
        # Rounding to float32 also makes the search blind to the channels' overall scale.
        np.multiply(channels.real.T, gains / np.sqrt(subcarriers), planes[0], casting="same_kind")
        np.multiply(channels.imag.T, gains / np.sqrt(subcarriers), planes[1], casting="same_kind")
        # A user that a beam misses exactly has no gradient, so no entry is left at exactly zero.
        blank = (np.abs(planes[0]) < _DITHER) & (np.abs(planes[1]) < _DITHER)
        if count := np.count_nonzero(blank):
            planes[:, blank] = _DITHER * np.random.default_rng(0).standard_normal((2, count))
        shape = (users, channels.shape[1], rx_antennas)
        return cls(planes.reshape(2, antennas, -1), *shape, rx_levels, float(weakest**2))

    @cached_property
    def combiners(self) -> Planes:
        """(2, rx, count): every unit-norm combiner, or none if there are too many to list."""
        count = self.rx_levels ** (self.rx_antennas - 1)
        if count > MAX_LISTED_COMBINERS:
            return np.zeros((2, self.rx_antennas, 0), dtype=np.float32)
        table = phasors(all_combiners(self.rx_antennas, self.rx_levels), self.rx_levels).T
        return np.ascontiguousarray([table.real, table.imag] / np.sqrt(self.rx_antennas), "f4")

    @cached_property
    def rx_alphabet(self) -> ComplexArray:
        """The values that one entry of a unit-norm combiner can take."""
        return np.asarray(alphabet(self.rx_levels)[:-1] / np.sqrt(self.rx_antennas))

    def first_combiners(self) -> Planes:
        """Return (2, rx, users) combiners with every phase at 0."""
        combiners = np.zeros((2, self.rx_antennas, self.users), dtype=np.float32)
        combiners[0] = self.rx_alphabet[0].real
        return combiners

    def elements(self, kept: IntArray) -> Self:
        """Return the channels of only these transmit elements."""
        return replace(self, planes=np.ascontiguousarray(self.planes[:, kept]))

    def through(self, basis: ComplexArray) -> Self:
        """Return the channels of the beams that are the columns of `basis`, (tx, beams)."""
        re, im = basis.real.astype(np.float32), basis.imag.astype(np.float32)
        mixed = np.einsum("qpnb,pni->qbi", np.array([[re, -im], [im, re]]), self.planes)
        return replace(self, planes=np.ascontiguousarray(mixed))


def fewer_subcarriers(channels: ComplexArray) -> ComplexArray:
    """Mix each user's subcarriers into as few as leave every beam's total power unchanged.

    That power depends only on the subcarriers' Gram matrix, whose rank is at most the number
    of resolvable paths.
    """
    users, subcarriers, rx_antennas, antennas = channels.shape
    with one_blas_thread():
        _, strength, rows = np.linalg.svd(channels.reshape(users, subcarriers, -1), False)
    rank = int((strength > 1e-4 * strength[:, :1]).sum(axis=1).max())
    mixed: ComplexArray = strength[:, :rank, None] * rows[:, :rank]
    return mixed.reshape(users, rank, rx_antennas, antennas)
