"""Using the sectors that the worst directions of a sweep can spare.

Towards the edge of a panel's range, the worst direction soon reaches what a beam of its own would
give it. A search for the best worst case then piles further sectors on the same spot.
"""

import numpy as np

from hwcast.channels.directions import tiles
from hwcast.model.support.types import FloatArray, IntArray
from hwcast.solvers.grouping.audience import Candidate, Designer
from hwcast.solvers.grouping.max_min import Grouping, best_for, group, settled
from hwcast.solvers.grouping.split import Split

WORST_SLACK_DB = 0.1
"""The worst direction counts as unable to rise this close to its ceiling."""
SLACK_DB = 2.0
"""So does any other this close to its own, until all are."""


def raise_the_rest(
    designer: Designer, found: Grouping, ceilings_db: FloatArray, places: FloatArray
) -> Grouping:
    """Hold the worst directions with as few beams as will do, and raise the rest with the others.

    `ceilings_db` is what a beam of its own gives each row, and `places` is where each user is.
    `found` is kept unless it is beaten.
    """
    audience, count = designer.audience, len(found.beams)
    ceilings = ceilings_db - audience.scale_db
    first = [designer.score(beam) for beam in found.beams]
    floor = min(Split.of(first).worst, ceilings.min() - WORST_SLACK_DB)
    enough = audience.least(np.maximum(ceilings - SLACK_DB, floor))
    held = _hold(designer, first, np.flatnonzero(enough <= floor), floor)
    if not 0 < len(held) < count:
        return found
    rest = np.flatnonzero(Split.of(held).margins.max(axis=0) < enough)
    if len(rest) <= count - len(held):
        return found

    def standing(levels: FloatArray) -> float:
        """The worst level among those that can still rise, or more if none can."""
        return float(np.where(levels < enough, levels, levels - enough + enough.max()).min())

    before = Split.of(first).margins.max(axis=0)
    others = _share(designer, rest, count - len(held), ceilings, places[rest], standing(before))
    split = Split.of(held + others)
    after = split.margins.max(axis=0)
    # Weak directions give up their slack only for more than it is worth to the median.
    fair = np.sum(np.percentile(after, [5, 50]) - np.percentile(before, [5, 50])) > 0
    if not (others and fair and standing(after) > standing(before)):
        return found
    return settled(split, [*found.history, (designer.runs, split.worst)])


def _hold(
    designer: Designer, known: list[Candidate], waiting: IntArray, floor: float
) -> list[Candidate]:
    """Give each of `waiting` the floor, each beam taking on as many neighbours as it can."""
    held: list[Candidate] = []
    ceilings = designer.audience.ceilings()
    while len(waiting) and len(held) < len(known):
        weakest = waiting[[ceilings[waiting].argmin()]]
        nearest = waiting[np.argsort(-designer.audience.affinity(int(weakest[0]))[waiting])]
        best = best_for(weakest, known)
        assert best is not None
        low, high = 0, len(waiting) + 1
        while high - low > 1:
            size = (low + high) // 2
            users = np.union1d(weakest, nearest[:size])
            (trial,) = designer.design([(users, best)])
            if trial.levels[users].min() >= floor:
                low, best = size, trial
            else:
                high = size
        held.append(best)
        waiting = waiting[best.levels[waiting] < floor]
    return held


def _share(
    designer: Designer,
    users: IntArray,
    count: int,
    ceilings: FloatArray,
    places: FloatArray,
    to_beat: float,
) -> list[Candidate]:
    """Split users among beams, raising them together but none nearer its ceiling than the slack.

    Returns nothing if a first estimate shows that they would stay below `to_beat`.
    """
    audience = designer.audience
    own = audience.least(ceilings)[users]
    with designer.focused(audience.lowered(ceilings).select(users)):
        parts = tiles(places, count, np.ones(len(users)))
        even = Split.of(designer.design([(part, None) for part in parts]))
        loss_db = max(-float(np.median(even.least)), 0.01)
    # The even split shows how many directions these beams can carry, and so how high they reach.
    levels = np.linspace(own.min() - loss_db, own.max(), 100)
    loads = _load(np.maximum(own - levels[:, None], min(SLACK_DB, loss_db)))
    affordable = loads.mean(axis=1) <= _load(np.array(loss_db)) * (1 + 1e-9)
    place = max(int(affordable.sum()) - 1, 0)
    if levels[place] < to_beat - 1:
        return []
    targets = np.minimum(ceilings - min(SLACK_DB, loss_db), levels[place])
    with designer.focused(audience.lowered(targets).select(users)):
        found = group(designer, count, [tiles(places, count, loads[place])], is_brief=True)
    return [designer.score(beam) for beam in found.beams]


def _load(loss_db: FloatArray) -> FloatArray:
    """How much of a beam a direction takes up, when it may lose this much against its ceiling."""
    return np.asarray(1 / (10 ** (loss_db / 10) - 1))
