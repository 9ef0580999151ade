"""The finite part of a task that a search works on: its users, and the loudest directions."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hwcast.model.beam import phasors
from hwcast.model.scoring import best_snr
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.masks.task import SILENCE, Standing, Task, fewer_rows, heard
from hwcast.solvers.masks.zones import ZOOMS, Zone

NEAR = 0.8
"""A peak is watched from this share of the power that is allowed."""


class Rows(NamedTuple):
    """A task as arrays. An *item* is a user, a receiver or a direction, in that order.

    Attributes
    ----------
    fields, starts
        (rows, tx). Item i hears the summed power of rows `starts[i]` to `starts[i + 1]`.
    bounds
        Limit l has items `bounds[l]` to `bounds[l + 1]`. The users come before the first.
    scales, ceilings
        Of each limit's reference, and last of the objective.
    ratios, firm
        The amplitude that each limit allows against its reference, and whether it is firm.
    """

    fields: ComplexArray
    starts: IntArray
    bounds: IntArray
    scales: FloatArray
    ceilings: FloatArray
    ratios: FloatArray
    firm: IntArray

    def references(self, weights: ComplexArray) -> FloatArray:
        users = self.starts[: self.bounds[0] + 1]
        power = np.add.reduceat(np.abs(self.fields[: users[-1]] @ weights) ** 2, users[:-1])
        return np.asarray(np.minimum(((power + SILENCE) * self.scales).min(axis=1), self.ceilings))


class Watch:
    """Gathers directions as they turn out to matter, with a search's `pressures` on each item."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._quiet: list[ComplexArray] = []
        self._seen = {}
        for index, limit in enumerate(task.limits):
            if isinstance(limit.quiet, Zone):
                self._seen[index] = np.zeros(len(limit.quiet.sky.angles), dtype=bool)
                self._quiet.append(np.zeros((0, 1, task.profile.antennas), dtype=np.complex128))
            else:
                self._quiet.append(fewer_rows(limit.quiet))
        self._pressures = [np.zeros(len(quiet)) for quiet in self._quiet]
        self._rows: Rows | None = None

    @property
    def has_zones(self) -> bool:
        return bool(self._seen)

    @property
    def is_fixed(self) -> bool:
        """Whether every beam has the same rows: there are no zones, and no combiners to choose."""
        return not self.has_zones and self.task.channels.shape[2] == 1

    @property
    def pressures(self) -> FloatArray:
        """The Lagrange multiplier of each item that is not a user."""
        return np.concatenate(self._pressures)

    @pressures.setter
    def pressures(self, values: FloatArray) -> None:
        edges = accumulate(map(len, self._quiet), initial=0)
        self._pressures = [values[first:last] for first, last in pairwise(edges)]

    def add_loudest(self, weights: ComplexArray, share: float, most: int) -> None:
        """Watch up to `most` more points of each grid, that get over `share` of what is allowed."""
        for index, seen in self._seen.items():
            limit = self.task.limits[index]
            assert isinstance(limit.quiet, Zone)
            powers = np.where(seen, 0, limit.quiet.powers(weights))
            loudest = np.argsort(-powers, kind="stable")[:most]
            chosen = np.zeros_like(seen)
            chosen[loudest] = powers[loudest] > share * limit.allowed(self.task.user_power(weights))
            seen |= chosen
            self._add(index, limit.quiet.fields_at(chosen))

    def add_peaks(self, weights: ComplexArray) -> None:
        """Watch a beam's peaks, roughly placed."""
        if self.has_zones:
            self.measure(weights, 2)

    def measure(self, weights: ComplexArray, zooms: int = ZOOMS) -> Standing:
        """Return a beam's standing, and watch its peaks from now on."""
        users, loudest = self.task.user_power(weights), []
        for index, limit in enumerate(self.task.limits):
            if isinstance(limit.quiet, Zone):
                allowed = limit.allowed(users)
                powers, angles = limit.quiet.peaks(weights, np.inf if zooms > 3 else allowed, zooms)
                near = angles[powers > NEAR * allowed]
                self._add(index, limit.quiet.sky.array.response(*near.T, quiet=True))
            else:
                powers = heard(limit.quiet, weights)
            loudest.append(float(powers.max(initial=0)))
        return self.task.standing(users, loudest)

    def rows(self, weights: ComplexArray, margin_db: float) -> Rows:
        """Return the arrays, with the combiners that suit this beam, and limits a bit tighter."""
        if self._rows is None or not self.is_fixed:
            self._rows = self._gathered(weights)
        return self._rows._replace(ratios=self._rows.ratios * 10 ** (-margin_db / 20))

    def _gathered(self, weights: ComplexArray) -> Rows:
        task, levels = self.task, self.task.profile.rx_phase_levels
        _, subcarriers, rx_antennas, antennas = task.channels.shape
        combiners = phasors(best_snr(task.channels, weights, levels)[1], levels).conj()
        users = np.einsum("kr,ksrn->ksn", combiners, task.channels)
        parts = [fewer_rows(users / np.sqrt(subcarriers * rx_antennas)), *self._quiet]
        counts = np.concatenate([np.full(len(part), part.shape[1]) for part in parts])
        return Rows(
            np.concatenate([part.reshape(-1, antennas) for part in parts]),
            np.append(0, counts.cumsum()),
            np.cumsum(list(map(len, parts))),
            np.array([*(limit.scales for limit in task.limits), task.scales]),
            np.array([*(limit.ceiling for limit in task.limits), np.inf]),
            np.array([10 ** (-limit.below_db / 20) for limit in task.limits]),
            np.array([limit.is_firm for limit in task.limits], dtype=np.int64),
        )

    def _add(self, index: int, fields: ComplexArray) -> None:
        self._quiet[index] = np.concatenate([self._quiet[index], fields[:, None]])
        self._pressures[index] = np.append(self._pressures[index], np.zeros(len(fields)))
