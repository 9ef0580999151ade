"""A given number of sectors, so that the worst user's best sector is as good as it can be."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.support.types import IntArray
from hwcast.solvers.grouping.audience import Audience, Candidate, Designer, Job
from hwcast.solvers.grouping.split import (
    Split,
    alternate,
    regroup,
    relieve,
    reuse_idle,
    seeded_groups,
)

# The work at an effort of 1.
OPENING_RUNS = 120
"""Short solver runs that go into first splits."""
RELIEF_RUNS = 360
"""Short solver runs that go into moving users out of the weakest groups."""
POLISH_DESIGNS = 6
"""Full designs' worth of work on the beams of the groups that are kept."""

OPENING_ROUNDS = 4
STEP_DB = 0.5
"""Groups this far above the last are searched for on their own, up to `LATER_SEARCHES` times."""
LATER_SEARCHES = 3


class Grouping(NamedTuple):
    """Beams, the users of each, and the objective after each stage as (solver runs, value).

    `settings` are those of the weakest group's run, if the recipe's own solver made the beams.
    """

    beams: list[Beam]
    groups: list[IntArray]
    history: list[tuple[int, float]]
    settings: Mapping[str, Any] = {}


def group(
    designer: Designer,
    count: int,
    openings: Sequence[Sequence[IntArray]] = (),
    start: Sequence[Beam] = (),
    goal: float = np.inf,
    is_brief: bool = False,
) -> Grouping:
    """Return `count` beams, at most one per user, each user being with its best.

    `openings` are splits worth trying first. The worst user does no worse than under `start`,
    if that has at most `count` beams. A first split that gives it `goal` is returned as it is.
    A search that `is_brief` only moves the borders of its first split.
    """
    users = designer.audience.users
    history: list[tuple[int, float]] = []

    def note(split: Split) -> Split:
        history.append((designer.runs, split.worst))
        return split

    given = [designer.score(beam) for beam in start]
    if given and len(given) <= count:
        note(Split.of(given))
    if count >= users:
        designer.planned = users
        alone = [np.array([user]) for user in range(users)]
        jobs = [(one, best_for(one, given)) for one in alone]
        return settled(note(Split.of(designer.polish(jobs, 4 * POLISH_DESIGNS))), history)

    share = min(users / 12, 1)  # There are only so many ways to split a few users.
    runs_per_try = count * (OPENING_ROUNDS + 1)
    tries = max(round(designer.budget(OPENING_RUNS * share) / runs_per_try), 1)
    relief = designer.budget(RELIEF_RUNS * share) if count > 1 else 0
    later = relief // 2 + count if is_brief else relief + 2 * count
    designer.planned = designer.runs + (tries + bool(given)) * runs_per_try + later
    best = None
    if given:
        best = note(alternate(designer, Split.of(_exactly(count, given)), OPENING_ROUNDS))
    for index in range(tries):
        if index < len(openings):
            groups = openings[index]
        else:
            groups = seeded_groups(designer, count, from_weakest=index == len(openings))
        split = Split.of(designer.design([(members, None) for members in groups]))
        if best is None:
            note(split)
        split = alternate(designer, split, OPENING_ROUNDS, goal)
        best = note(split if best is None or split.beats(best) else best)
    assert best is not None
    if best.worst >= goal:
        return settled(best, history)
    if is_brief:
        best = note(relieve(designer, best, relief // 2))
        best = note(Split.of(designer.design(best.jobs())))
        return settled(note(reuse_idle(designer, best)), history)
    for _ in range(2):
        last_run = designer.runs + relief // 2
        best = note(relieve(designer, best, relief // 8))
        while designer.runs < last_run - relief // 8:
            best = note(regroup(designer, best))
        best = note(relieve(designer, best, last_run - designer.runs))
        best = note(Split.of(designer.polish(best.jobs(), POLISH_DESIGNS)))
        best = note(reuse_idle(designer, best))
    return settled(best, history)


def raise_next_worst(designer: Designer, found: Grouping) -> Grouping:
    """Set the weakest groups aside, and search again for users who are well above them.

    `group` spends its work on the weakest group, even when that can rise no further.
    """
    split = Split.of([designer.score(beam) for beam in found.beams])
    history = list(found.history)
    kept, searches = 0, 0
    while searches < LATER_SEARCHES and (kept := kept + 1) < len(split.sectors) - 1:
        order, least = np.argsort(split.least, kind="stable"), np.sort(split.least)
        users = np.flatnonzero(np.isin(split.margins.argmax(axis=0), order[kept:]))
        if len(users) <= len(order) - kept:
            break
        if least[kept] < least[kept - 1] + STEP_DB:
            continue
        free = order[kept:].tolist()
        with designer.focused(designer.audience.select(users)):
            again = group(designer, len(free), start=[split.sectors[index].beam for index in free])
        trial = split.replacing(dict(zip(free, map(designer.score, again.beams), strict=True)))
        split, searches = trial if trial.beats(split) else split, searches + 1
        history.append((designer.runs, split.worst))
    return settled(split, history) if searches else found


def by_recipe(designer: Designer, audience: Audience, grouping: Grouping) -> Grouping:
    """Keep the groups, and give their beams the solver and the limit that were asked for."""
    solutions = []
    for users, draft in zip(grouping.groups, grouping.beams, strict=True):
        solutions.append(designer.recipe.finish(audience.select(users).channels, draft))
        designer.advance(1)
    weakest = min(solutions, key=lambda solution: solution.min_snr)
    return Grouping([one.beam for one in solutions], grouping.groups, [], weakest.settings)


def redesigned(designer: Designer, audience: Audience, grouping: Grouping) -> Grouping:
    """Like `by_recipe`, and then let users choose again."""
    found = by_recipe(designer, audience, grouping)
    split = Split.of([designer.score(beam) for beam in found.beams])
    return settled(split, [])._replace(settings=found.settings)


def best_for(users: IntArray, candidates: Sequence[Candidate]) -> Candidate | None:
    """Return the candidate that serves the worst of these users best, if there is any."""
    return max(candidates, key=lambda candidate: candidate.levels[users].min(), default=None)


def _exactly(count: int, sectors: list[Candidate]) -> list[Candidate]:
    """Repeat a sector, or drop those that the worst user misses least, to leave `count`."""
    kept = sectors + sectors[:1] * (count - len(sectors))
    while len(kept) > count:
        levels = np.array([sector.levels for sector in kept])
        second = np.partition(levels, -2, axis=0)[-2]
        fallback = np.full(len(kept), np.inf)
        np.minimum.at(fallback, levels.argmax(axis=0), second)
        del kept[int(fallback.argmax())]
    return kept


def settled(split: Split, history: list[tuple[int, float]]) -> Grouping:
    """Return a split's beams and groups, in order of each group's first user."""
    jobs: list[Job] = sorted(split.jobs(), key=lambda job: job[0][0])
    beams = [sector.beam for _, sector in jobs if sector is not None]
    return Grouping(beams, [users for users, _ in jobs], history)
