"""The split of users that delivers one packet to all of them in the least airtime.

Beams are collected from many trial splits, and `schedule` picks among all that were found.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.rates import MCS_80211AD
from hwcast.model.types import FloatArray, IntArray
from hwcast.solvers import partitions
from hwcast.solvers.audience import Candidate, Designer
from hwcast.solvers.grouping import POLISH_DESIGNS, Grouping, best_for, group
from hwcast.solvers.schedule import Packet, Transmission, schedule, total_us
from hwcast.solvers.split import Split, alternate, relieve, seeded_groups

SEARCH_RUNS = 520
"""Short solver runs at an effort of 1."""
SHANNON_STEP_DB = 0.5
"""Without a rate table, a group is asked for this much more or less at a time."""
MAX_POOL_ENTRIES = 2**17
"""Beams × users that are kept to choose among, besides those in use."""


class _Wish(NamedTuple):
    """Targets that would save airtime, for some of the present beams."""

    kept: IntArray
    targets: FloatArray


def fastest(
    designer: Designer, packet: Packet, own: Sequence[Beam], others: Sequence[Beam]
) -> Grouping:
    """Search for the fastest split, whose history is in µs.

    `own` has a beam for each user, which must be decodable by it. No split is returned that is
    slower than those, or than one of `others` for everybody.
    """
    search = _Search(designer, packet, own, others)
    if designer.audience.users <= partitions.MAX_USERS:
        search.try_every_subset()
    else:
        runs = round(SEARCH_RUNS * designer.recipe.effort)
        designer.planned = designer.runs + runs + 16
        last_run = designer.runs + runs
        search.try_counts(last_run - runs // 2)
        search.try_wishes(last_run - runs // 5)
        search.polish()
        search.try_wishes(last_run)
    search.polish()
    plan = sorted(search.plan, key=lambda sent: sent.users[0])
    beams = [search.pool[sent.beam].beam for sent in plan]
    return Grouping(beams, [sent.users for sent in plan], search.history)


def within_ids(designer: Designer, packet: Packet, found: Grouping) -> Grouping:
    """Cut a split down to the profile's sector IDs, leaving users out only if none reaches all."""
    profile = designer.recipe.profile
    if len(found.beams) <= len(profile.sector_ids):
        return found

    def airtimes(beams: Sequence[Beam]) -> FloatArray:
        levels = np.array([designer.score(beam).levels for beam in beams])
        return packet.airtime_us(levels + designer.audience.scale_db, profile)

    beams = group(designer, len(profile.sector_ids), start=found.beams).beams
    if not np.isfinite(airtimes(beams)).any(axis=0).all():
        choices, beams = [*found.beams, *beams], []
        reaches = np.isfinite(airtimes(choices))
        for _ in profile.sector_ids:
            best = int(reaches.sum(axis=1).argmax())
            beams.append(choices[best])
            reaches = reaches & ~reaches[best]
    plan = sorted(schedule(airtimes(beams)), key=lambda sent: sent.users[0])
    return Grouping([beams[sent.beam] for sent in plan], [sent.users for sent in plan], [])


class _Search:
    def __init__(
        self, designer: Designer, packet: Packet, own: Sequence[Beam], others: Sequence[Beam]
    ) -> None:
        self._designer, self._packet, self._profile = designer, packet, designer.recipe.profile
        self._audience = audience = designer.audience
        self.pool = [designer.score(beam) for beam in others]
        self.plan: list[Transmission] = []
        self.history: list[tuple[int, float]] = []
        self._tried: set[bytes] = set()
        # With many users, only as many of their own beams as it takes to reach them all.
        reached = np.zeros(audience.users, dtype=bool)
        for user in np.argsort(audience.ceilings(), kind="stable"):
            if not reached[user] or audience.users**2 <= MAX_POOL_ENTRIES:
                self.pool.append(designer.score(own[user]))
                reached |= np.isfinite(self._airtime(self.pool[-1].levels))
        self._consider([])
        self._shortest_us = float(self._airtime(audience.ceilings().max()))
        self._longest_us = float(self._airtime(audience.ceilings().min()))

    @property
    def total_us(self) -> float:
        return total_us(self.plan)

    def try_every_subset(self) -> None:
        """Design for each subset of a few users, smallest first, unless it cannot be of use."""
        users, designer = self._audience.users, self._designer
        subsets = np.arange(2**users)
        designer.planned = designer.runs + 2**users + 2 * users
        effort = designer.shared_effort(8, 2**users)
        for size in range(2, users):
            found = self._subset_levels()
            jobs = []
            for subset in subsets[np.bitwise_count(subsets) == size].tolist():
                part = partitions.members(subset)
                # A subset does no better than its parts, give or take what a short run misses.
                hope = self._airtime(found[subset ^ (1 << part)].min() + 0.2)
                if hope < self._airtime(found[subset]) and hope + self._shortest_us < self.total_us:
                    jobs.append((part, best_for(part, self.pool)))
            self._consider(designer.design(jobs, effort))
        # The splits that would win if their beams were a little better get longer runs.
        doubt_db = np.full(len(subsets), 0.3)
        for _ in range(3):
            hopes = self._airtime(self._subset_levels() + doubt_db)
            wanted = partitions.best_partition(hopes.tolist(), users)[1]
            groups = [partitions.members(subset) for subset in wanted if doubt_db[subset]]
            jobs = [(part, best_for(part, self.pool)) for part in groups]
            self._consider(designer.polish(jobs, POLISH_DESIGNS))
            doubt_db[list(wanted)] = 0

    def _subset_levels(self) -> FloatArray:
        """Return the best level that the pool gives each subset's worst user."""
        levels = np.array([candidate.levels for candidate in self.pool])
        return np.asarray(partitions.subset_levels(levels).max(axis=0))

    def try_counts(self, last_run: int) -> None:
        """Split evenly into ever more groups, until that stops paying."""
        designer, count, record, setbacks = self._designer, 2, np.inf, 0
        most = min(self._audience.users - 1, len(self._profile.sector_ids))
        while count <= most and setbacks < 3 and designer.runs < last_run:
            if self._longest_us + (count - 1) * self._shortest_us >= self.total_us:
                break
            groups = seeded_groups(designer, count, from_weakest=True)
            first = designer.design([(part, None) for part in groups])
            split = alternate(designer, Split.of(first), 2)
            self._consider([*first, *split.sectors])
            jobs = split.jobs()
            least = np.array([split.margins[i, job[0]].min() for i, job in enumerate(jobs)])
            even = float(self._airtime(least).sum())
            setbacks = setbacks + 1 if even > record or count > 2 * len(self.plan) else 0
            record, count = min(record, even), max(count + 1, round(1.3 * count))

    def try_wishes(self, last_run: int) -> None:
        """Ask for faster rates or fewer groups, the most promising first, and work towards them."""
        designer = self._designer
        while designer.runs < last_run:
            sectors = [self.pool[sent.beam] for sent in self.plan]
            wish = self._best_wish(np.array([sector.levels for sector in sectors]))
            if wish is None:
                return
            before = designer.runs
            split = Split(tuple(sectors[index] for index in wish.kept), wish.targets)
            if len(wish.kept) <= 6:
                split = alternate(designer, split, 2, goal=0)
            split = relieve(designer, split, 8, goal=0)
            if -0.5 < split.worst < 0:
                split = relieve(designer, split, 24, goal=0)
            self._consider(split.sectors)
            designer.advance(designer.runs == before)  # A wish that took no run still counts.

    def polish(self) -> None:
        jobs = [(sent.users, self.pool[sent.beam]) for sent in self.plan]
        beams = self._designer.polish(jobs, POLISH_DESIGNS / 2)
        for sent, beam in zip(self.plan, beams, strict=True):
            self.pool[sent.beam] = beam
        self._consider([])

    def _best_wish(self, levels: FloatArray) -> _Wish | None:
        """Return the untried wish that the present beams miss by least for the time it saves."""
        least = np.array(
            [row[sent.users].min() for row, sent in zip(levels, self.plan, strict=True)]
        )
        ladder = self._ladder(least)
        rungs = np.searchsorted(ladder, least, side="right") - 1
        times = np.append(self._airtime(ladder + 1e-9), 0)  # The last rung is not sending at all.
        heights = np.append(ladder + 1e-5, np.inf)
        best, record = None, np.inf
        for wished in self._changes(rungs, len(ladder)):
            saving = self.total_us - times[wished].sum()
            kept = np.flatnonzero(wished < len(ladder))
            key = heights[wished].tobytes()
            if saving > 1e-4 * self.total_us and len(kept) and key not in self._tried:
                shortfall = np.maximum((heights[wished, None] - levels).min(axis=0), 0)
                score = (np.sqrt(shortfall).sum() + 0.1) / np.sqrt(saving)
                if score < record:
                    best, record, best_key = _Wish(kept, heights[wished[kept]]), score, key
        if best is not None:
            self._tried.add(best_key)
        return best

    def _changes(self, rungs: IntArray, silent: int) -> Iterator[IntArray]:
        """Speed up or drop one group, perhaps slowing another down to take its users."""
        count = len(rungs)
        for helped in range(count):
            for rung in {min(rungs[helped] + step, silent) for step in (1, 2, 3, silent)}:
                wished = rungs.copy()
                wished[helped] = rung
                yield wished
                for slowed in self._designer.rng.permutation(count)[: max(24 // count, 1)]:
                    for step in (1, 2, 4):
                        if slowed != helped and rungs[slowed] >= step:
                            yield wished - step * (np.arange(count) == slowed)

    def _ladder(self, levels: FloatArray) -> FloatArray:
        """Return the levels at which the rate steps up."""
        if self._profile.rate_table is not None:
            return np.array([mcs.min_snr_db - self._audience.scale_db for mcs in MCS_80211AD])
        steps = np.floor(levels / SHANNON_STEP_DB)
        return np.asarray(np.arange(steps.min() - 4, steps.max() + 4) * SHANNON_STEP_DB)

    def _airtime(self, levels: FloatArray | float) -> FloatArray:
        snr_db = np.asarray(levels, dtype=np.float64) + self._audience.scale_db
        return self._packet.airtime_us(snr_db, self._profile)

    def _consider(self, beams: Sequence[Candidate]) -> None:
        """Add beams to the pool, and schedule again."""
        known = {id(candidate) for candidate in self.pool}
        self.pool += [beam for beam in beams if id(beam) not in known]
        airtimes = self._airtime(np.array([candidate.levels for candidate in self.pool]))
        self.plan = schedule(airtimes, self.plan)
        self.history.append((self._designer.runs, self.total_us))
        newest = range(len(self.pool))[-max(MAX_POOL_ENTRIES // self._audience.users, 16) :]
        kept = sorted({*newest, *(sent.beam for sent in self.plan)})
        self.pool = [self.pool[index] for index in kept]
        self.plan = [sent._replace(beam=kept.index(sent.beam)) for sent in self.plan]
