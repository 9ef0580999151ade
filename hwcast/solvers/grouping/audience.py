"""Users to be split among sectors, and the many short solver runs that a split takes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import parallel_map
from hwcast.solvers.kernels.packing import fewer_subcarriers
from hwcast.solvers.progress import Report
from hwcast.solvers.recipe import Recipe
from hwcast.solvers.registry import EFFORT_RANGE

TRIAL_EFFORT = 0.02
"""The solver's effort on a group that is only being tried out."""
SILENCE_DB = -5_000.0
"""Stands for no signal, so that levels can be subtracted."""


@dataclass(frozen=True, eq=False)
class Audience:
    """Users, each with one or more rows of channels that the same beam must serve.

    User k has rows `starts[k]` to `starts[k + 1]`. Its *level* under a beam is the SNR of its
    worst row in dB, less `scale_db`.
    """

    channels: ComplexArray
    starts: IntArray
    scale_db: float = 0.0

    @classmethod
    def of(cls, channels: ComplexArray, user_of_row: IntArray) -> Self:
        """Gather rows by their user's number."""
        starts = np.append(0, np.bincount(user_of_row).cumsum())
        return cls(channels[np.argsort(user_of_row, kind="stable")], starts)

    def for_search(self) -> Self:
        """Take out the channels' overall scale, and subcarriers that repeat the others.

        Rounding to 24 bits then gives a search the same numbers whatever that scale was.
        """
        parts = self.channels.view(np.float64)
        peaks = np.abs(parts).max(axis=(1, 2, 3))
        scale = np.sqrt(peaks.max()) * np.sqrt(peaks.min())
        mantissas, exponents = np.frexp(parts / scale)
        rows = np.ldexp(np.rint(mantissas * 2**24), exponents - 24).view(np.complex128)
        if rows.shape[1] > 1:
            mixed = fewer_subcarriers(rows)
            rows = mixed * np.sqrt(mixed.shape[1] / rows.shape[1])
        return replace(self, channels=rows, scale_db=self.scale_db + float(20 * np.log10(scale)))

    @property
    def users(self) -> int:
        return len(self.starts) - 1

    def select(self, users: IntArray) -> Self:
        """Return only these users, numbered afresh."""
        counts = np.diff(self.starts)[users]
        starts = np.append(0, counts.cumsum())
        rows = np.arange(starts[-1]) + np.repeat(self.starts[users] - starts[:-1], counts)
        return replace(self, channels=self.channels[rows], starts=starts)

    def levels(self, weights: ComplexArray, rx_levels: int) -> FloatArray:
        """Return every user's level under a unit-norm beam."""
        return self.worst_db(best_snr(self.channels, weights, rx_levels)[0])

    def ceilings(self) -> FloatArray:
        """Return a level that no beam exceeds, for every user."""
        return self.worst_db((np.abs(self.channels) ** 2).sum(axis=(2, 3)).mean(axis=1))

    def affinity(self, user: int) -> FloatArray:
        """Estimate every user's level under an ideal beam for this one."""
        own = self.select(np.array([user])).channels.reshape(-1, self.channels.shape[3])
        own = own / np.abs(own).max()
        beam = own[np.abs(own).sum(axis=1).argmax()].conj()
        for _ in range(4):  # Power iteration
            beam = np.einsum("in,i->n", own.conj(), np.einsum("in,n->i", own, beam))
            beam /= np.sqrt(np.sum(np.abs(beam) ** 2))
        power = np.abs(np.einsum("ksrn,n->ksr", self.channels, beam)) ** 2
        return self.worst_db(power.sum(axis=2).mean(axis=1))

    def worst_db(self, row_power: FloatArray) -> FloatArray:
        """Reduce a power per row to a level per user."""
        return np.maximum(power_db(self.least(row_power)), SILENCE_DB)

    def least(self, per_row: FloatArray) -> FloatArray:
        """Return the least value among each user's rows."""
        return np.minimum.reduceat(per_row, self.starts[:-1])

    def lowered(self, rows_db: FloatArray) -> Self:
        """Weaken each row by so much, so that a level becomes a margin over that."""
        return replace(self, channels=self.channels * 10 ** (-rows_db[:, None, None, None] / 20))


@dataclass(frozen=True, eq=False)
class Cells(Audience):
    """Users who share rows: the cells of a grid, whose `corners` are (users, 4) rows.

    A beam must serve the whole of a cell, so no gap opens where two beams meet between rows.
    """

    corners: IntArray = field(kw_only=True)

    @property
    def users(self) -> int:
        return len(self.corners)

    def select(self, users: IntArray) -> Self:
        rows, corners = np.unique(self.corners[users], return_inverse=True)
        return replace(self, channels=self.channels[rows], corners=corners.reshape(len(users), -1))

    def least(self, per_row: FloatArray) -> FloatArray:
        return np.asarray(reduce(np.minimum, per_row[self.corners.T]))


class Candidate(NamedTuple):
    """A beam, and the level that it gives every user of an audience."""

    beam: Beam
    levels: FloatArray


Job: TypeAlias = tuple[IntArray, Candidate | None]
"""The users to design for, and a beam to start from."""


class Designer:
    """Runs the default solver on groups of an audience, and remembers what it found.

    Every run has its own seed and batches have fixed sizes, so threads change no result.
    """

    def __init__(self, audience: Audience, recipe: Recipe, report: Report | None = None) -> None:
        self.audience, self.recipe = audience.for_search(), recipe
        self.rng = np.random.default_rng([recipe.seed, audience.users])
        self.runs = 0
        self.planned = 0
        """How many runs the search expects to make, for the report of progress."""
        self._report, self._first_run, self._share = report, 0, 0.0

    def begin(self, report: Report | None, runs: int) -> None:
        """Report a further stage of the work, which is expected to take this many runs."""
        self._report, self._first_run, self._share = report, self.runs, 0.0
        self.planned = self.runs + runs

    @contextmanager
    def focused(self, audience: Audience) -> Iterator[None]:
        """Work on another audience for a while, such as a part of this one."""
        whole, self.audience = self.audience, audience
        try:
            yield
        finally:
            self.audience = whole

    def budget(self, runs: float) -> int:
        """Scale a number of short runs by the effort, and by what one costs on this hardware."""
        profile = self.recipe.profile
        # However short the run, a fully wired hybrid's beam must be factored into F and m.
        factored = profile.rf_chains > 1 and profile.wiring == "full" and not profile.is_digital
        return round(runs * self.recipe.effort * (0.5 if factored else 1))

    def score(self, beam: Beam) -> Candidate:
        rx_levels = self.recipe.profile.rx_phase_levels
        return Candidate(beam, self.audience.levels(beam.weights, rx_levels))

    def design(self, jobs: Sequence[Job], effort: float = TRIAL_EFFORT) -> list[Candidate]:
        """Design a beam for each job. None is worse for its users than its start."""
        return [self.score(beam) for beam in self.beams(jobs, effort)]

    def polish(self, jobs: Sequence[Job], designs: float) -> list[Candidate]:
        """Design with the work of this many full designs in all, and at most one each."""
        return self.design(jobs, self.shared_effort(designs, len(jobs)))

    def shared_effort(self, designs: float, jobs: int) -> float:
        """Return each job's effort, when they share the work of this many full designs."""
        return self.recipe.effort * min(max(designs / max(jobs, 1), TRIAL_EFFORT), 1)

    def beams(self, jobs: Sequence[Job], effort: float) -> list[Beam]:
        """Like `design`, without scoring the beams on the whole audience."""
        default = replace(self.recipe.by_default(), effort=float(np.clip(effort, *EFFORT_RANGE)))

        def run(task: tuple[Job, int]) -> Beam:
            (users, start), seed = task
            channels = self.audience.select(users).channels
            origin = None if start is None else start.beam
            return replace(default, seed=seed).solve(channels, origin).beam

        tasks = list(zip(jobs, self.rng.integers(2**62, size=len(jobs)).tolist(), strict=True))
        beams: list[Beam] = []
        for first in range(0, len(tasks), 64):
            beams += parallel_map(run, tasks[first : first + 64])
            self.advance(len(tasks[first : first + 64]))
        return beams

    def advance(self, runs: int) -> None:
        """Count solver runs, and report progress."""
        self.runs += runs
        if self._report is not None and self.runs < self.planned:
            share = (self.runs - self._first_run) / (self.planned - self._first_run)
            self._share = max(self._share, share)  # It does not go back when the plan grows.
            self._report(int(1000 * self._share), 1000)
