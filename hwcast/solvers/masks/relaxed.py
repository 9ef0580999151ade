"""The best continuous beam within a task's limits, by an augmented Lagrangian.

Each reference is a variable τ, held under the logarithm of every user's amplitude. The objective
is one of them. A quiet item's amplitude, over exp(τ), is held under its limit's ratio.
"""

from typing import NamedTuple

import numpy as np

from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.masks.descent import MEMORY, Lagrangian, descend
from hwcast.solvers.masks.watch import Rows, Watch

STIFFNESS = 4.0
STIFFENING = 1.5
"""Per round."""
MAX_STIFFNESS = 400.0
STEPS = 20
"""Of L-BFGS, per round."""
NEW_DIRECTIONS = 150


class Sizes(NamedTuple):
    """Element n's drive is of size number `owners[n]`, which lies from `lows` to `highs`."""

    lows: FloatArray
    highs: FloatArray
    owners: IntArray


class Relaxation:
    """A beam as drive, which improves with each round."""

    def __init__(self, watch: Watch, drive: ComplexArray) -> None:
        self.watch, self.drive = watch, drive
        self._weight_set, self._stiffness = watch.task.profile.weight_set, STIFFNESS
        users, references = len(watch.task.scales), len(watch.task.limits) + 1
        self._pulls = np.zeros(references * users)
        self._pulls[-users:] = 1 / users

    @property
    def weights(self) -> ComplexArray:
        return self._weight_set.transmitted(self.drive)

    def improve(self, sizes: Sizes, rounds: int, margin_db: float = 0.0) -> None:
        """Each round descends, and then moves the multipliers and stiffens the penalty."""
        watch = self.watch
        for count in [rounds] if watch.is_fixed else [1] * rounds:
            watch.add_loudest(self.weights, 0.7, NEW_DIRECTIONS)
            self._rounds(watch.rows(self.weights, margin_db), sizes, count)

    def _rounds(self, rows: Rows, sizes: Sizes, count: int) -> None:
        antennas, weight_set = len(self.drive), self._weight_set
        pace = antennas**-0.5  # τ moves as fast as the beam does.
        multipliers = np.concatenate([self._pulls, self.watch.pressures])
        problem = Lagrangian(
            np.array([rows.fields.real, rows.fields.imag]),
            rows.starts,
            rows.bounds,
            np.log(rows.scales) / 2,
            rows.ratios,
            sizes.owners,
            weight_set.full_drive**-2 * weight_set.per_element,
            pace,
            multipliers,
            np.empty_like(multipliers),
            np.empty((6, antennas)),
            np.empty((2, len(rows.fields))),
        )
        own = np.bincount(sizes.owners, np.abs(self.drive)) / np.bincount(sizes.owners)
        levels = np.log(rows.references(self.weights)) / 2 / pace
        free = np.full(antennas, np.inf)
        lows = np.concatenate([-free, sizes.lows, np.full(len(levels), -np.inf)])
        highs = np.concatenate([free, sizes.highs, np.log(rows.ceilings) / 2 / pace])
        point = np.concatenate([np.angle(self.drive), own, levels]).clip(lows, highs)
        work = np.empty((4 + 2 * MEMORY, len(point))), np.empty((2, MEMORY))
        for _ in range(count):
            descend(problem, self._stiffness, point, lows, highs, STEPS, *work)
            multipliers[:] = problem.updated
            self._stiffness = min(self._stiffness * STIFFENING, MAX_STIFFNESS)
        pulls = len(self._pulls)
        self._pulls, self.watch.pressures = multipliers[:pulls], multipliers[pulls:]
        drive = np.exp(1j * point[:antennas]) * point[antennas:][sizes.owners]
        if drive.any():
            peak = 1 if weight_set.per_element else np.abs(drive).max() / sizes.highs.max()
            self.drive = drive / peak
