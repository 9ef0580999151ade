"""The depth-first search behind the exact solver.

It branches on the *head*, the first antennas. What the rest can add is tabulated once for every
setting, a *tail*, and tails are ruled out a block at a time in loops that vectorise.
"""

from typing import NamedTuple

import numpy as np

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import allocating_kernel, inlined

BLOCK = 64
NO_STATE = 1e100
_BUCKETS = 16


class Tables(NamedTuple):
    """A user's SNR is the best over its combiners of a sum over bands, divided by the cost."""

    columns: ComplexArray
    """(head antennas, users, combiners, bands)."""
    values: ComplexArray
    """(head antennas, choices): the states, `NO_STATE` where there is none, and lastly off."""
    costs: FloatArray
    """(head antennas, choices): what each adds to the cost."""
    period: int
    """Runs of this many choices differ only by a turn that every element can make."""
    clashes: BoolArray
    """(choices, choices): which may not be in one group."""
    group_size: int
    cheapest: FloatArray
    """(head antennas + 1, n): the least cost of the rest, if n of them are on."""
    reach: FloatArray
    """(head antennas + 1, n, users): the most amplitude that n elements from there on can add."""
    tails: FloatArray
    """(blocks, users, combiners, bands, 2, BLOCK): real and imaginary parts."""
    tail_counts: IntArray
    """(blocks,): how many elements are on in each tail of the block."""
    tail_costs: FloatArray
    """(blocks, BLOCK), rising in each block."""
    tail_power: FloatArray
    """(users,): the mean power of a tail."""
    antennas: int
    least_on: int
    most_on: int


@allocating_kernel
def search(tables: Tables, prefix: IntArray, record: float, best: IntArray) -> tuple[float, int]:
    """Search the beams that begin with `prefix` for one whose least SNR beats `record`.

    Writes its head's choices and then its tail's index into `best`. Returns the new record and
    the number of nodes visited.
    """
    head, users, combiners, bands = tables.columns.shape
    off = tables.values.shape[1] - 1
    sums = np.zeros((head + 1, users, combiners, bands), dtype=np.complex128)
    amplitudes = np.zeros(users)
    hopeful = np.zeros(tables.antennas + 1, dtype=np.bool_)
    order, buckets = np.zeros(users, dtype=np.int64), np.zeros(users + _BUCKETS, dtype=np.int64)
    least, strongest, power = np.zeros(BLOCK), np.zeros(BLOCK), np.zeros(BLOCK)
    choices = np.full(head, -1)
    counts = np.zeros(head + 1, dtype=np.int64)
    spent = np.zeros(head + 1)
    nodes, depth = 0, 0
    while depth >= 0:
        choices[depth] += 1
        choice = choices[depth]
        if choice > off:
            choices[depth] = -1
            depth -= 1
            continue
        if depth < len(prefix) and choice != prefix[depth]:
            continue
        if counts[depth] == 0 and choice % tables.period:  # A common phase changes nothing.
            continue
        value = tables.values[depth, choice]
        barred = value.real == NO_STATE
        for n in range(depth - depth % tables.group_size, depth):
            barred |= tables.clashes[choice, choices[n]]
        if barred:
            continue
        on = counts[depth] + (choice != off)
        if on > tables.most_on or on + tables.antennas - depth - 1 < tables.least_on:
            continue
        nodes += 1
        _extend(sums, tables.columns, depth, value, amplitudes)
        cost = spent[depth] + tables.costs[depth, choice]
        if not _mark_hopeful(tables, amplitudes, depth + 1, on, cost, record, hopeful):
            continue
        if depth + 1 < head:
            depth += 1
            counts[depth], spent[depth] = on, cost
            continue
        _weakest_first(amplitudes, tables.tail_power, buckets, order)
        for block in range(len(tables.tails)):
            needed = record * (cost + tables.tail_costs[block, 0])
            if hopeful[tables.tail_counts[block]] and _survives(
                tables.tails, block, sums[head], order, needed, least, strongest, power
            ):
                for t in range(BLOCK):
                    level = least[t] / (cost + tables.tail_costs[block, t])
                    if level > record:
                        record, best[head] = level, block * BLOCK + t
                        for n in range(head):
                            best[n] = choices[n]
    return record, nodes


@inlined
def _extend(
    sums: ComplexArray, columns: ComplexArray, depth: int, turn: complex, amplitudes: FloatArray
) -> None:
    """Add one antenna to every user's sums, and find each user's amplitude so far."""
    _, users, combiners, bands = columns.shape
    for k in range(users):
        strongest = 0.0
        for c in range(combiners):
            power = 0.0
            for b in range(bands):
                value = sums[depth, k, c, b] + turn * columns[depth, k, c, b]
                sums[depth + 1, k, c, b] = value
                power += value.real * value.real + value.imag * value.imag
            strongest = max(strongest, power)
        amplitudes[k] = np.sqrt(strongest)


@inlined
def _mark_hopeful(
    tables: Tables,
    amplitudes: FloatArray,
    fixed: int,
    on: int,
    cost: float,
    record: float,
    hopeful: BoolArray,
) -> bool:
    """The bound: mark each number of further elements with which every user might do better."""
    any_hope = False
    for more in range(tables.antennas - fixed + 1):
        hopeful[more] = False
        if tables.least_on <= on + more <= tables.most_on:
            needed = np.sqrt(record * (cost + tables.cheapest[fixed, more]))
            short = 0
            for k in range(len(amplitudes)):
                short += amplitudes[k] + tables.reach[fixed, more, k] <= needed
            hopeful[more] = short == 0
            any_hope |= short == 0
    return any_hope


@inlined
def _weakest_first(
    amplitudes: FloatArray, tail_power: FloatArray, buckets: IntArray, order: IntArray
) -> None:
    """Sort the users roughly by expected power, as weak ones rule out the most tails."""
    users = len(order)
    lowest = np.inf
    for k in range(users):
        lowest = min(lowest, amplitudes[k] ** 2 + tail_power[k])
    for bucket in range(_BUCKETS):
        buckets[users + bucket] = 0
    for k in range(users):
        excess = (amplitudes[k] ** 2 + tail_power[k] - lowest) / (lowest + 1e-300)
        buckets[k] = users + int(min(4 * excess, _BUCKETS - 1))
        buckets[buckets[k]] += 1
    for bucket in range(1, _BUCKETS):
        buckets[users + bucket] += buckets[users + bucket - 1]
    for k in range(users):
        buckets[buckets[k]] -= 1
        order[buckets[buckets[k]]] = k


@inlined
def _survives(
    tails: FloatArray,
    block: int,
    sums: ComplexArray,
    order: IntArray,
    needed: float,
    least: FloatArray,
    strongest: FloatArray,
    power: FloatArray,
) -> bool:
    """Say whether a tail of the block gives every user more than `needed`, filling in `least`."""
    _, combiners, bands = sums.shape
    for t in range(BLOCK):
        least[t] = np.inf
    for k in order:
        alive = 0
        if combiners * bands == 1:
            real, imaginary = sums[k, 0, 0].real, sums[k, 0, 0].imag
            for t in range(BLOCK):
                x = real + tails[block, k, 0, 0, 0, t]
                y = imaginary + tails[block, k, 0, 0, 1, t]
                least[t] = min(least[t], x * x + y * y)
                alive += least[t] > needed
        else:
            for t in range(BLOCK):
                strongest[t] = 0.0
            for c in range(combiners):
                for b in range(bands):
                    real, imaginary = sums[k, c, b].real, sums[k, c, b].imag
                    for t in range(BLOCK):
                        x = real + tails[block, k, c, b, 0, t]
                        y = imaginary + tails[block, k, c, b, 1, t]
                        power[t] = (power[t] if b else 0.0) + x * x + y * y
                        strongest[t] = max(strongest[t], power[t])
            for t in range(BLOCK):
                least[t] = min(least[t], strongest[t])
                alive += least[t] > needed
        if alive == 0:
            return False
    return True
