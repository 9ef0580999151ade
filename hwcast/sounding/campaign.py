"""A measurement in rounds: send probes, recover the channels, choose the next probes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.errors import DeviceError, log
from hwcast.model.profile import Profile
from hwcast.model.types import IntArray
from hwcast.sounding.adaptive import adaptive_probes
from hwcast.sounding.prior import Memory
from hwcast.sounding.probes import random_probes
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import LEAST_PROBES, Estimate, held_out_count, one_thread, recover

Report = Callable[[int, int], None]
"""Told how many probes are done, and how many are planned."""


@dataclass(frozen=True)
class Plan:
    """How much to probe.

    `probes` are always sent, `slots` at a time. Up to `max_probes` are while some fit is poor.
    `groups` is as in `adaptive_probes`.
    """

    probes: int
    max_probes: int
    slots: int
    groups: int | None = 1
    adaptive: bool = True


def sound(
    read: Callable[[IntArray], Readings],
    profile: Profile,
    array: ArrayResponse,
    plan: Plan,
    rng: np.random.Generator,
    memory: Memory | None = None,
    report: Report = lambda done, total: None,
) -> tuple[Readings, Estimate]:
    """Measure with `read`, which sends one round of probes and returns their readings.

    The estimate covers the stations that answered in every round and heard at least one probe.
    """
    readings: Readings | None = None
    estimate: Estimate | None = None
    done, total = 0, plan.probes
    while True:
        report(done, total)
        rounds_left = -(-(total - done) // plan.slots)
        size = -(-(total - done) // rounds_left)
        probes = random_probes(profile, size, rng)
        if readings is not None and estimate is not None and plan.adaptive:
            # The last probes check the fit, so they are random. So are half if it is in doubt.
            held_out = max(0, done + size - (total - held_out_count(total)))
            count = max(0, size - max(held_out, size // 2 if estimate.poor.any() else 0))
            with one_thread():
                probes[:count] = adaptive_probes(
                    profile, estimate.memory, readings.hearing(), count, rng, plan.groups
                )
        readings = read(probes) if readings is None else readings.then(read(probes))
        done += size
        hearing = readings.hearing()
        finished = done == total
        estimate = None
        if hearing.names and done >= LEAST_PROBES and (finished or plan.adaptive):
            estimate = recover(hearing, array, memory, check=finished)
        if not finished:
            continue
        if estimate is None:
            raise DeviceError(
                "no station heard any probe, although they hear the original sectors; move the "
                "stations closer to the access point"
            )
        if total >= plan.max_probes or not estimate.poor.any():
            report(done, total)
            return readings, estimate
        doubtful = [name for name, poor in zip(hearing.names, estimate.poor, strict=True) if poor]
        log.info(f"The fit is poor for {', '.join(doubtful)} after {done} probes; probing more.")
        total = min(total + max(plan.slots, 2 * held_out_count(total)), plan.max_probes)
