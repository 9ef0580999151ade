"""The split of users that delivers one packet to all of them in the least airtime.

Beams are collected from many trial splits, and `schedule` picks among all that were found.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.rates import MCS_80211AD
from hwcast.model.support.types import FloatArray, IntArray
from hwcast.solvers.grouping import partitions
from hwcast.solvers.grouping.audience import TRIAL_EFFORT, Designer
from hwcast.solvers.grouping.max_min import POLISH_DESIGNS, Grouping, best_for, group
from hwcast.solvers.grouping.schedule import Packet, Transmission, schedule, total_us
from hwcast.solvers.grouping.split import Split, alternate, relieve, seeded_groups

SEARCH_RUNS = 480
"""Short solver runs at an effort of 1."""
SHANNON_STEP_DB = 0.5
"""Without a rate table, a group is asked for this much more or less at a time."""
MAX_POOL_ENTRIES = 2**17
"""Beams × users that are kept to choose among, besides those in use."""


def fastest(
    designer: Designer, packet: Packet, own: Sequence[Beam], others: Sequence[Beam]
) -> Grouping:
    """Search for the fastest split, whose history is in µs.

    `own` has a beam for each user, which it must be able to decode. `others` are any further
    beams to choose among.
    """
    search = _Search(designer, packet, own, others)
    if designer.audience.users <= partitions.MAX_USERS:
        search.try_every_subset()
    else:
        runs = designer.budget(SEARCH_RUNS)
        designer.planned = runs + 16
        search.try_counts(runs // 3)
        search.try_regrouping(runs * 2 // 3)
        search.try_regrouping(runs)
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
        # With many users, only as many of their own beams as it takes to reach them all.
        reached, ceilings = np.zeros(audience.users, dtype=bool), audience.ceilings()
        for user in np.argsort(ceilings, kind="stable"):
            if not reached[user] or audience.users**2 <= MAX_POOL_ENTRIES:
                self.pool.append(designer.score(own[user]))
                reached |= np.isfinite(self._airtime(self.pool[-1].levels))
        self._reschedule()
        self._shortest_us = float(self._airtime(ceilings.max()))
        self._longest_us = float(self._airtime(ceilings.min()))

    def try_every_subset(self) -> None:
        """Design for each subset of a few users, smallest first, unless it cannot be of use."""
        users, designer = self._audience.users, self._designer
        subsets = np.arange(2**users)
        designer.planned = 2**users + 2 * users
        for size in range(2, users):
            found, jobs = self._subset_levels(), []
            for subset in subsets[np.bitwise_count(subsets) == size].tolist():
                part = partitions.members(subset)
                # A subset does no better than its parts, give or take what a short run misses.
                hope = self._airtime(found[subset ^ (1 << part)].min() + 0.2)
                spare = total_us(self.plan) - self._shortest_us
                if hope < self._airtime(found[subset]) and hope < spare:
                    jobs.append((part, best_for(part, self.pool)))
            self.pool += designer.design(jobs, designer.shared_effort(8, 2**users))
            self._reschedule()
        # The splits that would win if their beams were a little better get longer runs.
        doubt_db = np.full(len(subsets), 0.3)
        for _ in range(3):
            hopes = self._airtime(self._subset_levels() + doubt_db)
            wanted = partitions.best_partition(hopes.tolist(), users)[1]
            parts = [partitions.members(subset) for subset in wanted if doubt_db[subset]]
            jobs = [(part, best_for(part, self.pool)) for part in parts]
            self.pool += designer.polish(jobs, POLISH_DESIGNS)
            self._reschedule()
            doubt_db[list(wanted)] = 0

    def try_counts(self, last_run: int) -> None:
        """Split evenly into ever more groups, until that stops paying."""
        designer, count, record, setbacks = self._designer, 2, np.inf, 0
        most = min(self._audience.users - 1, len(self._profile.sector_ids))
        while count <= most and setbacks < 2 and designer.runs < last_run and self._may_pay(count):
            parts = seeded_groups(designer, count, from_weakest=True)
            split = Split.of(designer.design([(part, None) for part in parts]))
            split = alternate(designer, split, 2)
            self.pool += split.sectors
            self._reschedule()
            even = float(self._airtime(split.least).sum())
            setbacks = setbacks + 1 if even > record or count > 1.5 * len(self.plan) else 0
            record, count = min(record, even), max(count + 1, round(1.4 * count))

    def try_regrouping(self, last_run: int) -> None:
        """Again and again, take the users that only a few groups reach, and split them afresh."""
        designer, rng = self._designer, self._designer.rng
        while designer.runs < last_run and self._may_pay(2):
            freed, users = self._neighbours()
            count = len(freed) + int(rng.choice([-1, -1, 0, 0, 1]))
            count = min(max(count, 2 if len(freed) == len(self.plan) else 1), len(users))
            if not (count and self._may_pay(count)):
                designer.advance(1)
                continue
            before_us = total_us(self.plan[index] for index in freed)
            with designer.focused(designer.audience.select(users)):
                parts = seeded_groups(designer, count, from_weakest=False)
                split = Split.of(designer.design([(part, None) for part in parts]))
                split = self._stretched(alternate(designer, split, 3), before_us)
            sent = schedule(self._airtime(np.array([sector.levels for sector in split.sectors])))
            known = len(self.pool)
            self.pool += [designer.score(sector.beam) for sector in split.sectors]
            # A split that is only as good is taken too, as it leads to other trials.
            if sum(len(one.users) for one in sent) == len(users) and total_us(sent) <= before_us:
                kept = [one for index, one in enumerate(self.plan) if index not in freed]
                self.plan = kept + [one._replace(beam=known + one.beam) for one in sent]
                self._reschedule()
        self._reschedule()

    def polish(self) -> None:
        jobs = [(sent.users, self.pool[sent.beam]) for sent in self.plan]
        beams = self._designer.polish(jobs, POLISH_DESIGNS / 2)
        for sent, beam in zip(self.plan, beams, strict=True):
            self.pool[sent.beam] = beam
        self._reschedule()

    def _neighbours(self) -> tuple[IntArray, IntArray]:
        """Draw a few groups whose users hear each other's beams; return their sole listeners."""
        rng = self._designer.rng
        levels = np.array([self.pool[sent.beam].levels for sent in self.plan])
        first = rng.integers(len(levels))
        closeness = levels[:, self.plan[first].users].max(axis=1) + 3 * rng.gumbel(size=len(levels))
        closeness[first] = np.inf
        freed = np.argsort(-closeness)[: rng.integers(2, 5)]
        hears = self._airtime(levels) <= np.array([[sent.airtime_us] for sent in self.plan])
        return freed, np.flatnonzero(~np.delete(hears, freed, axis=0).any(axis=0))

    def _stretched(self, split: Split, to_beat_us: float) -> Split:
        """Work towards the nearest rates that would beat this airtime, if they are near."""
        designer, least = self._designer, split.least
        if self._profile.rate_table is None:
            steps = np.floor(least / SHANNON_STEP_DB)
            ladder = np.arange(steps.min() - 1, steps.max() + 3) * SHANNON_STEP_DB
        else:
            ladder = np.array([mcs.min_snr_db - self._audience.scale_db for mcs in MCS_80211AD])
        changes = list(itertools.product((-1, 0, 1, 2), repeat=len(least)))
        rungs = np.searchsorted(ladder, least, side="right") - 1 + np.array(changes)
        targets = ladder[rungs.clip(0, len(ladder) - 1)] + 1e-5
        targets = targets[self._airtime(targets).sum(axis=1) < to_beat_us * (1 - 1e-4)]
        need_db = (targets - least).mean(axis=1) + 0.3 * np.abs(targets - least).mean(axis=1)
        if need_db.min(initial=np.inf) > 1.2:
            return split
        split = alternate(designer, Split(split.sectors, targets[need_db.argmin()]), 2, goal=0)
        if -0.6 < split.worst < 0:
            split = relieve(designer, split, 16, goal=0)
        if -0.3 < split.worst < 0:
            split = Split(tuple(designer.design(split.jobs(), 8 * TRIAL_EFFORT)), split.targets)
            designer.advance(3 * len(least))
        return split

    def _may_pay(self, count: int) -> bool:
        """Whether this many transmissions could be faster than the plan, with ideal beams."""
        return self._longest_us + (count - 1) * self._shortest_us < total_us(self.plan)

    def _subset_levels(self) -> FloatArray:
        """Return the best level that the pool gives each subset's worst user."""
        levels = np.array([candidate.levels for candidate in self.pool])
        return np.asarray(partitions.subset_levels(levels).max(axis=0))

    def _airtime(self, levels: FloatArray | float) -> FloatArray:
        snr_db = np.asarray(levels, dtype=np.float64) + self._audience.scale_db
        return self._packet.airtime_us(snr_db, self._profile)

    def _reschedule(self) -> None:
        """Choose from the pool again, and forget its oldest beams if it is large."""
        airtimes = self._airtime(np.array([candidate.levels for candidate in self.pool]))
        self.plan = schedule(airtimes, self.plan)
        self.history.append((self._designer.runs, total_us(self.plan)))
        newest = range(len(self.pool))[-max(MAX_POOL_ENTRIES // self._audience.users, 16) :]
        kept = sorted({*newest, *(sent.beam for sent in self.plan)})
        self.pool = [self.pool[index] for index in kept]
        self.plan = [sent._replace(beam=kept.index(sent.beam)) for sent in self.plan]
