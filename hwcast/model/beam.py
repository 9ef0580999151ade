"""One transmit beam as arrays, and the phase alphabet."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.types import BoolArray, ComplexArray, IntArray

OFF = -1
"""The phase index of a switched-off or unconnected shifter."""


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
    """The transmit beam x = F m, with F[n, c] = exp(j2π·phases[n, c]/levels).

    Attributes
    ----------
    phases
        (antennas, RF chains) phase indices or `OFF`. None when fully digital, where F = I.
    digital
        m, one per RF chain. `normalised` scales it so that ‖x‖ = 1.
    levels
        The number of phases.
    """

    phases: IntArray | None
    digital: ComplexArray
    levels: int

    @classmethod
    def analog(cls, phases: IntArray, levels: int) -> Self:
        """Build a unit-norm, one-chain beam from one phase index per antenna."""
        column = np.asarray(phases, dtype=np.int64).reshape(-1, 1)
        return cls(column, np.ones(1, dtype=np.complex128), levels).normalised()

    @property
    def weights(self) -> ComplexArray:
        """x, one per antenna."""
        if self.phases is None:
            return self.digital
        weights: ComplexArray = (phasors(self.phases, self.levels) * self.digital).sum(axis=1)
        return weights

    @property
    def active(self) -> BoolArray:
        """Which antennas are on."""
        on = self.digital != 0 if self.phases is None else (self.phases != OFF).any(axis=1)
        return np.asarray(on)

    def normalised(self) -> Self:
        """Return the same beam at unit norm. A beam that is all off stays as it is."""
        norm = np.sqrt(np.sum(np.abs(self.weights) ** 2))
        return type(self)(self.phases, self.digital / norm, self.levels) if norm > 0 else self

    def check_fits(self, profile: Profile) -> None:
        """Refuse a beam that the profile's hardware cannot form."""
        if profile.is_digital != (self.phases is None):
            kind = "must not have" if profile.is_digital else "must have"
            raise InputError(f"a beam for {profile.summary} {kind} phases")
        if len(self.digital) != profile.rf_chains:
            raise InputError(
                f"it has {len(self.digital)} digital weights for {profile.rf_chains} RF chains"
            )
        if self.phases is not None:
            self._check_phases(self.phases, profile)
        if self.active.sum() > profile.active_limit:
            raise InputError(
                f"it has {self.active.sum()} elements on, and the profile allows "
                f"{profile.active_limit}"
            )

    def _check_phases(self, phases: IntArray, profile: Profile) -> None:
        if phases.shape != (profile.antennas, profile.rf_chains):
            raise InputError(
                f"its phases are {' × '.join(map(str, phases.shape))}, but the profile has "
                f"{profile.antennas} antennas × {profile.rf_chains} RF chains"
            )
        if self.levels != profile.phase_levels or phases.min() < OFF or phases.max() >= self.levels:
            raise InputError(f"its phase indices must be 0 to {profile.phase_levels - 1}, or off")
        on = phases != OFF
        if (on & ~profile.connections).any():
            raise InputError("it drives an antenna from an RF chain that is not wired to it")
        if not profile.can_switch_off and (on != profile.connections).any():
            raise InputError("it switches an element off, which the profile's hardware cannot do")
