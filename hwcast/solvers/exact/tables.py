"""What the exact search looks up. A choice is gain code · phases + phase code; the last is off."""

import itertools

import numpy as np

from hwcast.model.beam import OFF
from hwcast.model.profile import Profile
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.solvers.exact.kernel import BLOCK, NO_STATE, Tables


def off_choice(profile: Profile) -> int:
    return len(profile.weight_set.gains_db) * profile.phase_levels


def period(profile: Profile) -> int:
    """How many beams differ only by a common phase."""
    return profile.phase_levels if profile.weight_set.is_nominal else 1


def least_on(profile: Profile) -> int:
    return 1 if profile.can_switch_off else profile.antennas


def codes(profile: Profile, choices: IntArray) -> tuple[IntArray, IntArray]:
    """Return the choices' phase and gain codes."""
    off = choices == off_choice(profile)
    gains, phases = np.where(off, OFF, np.divmod(choices, profile.phase_levels))
    return phases, gains


def tabulate(
    columns: ComplexArray, profile: Profile, antennas: IntArray, tail: int
) -> tuple[Tables, IntArray]:
    """Return the tables for (antennas, users, combiners, bands), in this order, and the tails."""
    weight_set, users, off = profile.weight_set, columns.shape[1], off_choice(profile)
    head, most_on = profile.antennas - tail, profile.active_limit
    states = weight_set.values[antennas].reshape(len(antennas), -1)
    values = np.column_stack([states, np.full(len(states), weight_set.off_value)])
    costs = np.round(np.abs(values) ** 2, 14)
    if weight_set.per_element:  # The cost is always M, and the first element carries it.
        costs[0], costs[1:] = most_on, 0
    tails, tail_costs = _tails(profile, costs[head:], ~np.isnan(values[head:]))

    sizes = np.linalg.norm(columns, axis=3).max(axis=2)
    gains = sizes * weight_set.peaks[antennas, None]
    reach, cheapest = np.zeros((head + 1, most_on + 1, users)), np.zeros((head + 1, most_on + 1))
    for first in range(head + 1):
        largest = -np.sort(-gains[first:], axis=0)[:most_on]
        reach[first, 1 : len(largest) + 1] = np.cumsum(largest, axis=0)
        reach[first] += abs(weight_set.off_value) * sizes[first:].sum(axis=0)
        least = np.sort(np.nanmin(costs[first:, :off], axis=1))[:most_on]
        cheapest[first, 1 : len(least) + 1] = np.cumsum(least)
    blocks = tails.reshape(len(tails) // BLOCK, BLOCK, tail)
    parts = np.empty((len(blocks), *columns.shape[1:], 2, BLOCK))
    for part, block in zip(parts, blocks, strict=True):
        added = np.einsum("tn,nkcb->kcbt", values[head + np.arange(tail), block], columns[head:])
        part[..., 0, :], part[..., 1, :] = added.real, added.imag
    tables = Tables(
        columns=np.ascontiguousarray(columns[:head]),
        values=np.ascontiguousarray(np.where(np.isnan(values), NO_STATE, values)[:head]),
        costs=np.ascontiguousarray(np.nan_to_num(costs[:head])),
        period=period(profile),
        clashes=_clashes(profile),
        group_size=profile.gain_group_size or 1,
        cheapest=cheapest,
        reach=reach,
        tails=parts,
        tail_counts=np.sum(blocks[:, 0] != off, axis=1),
        tail_costs=tail_costs.reshape(-1, BLOCK),
        tail_power=np.sum(gains[head:] ** 2, axis=0),
        antennas=profile.antennas,
        least_on=least_on(profile),
        most_on=most_on,
    )
    return tables, tails


def _clashes(profile: Profile) -> BoolArray:
    if profile.gain_spread_db is None:
        return np.zeros((1, 1), dtype=bool)
    gains = codes(profile, np.arange(off_choice(profile) + 1))[1]
    apart = ~(profile.weight_set.windows | profile.weight_set.windows.T)
    return np.ascontiguousarray(apart[gains][:, gains] & (gains != OFF) & (gains != OFF)[:, None])


def _tails(profile: Profile, costs: FloatArray, usable: BoolArray) -> tuple[IntArray, FloatArray]:
    """List every tail's choices and cost, in whole blocks that each have one number on."""
    off = off_choice(profile)
    choices = [np.flatnonzero(row[: off + profile.can_switch_off]) for row in usable]
    tails = np.array(list(itertools.product(*choices)), dtype=np.int64)
    if tails.size:
        tails = tails[~profile.weight_set.too_spread(codes(profile, tails)[1]).any(axis=1)]
    counts, totals = np.sum(tails != off, axis=1), costs[np.arange(len(costs)), tails].sum(axis=1)
    rows = []
    for count in np.unique(counts[counts <= profile.active_limit]):
        group = np.flatnonzero(counts == count)
        group = group[np.argsort(totals[group], kind="stable")]
        rows.append(np.pad(group, (0, -len(group) % BLOCK), mode="edge"))
    order = np.concatenate(rows)
    return tails[order], totals[order]
