"""A measurement in rounds: send probes, recover the channels, choose the next probes."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.beam import Beam
from hwcast.model.errors import DeviceError, log
from hwcast.model.profile import Profile
from hwcast.model.support.types import IntArray
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.sounding.fitting.prior import Memory
from hwcast.sounding.probing.adaptive import adaptive_probes
from hwcast.sounding.probing.probes import as_beams, probe_source, searching_probes
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import (
    LEAST_PROBES,
    Estimate,
    held_out_count,
    least_probes,
    recover,
)

Report = Callable[[int, int], None]
"""Told how many probes are done, and how many are planned."""

ROUND = 24
ADAPTIVE_PROBES = 128
"""Beyond this many, chosen probes are no better than random ones, except for faint stations."""
FAINT_SHARE = 0.4
"""A station that hears less than this share of the first, random round is near the floor."""


@dataclass(frozen=True)
class Plan:
    """How much to probe.

    `probes` are always sent, `slots` at a time. Up to `max_probes` are while some fit is poor.
    `groups` is as in `adaptive_probes`.
    """

    probes: int
    max_probes: int
    slots: int = ROUND
    groups: int | None = 1
    adaptive: bool = True


def sound(
    read: Callable[[list[Beam]], Readings],
    profile: Profile,
    array: ArrayResponse | None,
    plan: Plan,
    rng: np.random.Generator,
    memory: Memory | None = None,
    report: Report = lambda done, total: None,
    earlier: Readings | None = None,
) -> tuple[Readings, Estimate]:
    """Measure with `read`, which sends one round of probes and returns their readings.

    The estimate covers the stations that answered in every round and heard at least one probe.
    `earlier` holds the first readings of an interrupted run, which are not taken again. With the
    same plan and seed, the run goes on as it would have.
    """
    readings: Readings | None = None
    estimate: Estimate | None = None
    done, fitted, total = 0, 0, plan.probes
    draw = probe_source(profile, rng)
    while True:
        report(done, total)
        rounds_left = -(-(total - done) // plan.slots)
        size = -(-(total - done) // rounds_left)
        probes = draw(size)
        if readings is not None and _adapts(readings, array, plan):
            held_out = max(0, done + size - (total - held_out_count(total)))
            probes = _next_probes(profile, array, readings, estimate, probes, held_out, plan, rng)
        latest = _read_rest(read, as_beams(profile, probes), earlier, done)
        readings = latest if readings is None else readings.then(latest)
        done += size
        hearing = readings.hearing()
        finished = done == total
        # Long runs are refitted ever more rarely, which keeps their cost in proportion.
        stale = done <= ADAPTIVE_PROBES or done >= 2 * fitted
        if estimate is not None and estimate.memory.names != hearing.names:
            estimate, stale = None, True
        wanted = finished or (stale and _adapts(readings, array, plan))
        if wanted and hearing.names and done >= least_probes(profile.antennas):
            estimate, fitted = recover(hearing, array, memory, check=finished), done
        if not finished:
            continue
        trusted = [] if estimate is None else list(compress(hearing.names, ~estimate.poor))
        doubtful = [name for name in readings.names if name not in trusted]
        if total >= plan.max_probes or not doubtful:
            break
        log.info(f"The fit is poor for {', '.join(doubtful)} after {done} probes; probing more.")
        total = min(total + max(plan.slots, 2 * held_out_count(total), total // 5), plan.max_probes)
    if estimate is None:
        raise DeviceError("no station heard any probe; move the stations closer to the array")
    report(done, total)
    return readings, estimate


def _is_faint(readings: Readings, plan: Plan) -> bool:
    return bool((readings.counts[:, : plan.slots] > 0).mean(axis=1).min() < FAINT_SHARE)


def _adapts(readings: Readings, array: ArrayResponse | None, plan: Plan) -> bool:
    """Whether to choose the next probes. A panel's paths, and phases, need no such help."""
    is_panel = array is not None and array.has_elevation
    helps = not is_panel and len(readings.probes) < ADAPTIVE_PROBES and not readings.coherent.all()
    return plan.adaptive and (helps or _is_faint(readings, plan))


def _read_rest(
    read: Callable[[list[Beam]], Readings], beams: list[Beam], earlier: Readings | None, done: int
) -> Readings:
    """Read those of a round's beams that an interrupted run had not reached."""
    if earlier is None or len(earlier.probes) <= done:
        return read(beams)
    known = earlier.part(slice(done, done + len(beams)))
    rest = beams[len(known.probes) :]
    return known.then(read(rest)) if rest else known


def _next_probes(
    profile: Profile,
    array: ArrayResponse | None,
    readings: Readings,
    estimate: Estimate | None,
    probes: IntArray,
    held_out: int,
    plan: Plan,
    rng: np.random.Generator,
) -> IntArray:
    """Improve on a round of random probes, of which the last `held_out` will check the fit."""
    size = len(probes)
    is_faint = _is_faint(readings, plan)
    if estimate is None:
        return searching_probes(profile, array, size, rng) if is_faint else probes
    if is_faint:  # Random probes would go unheard, and check nothing.
        unfound = (readings.counts > 0).sum(axis=1).min() < LEAST_PROBES
        chosen = slice(size // 2 if unfound else 0, size)
        probes[: chosen.start] = searching_probes(profile, array, chosen.start, rng)
    else:  # Those that check the fit stay random, and so do half while it is in doubt.
        chosen = slice(0, max(0, size - max(held_out, size // 2 if estimate.poor.any() else 0)))
    with one_blas_thread():
        probes[chosen] = adaptive_probes(
            profile, estimate.memory, readings.hearing(), len(probes[chosen]), rng, plan.groups
        )
    return probes
