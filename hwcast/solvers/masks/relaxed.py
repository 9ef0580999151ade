"""The best continuous beam within a task's limits, by an augmented Lagrangian.

Each reference is a variable τ, held under the logarithm of every user's amplitude. The objective
is one of them. A quiet item's amplitude, over exp(τ), is held under its limit's ratio.
"""

from typing import NamedTuple

import numpy as np

from hwcast.model.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.masks.task import SILENCE
from hwcast.solvers.masks.watch import Rows, Watch

STIFFNESS = 4.0
STIFFENING = 1.5
"""Per round."""
MAX_STIFFNESS = 400.0
STEPS = 20
"""Of L-BFGS-B, per round."""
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
        self._pulls = np.zeros((references, users))
        self._pulls[-1] = 1 / users

    @property
    def weights(self) -> ComplexArray:
        return self._weight_set.transmitted(self.drive)

    def improve(self, sizes: Sizes, rounds: int, margin_db: float = 0.0) -> None:
        for _ in range(rounds):
            self.watch.add_loudest(self.weights, 0.7, NEW_DIRECTIONS)
            self._round(self.watch.rows(self.weights, margin_db), sizes)
            self._stiffness = min(self._stiffness * STIFFENING, MAX_STIFFNESS)

    def _round(self, rows: Rows, sizes: Sizes) -> None:
        from scipy.optimize import Bounds, minimize

        antennas, users, count = len(self.drive), rows.bounds[0], len(sizes.lows)
        limit_of = np.repeat(np.arange(len(rows.ratios)), np.diff(rows.bounds))
        repeats, ratios = np.diff(rows.starts), rows.ratios[limit_of]
        offsets, pressures = np.log(rows.scales) / 2, self.watch.pressures
        stiffness, pace = self._stiffness, antennas**-0.5  # τ moves as fast as the beam does.
        is_total = not self._weight_set.per_element

        def cost(point: FloatArray) -> tuple[float, FloatArray, FloatArray, FloatArray]:
            turns = np.exp(1j * point[:antennas])
            drive, levels = turns * point[antennas:][sizes.owners], point[antennas + count :] * pace
            fields = rows.fields @ drive
            power = np.add.reduceat(fields.real**2 + fields.imag**2, rows.starts[:-1]) + SILENCE
            norm = np.vdot(drive, drive).real if is_total else self._weight_set.full_drive**-2
            logs = np.log(power / (norm + 1e-30)) / 2
            pulls = self._pulls + stiffness * (levels[:, None] - offsets - logs[:users])
            pulls = np.maximum(pulls, 0)
            amplitudes = np.exp(np.minimum(logs[users:] - levels[limit_of], 30))
            pushes = np.maximum(pressures + stiffness * (amplitudes - ratios), 0)
            value = ((pulls**2).sum() + pushes @ pushes) / (2 * stiffness) - levels[-1]
            by_log = np.concatenate([-pulls.sum(axis=0), pushes * amplitudes])
            slope = ((by_log / power).repeat(repeats) * fields.conj()) @ rows.fields
            if is_total:
                slope -= by_log.sum() / (norm + 1e-30) * drive.conj()
            by_level = pulls.sum(axis=1) - np.bincount(limit_of, by_log[users:], len(levels))
            by_level[-1] -= 1
            by_size = np.bincount(sizes.owners, (slope * turns).real, count)
            gradient = np.concatenate([-(slope * drive).imag, by_size, by_level * pace])
            return antennas * value, antennas * gradient, pulls, pushes

        own = np.bincount(sizes.owners, np.abs(self.drive)) / np.bincount(sizes.owners)
        levels = np.log(rows.references(self.weights)) / 2 / pace
        free = np.full(antennas, np.inf)
        lows = np.concatenate([-free, sizes.lows, np.full(len(levels), -np.inf)])
        highs = np.concatenate([free, sizes.highs, np.log(rows.ceilings) / 2 / pace])
        point = minimize(
            lambda point: cost(point)[:2],
            np.concatenate([np.angle(self.drive), own, levels]).clip(lows, highs),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lows, highs),
            options={"maxiter": STEPS, "ftol": 1e-12, "maxcor": 6},
        ).x
        self._pulls, self.watch.pressures = cost(point)[2:]
        drive = np.exp(1j * point[:antennas]) * point[antennas:][sizes.owners]
        if drive.any():
            self.drive = drive / np.abs(drive / sizes.highs.max()).max() if is_total else drive
