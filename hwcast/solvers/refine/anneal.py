"""Discrete optimisation of a beam on the hardware's own alphabet."""

import numpy as np

from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import RandomState
from hwcast.solvers.refine.anneal_kernel import Schedule, Workspace, anneal


class Annealer:
    """Anneals on one set of channels. Not for use by two threads at once."""

    def __init__(self, packed: Packed, state: RandomState, profile: Profile) -> None:
        self._packed, self._state, self._profile = packed, state, profile
        _, antennas, entries = packed.planes.shape
        self._work = Workspace(
            w=packed.first_combiners(),
            received=np.zeros((2, 1, entries), dtype=np.float32),
            trial=np.zeros((2, 1, entries), dtype=np.float32),
            scratch=np.zeros((3, packed.combiners.shape[2]), dtype=np.float32),
            x=np.zeros((antennas, 1), dtype=np.complex128),
            choices=np.zeros(antennas, dtype=np.int64),
            elements=np.zeros(antennas, dtype=np.int64),
            queue=np.arange(packed.users, dtype=np.int64),
        )

    def run(
        self, values: ComplexArray, start: IntArray, schedule: Schedule
    ) -> tuple[float, IntArray]:
        """Choose a column of `values`, (tx, options), or `OFF` for each element.

        Returns the least SNR, as packed, and the choices, which are never worse than `start`.
        """
        padded = np.zeros((len(values), values.shape[1] + 1), dtype=np.complex128)
        padded[:, :-1] = values
        choices = np.array(start, dtype=np.int64)
        entries, profile = self._packed.planes.shape[2], self._profile
        least = anneal(
            self._packed.planes,
            self._packed.combiners,
            None if entries == self._packed.users else self._packed.rx_alphabet,
            padded,
            choices,
            1 if profile.can_switch_off else profile.antennas,
            profile.active_limit,
            not profile.weight_set.per_element,
            schedule,
            self._state,
            self._work,
        )
        return least, choices
