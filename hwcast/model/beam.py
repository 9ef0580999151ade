"""One transmit beam as arrays, and the phase alphabet."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from hwcast.model.support.types import BoolArray, ComplexArray, IntArray

OFF = -1
"""The phase and gain code of a switched-off or unconnected shifter."""


@cache
def alphabet(levels: int) -> ComplexArray:
    """Return exp(j2πp/levels) for each phase index p, then 0, so that `OFF` indexes it."""
    table = np.append(np.exp(2j * np.pi * np.arange(levels) / levels), 0)
    parts = table.view(np.float64)
    parts[np.abs(parts) < 1e-15] = 0  # Quarter turns are exact.
    table.flags.writeable = False
    return table


def phasors(indices: IntArray, levels: int) -> ComplexArray:
    """Turn phase indices into unit complex numbers, and `OFF` into 0."""
    return alphabet(levels)[indices]


def nearest_phases(values: ComplexArray, levels: int) -> IntArray:
    """Return the index of the phase closest to each value's."""
    indices: IntArray = np.rint(np.angle(values) * (levels / (2 * np.pi))).astype(np.int64) % levels
    return indices


@dataclass(frozen=True, eq=False)
class Beam:
    """The transmit beam x = F m. `WeightSet.beam` makes one from codes.

    Attributes
    ----------
    phases
        (antennas, RF chains) phase codes or `OFF`. None when fully digital, where F = I.
    digital
        m, one per RF chain.
    levels
        The number of phases.
    gains
        Gain codes or `OFF`, shaped like `phases`. None on hardware without gain control.
    shifters
        F, where it is not simply exp(j2π·phases/levels).
    """

    phases: IntArray | None
    digital: ComplexArray
    levels: int
    gains: IntArray | None = None
    shifters: ComplexArray | None = None

    @classmethod
    def analog(cls, phases: IntArray, levels: int) -> Self:
        """Build a unit-norm, one-chain beam from one phase index per antenna."""
        column = np.asarray(phases, dtype=np.int64).reshape(-1, 1)
        return cls(column, np.ones(1, dtype=np.complex128), levels).normalised()

    @property
    def network(self) -> ComplexArray:
        """F, as (antennas, RF chains), of a beam that is not fully digital."""
        assert self.phases is not None
        return phasors(self.phases, self.levels) if self.shifters is None else self.shifters

    @property
    def weights(self) -> ComplexArray:
        """x, one per antenna."""
        if self.phases is None:
            return self.digital
        weights: ComplexArray = (self.network * self.digital).sum(axis=1)
        return weights

    @property
    def active(self) -> BoolArray:
        """Which antennas are on."""
        on = self.digital != 0 if self.phases is None else (self.phases != OFF).any(axis=1)
        return np.asarray(on)

    def with_digital(self, digital: ComplexArray) -> Self:
        """Return the same codes with another m."""
        return replace(self, digital=digital)

    def normalised(self) -> Self:
        """Return the same beam at unit norm. A beam that is all off stays as it is."""
        norm = np.sqrt((np.abs(self.weights) ** 2).sum())
        return self.with_digital(self.digital / norm) if norm > 0 else self
