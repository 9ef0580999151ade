"""Sectors among which users choose, and ways to improve them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hwcast.model.support.types import FloatArray, IntArray
from hwcast.solvers.grouping.audience import SILENCE_DB, Candidate, Designer, Job

MOVES_AT_ONCE = 4
PATIENCE = 12
"""Moves that may fail to help the weakest group before the next weakest gets its turn."""
HEADROOM_DB = 0.3
"""A user this far above the weakest group under some other beam need not be designed for."""
MAX_SWAPPING = 6
"""A group of up to this many may give a user back for those that it takes."""
TIE_DB = 1e-6


@dataclass(frozen=True, eq=False)
class Split:
    """Beams, each with a target level. A user takes the beam that beats its target by the most.

    With equal targets, that is simply its best beam.
    """

    sectors: tuple[Candidate, ...]
    targets: FloatArray

    @classmethod
    def of(cls, sectors: Sequence[Candidate]) -> Self:
        return cls(tuple(sectors), np.zeros(len(sectors)))

    @cached_property
    def margins(self) -> FloatArray:
        """(sectors, users): level less target."""
        return np.array([sector.levels for sector in self.sectors]) - self.targets[:, None]

    @cached_property
    def ranked(self) -> FloatArray:
        """Each user's best margin, worst first."""
        return np.sort(self.margins.max(axis=0))

    @property
    def worst(self) -> float:
        return float(self.ranked[0])

    @property
    def least(self) -> FloatArray:
        """Each sector's margin for the worst of its users."""
        return np.array(
            [row[job[0]].min() for row, job in zip(self.margins, self.jobs(), strict=True)]
        )

    def beats(self, other: "Split") -> bool:
        """Whether the worst user does better; or, in a tie, the second worst, and so on."""
        gains = self.ranked - other.ranked
        decisive = np.flatnonzero((gains > 1e3 * TIE_DB) | (gains < -TIE_DB))
        return bool(len(decisive) and gains[decisive[0]] > 0)

    def replacing(self, changes: dict[int, Candidate]) -> Self:
        sectors = tuple(changes.get(index, sector) for index, sector in enumerate(self.sectors))
        return type(self)(sectors, self.targets)

    def jobs(self, bias: FloatArray | float = 0.0) -> list[Job]:
        """Return each sector's users and beam. A sector's `bias` draws users to it.

        A sector that nobody takes is given the worst user who shares one, and that user's beam.
        """
        margins = self.margins + np.reshape(bias, (-1, 1))
        owner, best = margins.argmax(axis=0), self.margins.max(axis=0)
        starts = list(self.sectors)
        sizes = np.bincount(owner, minlength=len(starts))
        for empty in np.flatnonzero(sizes == 0):
            user = np.where(sizes[owner] > 1, best, np.inf).argmin()
            starts[empty] = starts[owner[user]]
            sizes[owner[user]] -= 1
            owner[user], sizes[empty] = empty, 1
        return [(np.flatnonzero(owner == index), start) for index, start in enumerate(starts)]


def alternate(designer: Designer, split: Split, rounds: int, goal: float = np.inf) -> Split:
    """Assign users and redesign beams in turn; return the best split seen.

    Left alone, the borders between groups barely move, as each beam falls away just outside its
    own. So a group that is doing well is made to draw users from those that are not.
    """
    best, bias = split, np.zeros(len(split.sectors))
    designed: dict[int, bytes] = {}
    for _ in range(rounds):
        if best.worst >= goal:
            break
        jobs = split.jobs(bias)
        changed = [i for i, (users, _) in enumerate(jobs) if designed.get(i) != users.tobytes()]
        designed = {index: users.tobytes() for index, (users, _) in enumerate(jobs)}
        beams = designer.design([jobs[index] for index in changed])
        split = split.replacing(dict(zip(changed, beams, strict=True)))
        best = split if split.beats(best) else best
        least = np.array([split.margins[i, users].min() for i, (users, _) in enumerate(jobs)])
        bias = 0.5 * bias + np.clip(least - np.median(least), -3, 3)
    return best


def relieve(designer: Designer, split: Split, runs: int, goal: float = np.inf) -> Split:
    """Hand users of the weakest group to other sectors, within this many solver runs."""
    failures = np.zeros(len(split.sectors), dtype=np.int64)
    last_run = designer.runs + runs
    while designer.runs < last_run and split.worst < goal and len(split.sectors) > 1:
        owner, best = split.margins.argmax(axis=0), split.margins.max(axis=0)
        least = np.full(len(split.sectors), np.inf)
        np.minimum.at(least, owner, best)
        open_groups = (np.bincount(owner, minlength=len(least)) > 1) & (least < goal)
        if not open_groups.any():
            break
        # Once every group has had its turn, the weakest gets another.
        turns = np.where(open_groups, failures // PATIENCE + (least - least.min()), np.inf)
        giver = int(turns.argmin())
        moves = [_move(designer.rng, split, giver, least) for _ in range(MOVES_AT_ONCE)]
        beams = iter(designer.design([job for move in moves for job in move.values()]))
        failures[giver] += MOVES_AT_ONCE
        for move in moves:
            changes = {index: next(beams) for index in move}
            for tried in (changes, *({index: beam} for index, beam in changes.items())):
                trial = split.replacing(tried)
                if trial.beats(split):
                    if trial.margins[:, owner == giver].max(axis=0).min() > least[giver] + 0.02:
                        failures[giver] = 0
                    split = trial
                    break
    return split


def regroup(designer: Designer, split: Split) -> Split:
    """Split the users of a weak group and its neighbours afresh; keep the result if better."""
    margins, rng = split.margins, designer.rng
    owner, least = margins.argmax(axis=0), split.least
    shared = np.bincount(owner, minlength=len(least)) > 1
    weak = int(np.where(shared, least - 0.2 * rng.gumbel(size=len(least)), np.inf).argmin())
    appeal = margins[:, owner == weak].max(axis=1) + least + 2 * rng.gumbel(size=len(least))
    appeal[weak] = np.inf
    freed = np.argsort(-appeal)[: rng.integers(2, 5)]
    rest = np.delete(margins, freed, axis=0).max(axis=0, initial=SILENCE_DB)
    users = np.flatnonzero(np.isin(owner, freed) & (rest < least[freed].max() + HEADROOM_DB))
    if len(users) < len(freed):
        designer.advance(1)
        return split
    with designer.focused(designer.audience.select(users)):
        parts = seeded_groups(designer, len(freed), from_weakest=False)
        fresh = alternate(designer, Split.of(designer.design([(part, None) for part in parts])), 3)
        if fresh.worst > least[weak] - 0.7:
            fresh = relieve(designer, fresh, 16)
    beams = [designer.score(sector.beam) for sector in fresh.sectors]
    trial = split.replacing(dict(zip(freed.tolist(), beams, strict=True)))
    return trial if trial.beats(split) else split


def reuse_idle(designer: Designer, split: Split) -> Split:
    """Replace sectors that nobody would miss by beams for the users with the most to gain."""
    busy = list(range(len(split.sectors)))
    idle: list[int] = []
    best = split.margins.max(axis=0)
    for index in range(len(split.sectors)):
        others = [other for other in busy if other != index]
        if others and (split.margins[others].max(axis=0) > best - TIE_DB).all():
            busy, idle = others, [*idle, index]
    if not idle:
        return split
    luck = designer.rng.gumbel(size=len(best))
    hopeful = np.argsort(best - designer.audience.ceilings() - luck)[: 3 * len(idle) + 4]
    offers = designer.design([(np.array([user]), None) for user in hopeful])
    levels, changes = np.array([offer.levels for offer in offers]), {}
    for index in idle:
        chosen = int(np.maximum(levels - best, 0).sum(axis=1).argmax())
        changes[index], best = offers[chosen], np.maximum(best, levels[chosen])
    return split.replacing(changes)


def _move(rng: np.random.Generator, split: Split, giver: int, least: FloatArray) -> dict[int, Job]:
    """Pick some of the giver's users and a sector to take them; return the jobs of both."""
    margins, owner = split.margins, split.margins.argmax(axis=0)
    members = np.flatnonzero(owner == giver)
    others = np.delete(np.arange(len(margins)), giver)
    # Users that hold the giver back, paired with sectors that nearly reach them or have room.
    slack = margins[giver, members] - least[giver]
    room = np.clip(least[others] - least[giver], -3, 3)
    appeal = np.maximum(margins[np.ix_(others, members)] - least[giver], -15) / 3 + room[:, None]
    luck = rng.gumbel(size=len(others))[:, None] + rng.gumbel(size=len(members))
    row, column = np.unravel_index((appeal - slack + luck).argmax(), appeal.shape)
    taker, user = int(others[row]), members[column]

    reach = np.argsort(-margins[taker, members], kind="stable")
    extra = int(rng.random() ** 3 * len(members) / 3)
    moved = np.union1d([user], members[reach[:extra]])
    rest = np.delete(margins, [giver, taker], axis=0).max(axis=0, initial=SILENCE_DB)
    needy = rest < least[giver] + HEADROOM_DB
    taken = np.union1d(np.flatnonzero((owner == taker) & needy), moved)
    kept = np.setdiff1d(members[needy[members]], moved)
    returnable = np.setdiff1d(taken, moved)
    if 0 < len(returnable) <= MAX_SWAPPING and rng.random() < 0.4:  # The two swap users instead.
        back = returnable[
            (margins[giver, returnable] / 6 + rng.gumbel(size=len(returnable))).argmax()
        ]
        taken, kept = taken[taken != back], np.union1d(kept, [back])
    move: dict[int, Job] = {taker: (taken, split.sectors[taker])}
    if len(kept):
        move[giver] = (kept, split.sectors[giver])
    return move


def seeded_groups(designer: Designer, count: int, *, from_weakest: bool) -> list[IntArray]:
    """Form groups around users, each the worst served by ideal beams for those before it."""
    audience = designer.audience
    centre = int(audience.ceilings().argmin())
    if not from_weakest:
        centre = int(designer.rng.integers(audience.users))
    owner, best = np.zeros(audience.users, dtype=np.int64), np.full(audience.users, -np.inf)
    for index in range(count):
        affinity = audience.affinity(centre)
        owner[affinity > best] = index
        best = np.maximum(best, affinity)
        owner[centre], best[centre] = index, np.inf
        centre = int(best.argmin())
    return [np.flatnonzero(owner == index) for index in range(count)]
