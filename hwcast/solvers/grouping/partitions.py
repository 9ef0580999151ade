"""Trying every way to split a few users. A subset of users is a bit mask."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from hwcast.model.support.types import FloatArray, IntArray

MAX_USERS = 8


def members(subset: int) -> IntArray:
    """Return the users in a subset."""
    return np.array([k for k in range(subset.bit_length()) if subset >> k & 1], dtype=np.int64)


def subset_levels(levels: FloatArray) -> FloatArray:
    """Turn (beams, users) levels into (beams, subsets): the level of each subset's worst user."""
    table = np.full((len(levels), 1), np.inf)
    for column in levels.T:
        table = np.hstack([table, np.minimum(table, column[:, None])])
    return table


def best_partition(
    costs: Sequence[float], max_groups: int, add: Callable[[float, float], float] = float.__add__
) -> tuple[float, tuple[int, ...]]:
    """Return the least total cost of subsets that hold each user once, and those subsets.

    `costs` has an entry for every subset. The cost is infinite if there is no such split.
    """

    @cache
    def best(left: int, groups: int) -> tuple[float, tuple[int, ...]]:
        record: tuple[float, tuple[int, ...]] = (costs[left], (left,))
        if groups == 1:
            return record
        lowest = left & -left
        others = part = left ^ lowest
        while part:  # Every subset that holds the lowest user, and not all the others.
            part = (part - 1) & others
            rest = others ^ part
            cost, subsets = best(rest, min(groups - 1, rest.bit_count()))
            total = add(costs[part | lowest], cost)
            if total < record[0]:
                record = (total, (part | lowest, *subsets))
        return record

    return best(len(costs) - 1, max_groups)
