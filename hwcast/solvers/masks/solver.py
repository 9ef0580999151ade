"""The best beam within a task's limits.

A continuous optimum is rounded, and its codes are then annealed until the limits hold again.
Only a beam that was measured against the whole task, between grid points too, is returned.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwcast.model.beam import Beam
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.solvers.masks.codes import annealed, is_coarse, is_tiny, rounded, size_range
from hwcast.solvers.masks.relaxed import Relaxation
from hwcast.solvers.masks.scout import scouted
from hwcast.solvers.masks.task import Standing, Task
from hwcast.solvers.masks.watch import Watch

MARGIN_DB = 0.02
"""A search aims this far inside each limit, and further each time that it misses."""
SAFE_DB = 0.005
"""More than the search for a peak leaves."""
MENDINGS = 10
TRIES = 4
"""Further starts, where hardware is coarse or the limits have not been met."""
NARROW_DB = 1.0
LAST_TRIES = 16
"""Yet more, where a very narrow miss would be refused."""
TINY_STARTS = 16
MOVES = 8_000
COARSE_WORK = 2e7
"""Moves × rows in a long walk."""

Found = tuple[Standing, Beam]


def solve(
    task: Task,
    start: Beam,
    seed: list[int],
    effort: float,
    *,
    is_close: bool = False,
    insists: bool = False,
) -> Found:
    """Return the best beam found within the limits, or else the one that exceeds them least.

    `start` is a good beam for the users. One that `is_close` to the limits is only mended.
    A search that `insists` takes longer over a narrow miss.
    """
    rng = np.random.default_rng(seed)
    with one_blas_thread():
        best = _measured(Watch(task), start)
        if best[0].excess_db <= 0:
            return best
        if is_close and not task.profile.is_digital:
            best = _best(best, _mended(Watch(task), start, 0.01, effort, rng))
            if best[0].excess_db <= 0:
                return best
        for attempt in range(math.ceil((1 + TRIES) * effort)):
            if attempt >= effort and best[0].excess_db <= 0 and not is_coarse(task.profile):
                break
            best = _best(best, _attempt(task, start, attempt, effort, rng))
        # Aiming well past a limit gives up gain for depth, which can close a narrow miss.
        retries = [(NARROW_DB, 3 + 2 * attempt, attempt) for attempt in range(TRIES)]
        last_tries = math.ceil(LAST_TRIES * effort) if insists else 0
        retries += [(NARROW_DB / 2, 6 + n % 4, 2 * (n % 3)) for n in range(last_tries)]
        for within_db, by_db, attempt in retries:
            if 0 < best[0].excess_db < within_db:
                found = _attempt(_harder(task, by_db), start, attempt, effort, rng)
                best = _best(best, (_measured(Watch(task), beam) for _, beam in found))
    return best


def _harder(task: Task, by_db: float) -> Task:
    limits = (
        replace(one, below_db=one.below_db + by_db * (not one.is_firm)) for one in task.limits
    )
    return replace(task, limits=tuple(limits))


def is_met(task: Task, beam: Beam) -> bool:
    with one_blas_thread():
        return _measured(Watch(task), beam)[0].excess_db <= 0


def _attempt(
    task: Task, start: Beam, attempt: int, effort: float, rng: np.random.Generator
) -> Iterator[Found]:
    profile, watch = task.profile, Watch(task)
    if attempt > 1 and is_tiny(profile):  # The continuous optimum says little of the best beam.
        for _ in range(TINY_STARTS):
            anywhere = np.exp(rng.random((profile.antennas, 2)) @ np.array([-2, 2j * np.pi]))
            beam = annealed(watch, rounded(profile, anywhere, rng), MARGIN_DB, 600, 10, rng)
            yield _measured(watch, beam)
        return
    # A focused beam is a saddle point, so the search begins slightly out of focus.
    blur = rng.normal(size=profile.antennas) * min(0.05 + 0.3 * attempt, 1.5)
    drive = profile.weight_set.drive(start)
    origin = drive
    if not attempt % 2 and not is_coarse(profile):
        is_free = profile.power == "total" and (profile.weight_set.has_gains or profile.sums_chains)
        origin = scouted(watch.rows(start.weights, 0), drive, is_free, rng)
    relaxation = Relaxation(watch, np.where(origin == 0, 0.1, origin) * np.exp(1j * blur))
    sizes = size_range(profile)
    if attempt % 2:  # Without thinning
        highs = np.where(drive == 0, 0.99, 1) * sizes.highs[sizes.owners]
        sizes = size_range(profile, highs.astype(np.complex128))
    relaxation.improve(sizes, 7 if watch.has_zones else 5)
    sizes = size_range(profile, relaxation.drive)
    for _ in range(2):
        watch.add_peaks(relaxation.weights)
        relaxation.improve(sizes, 1, MARGIN_DB)
    if not profile.is_digital:
        heat = (0.3, 0.1)[attempt % 2] if is_coarse(profile) else 0.03
        yield from _mended(watch, rounded(profile, relaxation.drive, rng), heat, effort, rng)
        return
    for mending in range(MENDINGS):
        relaxation.improve(sizes, 2, MARGIN_DB * 1.5**mending)
        yield (found := _measured(watch, rounded(profile, relaxation.drive, rng)))
        if found[0].excess_db <= 0:
            return


def _mended(
    watch: Watch, beam: Beam, heat: float, effort: float, rng: np.random.Generator
) -> Iterator[Found]:
    """Anneal, measure, and go on more gently with the peaks that this brought up."""
    profile, margin_db, least_db, stalled = watch.task.profile, MARGIN_DB, np.inf, 0
    coarse = is_coarse(profile)
    for mending in range(MENDINGS):
        watch.add_loudest(beam.weights, 0.0 if coarse else 0.5, 1_500 if coarse else 300)
        watch.add_peaks(beam.weights)
        moves = max(MOVES, COARSE_WORK / (len(watch.pressures) + 100) * (coarse and not mending))
        sweeps = max(int(moves * min(max(effort, 0.3), 10) / profile.antennas), 50)
        beam = annealed(watch, beam, margin_db, sweeps, heat if not mending else heat / 4, rng)
        yield (found := _measured(watch, beam))
        excess_db = found[0].excess_db
        stalled, least_db = stalled + (excess_db > least_db - 0.1), min(least_db, excess_db)
        if excess_db <= 0 or (stalled > 1 and least_db > 0.5):
            return
        margin_db += min(excess_db, 0.1) / 2 + 0.01


def _measured(watch: Watch, beam: Beam) -> Found:
    excess_db, level_db = watch.measure(beam.weights)
    return Standing(excess_db + SAFE_DB, level_db), beam


def _best(best: Found, others: Iterator[Found]) -> Found:
    for other in others:
        best = other if other[0].beats(best[0]) else best
    return best
