"""The proven best beam of a small analog array, by branch and bound.

The search fixes one antenna after another. A branch ends as soon as, for every number of
elements that could still be on, some user could not beat the best beam so far even if they all
added in phase.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from hwcast.model.beam import phasors
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.scoring import MAX_ENUMERATED_COMBINERS, all_combiners
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.model.weights.rounding import aligned_codes
from hwcast.solvers.base import Problem, Solution, Stop
from hwcast.solvers.exact.kernel import BLOCK, search
from hwcast.solvers.exact.tables import codes, least_on, off_choice, period, tabulate
from hwcast.solvers.kernels.jit import parallel_map

_MAX_TAILS = 4_096
_MAX_TABLE_ENTRIES = 2**24
_BRANCH_S = 0.05
_BRANCHES_AT_ONCE = 32  # Fixed, so that the thread count cannot change which optimum is found.
_REMEDY = "use the default solver, with --bound to see how close it comes"


class Settings(Schema):
    limit_s: float = Field(default=180, gt=0, le=1e7)
    """Refuse a search that could take longer on one core, as estimated from its size alone."""


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the optimum over every beam and combiner. Seed and effort play no part."""
    profile, weight_set = problem.profile, problem.profile.weight_set
    try:
        tail, estimate_s = _size_up(problem, settings)
    except InputError:
        if profile.iq_bits is None:
            raise
        return _at_full_drive(problem, settings)
    if profile.is_digital:  # It has one antenna.
        only = weight_set.coded(None, None, np.ones(1, dtype=np.complex128))
        return problem.solution(only, stop=Stop.OPTIMAL)
    peaks = np.abs(problem.channels).max(axis=(1, 2, 3))
    scale = np.sqrt(peaks.min() * peaks.max())  # No user's power overflows or vanishes.
    columns = _columns(problem.channels / scale, profile.rx_phase_levels)
    # The antennas that matter most to weak users go first, where they shrink the bound most.
    power = np.sum(np.abs(columns) ** 2, axis=(2, 3))
    total = power.sum(axis=0)
    size = profile.gain_group_size or 1  # A group stays together.
    shares = np.sum(power / total * (total.min() / total), axis=1).reshape(-1, size).sum(axis=1)
    antennas = (size * np.argsort(-shares, kind="stable")[:, None] + np.arange(size)).ravel()
    tables, tails = tabulate(columns[antennas], profile, antennas, tail)

    def explore(record: float, prefix: IntArray) -> tuple[float, int, IntArray]:
        found = np.zeros(profile.antennas - tail + 1, dtype=np.int64)
        value, nodes = search(tables, prefix, record, found)
        return value, nodes, np.concatenate([found[:-1], tails[found[-1]]])

    # Where every beam leaves some user with nothing, this one is as good as any.
    phases, gains = aligned_codes(weight_set, np.ones(profile.antennas, dtype=np.complex128))
    best = (gains * profile.phase_levels + phases)[antennas]
    best[profile.active_limit :] = off_choice(profile)
    record, nodes, history = 0.0, 0, list[float]()
    beams_each = _BRANCH_S / estimate_s * _beam_count(profile, profile.antennas, 0)
    branches = _branches(profile, profile.antennas - tail, beams_each)
    while batch := list(itertools.islice(branches, _BRANCHES_AT_ONCE if history else 1)):
        for value, visited, found in parallel_map(partial(explore, record), batch):
            nodes += visited
            if value > record:
                record, best = value, found
        history.append(float(record * scale**2))
    return problem.solution(
        weight_set.beam(*codes(profile, best[np.argsort(antennas)])),
        history=tuple(history),
        stop=Stop.OPTIMAL,
        settings={"nodes": nodes},
    )


def _at_full_drive(problem: Problem, settings: Settings) -> Solution:
    """I/Q codes give even a few elements too many beams, so search perfect phases and off alone."""
    profile = problem.profile
    phases_only = profile.model_copy(update={"gain_steps_db": None, "iq_bits": None})
    found = solve(replace(problem, profile=phases_only), settings)
    warn(
        "The I/Q codes give exact too many beams, so it found the best with every element at full "
        "drive or off, and rounded that. Its SNR is right, but the default solver may do better."
    )
    assert found.beam.phases is not None
    beam = profile.weight_set.beam(found.beam.phases)
    return problem.solution(beam, settings={**found.settings, "full_drive_only": True})


def _beam_count(profile: Profile, free: int, on: int) -> int:
    """Count the ways to set `free` more antennas when `on` are on, up to a common phase."""
    states, alike = profile.weight_set.most_states, period(profile) if on == 0 else 1
    counts = range(max(least_on(profile) - on, 0), min(profile.active_limit - on, free) + 1)
    return int(sum(math.comb(free, n) * states**n // alike for n in counts))


def _size_up(problem: Problem, settings: Settings) -> tuple[int, float]:
    """Return the tail's length and the time if no branch is cut, or refuse the problem."""
    profile = problem.profile
    users, subcarriers, rx_antennas, antennas = problem.channels.shape
    if profile.rf_chains > 1:
        raise InputError(
            f"exact needs an analog array (1 RF chain), not {profile.rf_chains} chains; {_REMEDY}"
        )
    combiners = profile.rx_phase_levels ** (rx_antennas - 1)
    if combiners > MAX_ENUMERATED_COMBINERS:
        raise InputError(
            f"exact tries every combiner, and {rx_antennas} receive antennas with "
            f"{profile.rx_phase_levels} phases have over {MAX_ENUMERATED_COMBINERS:,}; {_REMEDY}"
        )
    bands = min(subcarriers, antennas)
    width = combiners * bands
    if (
        users * max(width * (antennas + BLOCK), antennas * profile.active_limit)
        > _MAX_TABLE_ENTRIES
    ):
        raise InputError(f"exact's tables would be too large for these channels; {_REMEDY}")
    choices = profile.weight_set.most_states + profile.can_switch_off
    most_tails = min(_MAX_TAILS, _MAX_TABLE_ENTRIES // (4 * users * width))
    tail = max(n for n in range(min(antennas, 13)) if n == 0 or choices**n <= most_tails)
    tail -= tail % (profile.gain_group_size or 1)
    beams = _beam_count(profile, antennas, 0)
    heads = beams // choices**tail
    if profile.can_switch_off:
        heads = _beam_count(profile, antennas - tail, 0)
    # Nanoseconds, fitted to independent Rayleigh channels, where the bound cuts least.
    per_beam = 0.08 * width * users * (1 + users / 400)
    per_head = 200 + users * (15 + 2 * width)
    estimate_s = (min(beams, 10**99) * per_beam + min(heads + 1, 10**99) * per_head) * 1e-9
    if estimate_s > settings.limit_s:
        longer = ""
        if estimate_s < 86_400:
            longer = f". To wait for it, pass --set limit_s={math.ceil(estimate_s)}"
        raise InputError(
            f"exact would face about 10^{math.log10(beams):.0f} beams ({profile.summary}) for "
            f"{users:,} user(s), which is too many; it suits about 15 elements with 4 phases plus "
            f"off. Lower --antennas or --max-active, or {_REMEDY}{longer}"
        )
    if estimate_s > 30:
        log.info("The exact search can take up to about %.0f s on one core.", estimate_s)
    return tail, estimate_s


def _columns(channels: ComplexArray, rx_levels: int) -> ComplexArray:
    """Return (antennas, users, combiners, bands): what each antenna adds behind each combiner."""
    _, subcarriers, rx_antennas, antennas = channels.shape
    combiners = phasors(all_combiners(rx_antennas, rx_levels), rx_levels).conj()
    combiners /= np.sqrt(rx_antennas * subcarriers)
    users = []
    for channel in channels:
        rows = np.einsum("cr,srn->csn", combiners, channel)
        # The triangular factor gives the same sum over subcarriers from fewer rows.
        users.append(np.linalg.qr(rows, mode="r") if subcarriers > antennas else rows)
    return np.array(users).transpose(3, 0, 1, 2)


def _branches(profile: Profile, head: int, beams_each: float) -> Iterator[IntArray]:
    """Split the search by its first choices, into parts short enough to interrupt between."""
    off = off_choice(profile)
    waiting: list[tuple[int, ...]] = [()]
    while waiting:
        prefix = waiting.pop()
        on = sum(choice != off for choice in prefix)
        beams = _beam_count(profile, profile.antennas - len(prefix), on)
        if beams > beams_each and len(prefix) < head:
            states = range(0, off, 1 if on else period(profile))
            waiting += [(*prefix, choice) for choice in (off, *reversed(states))]
        elif beams:
            yield np.array(prefix, dtype=np.int64)
