"""The default solver: short LB-GDM runs give starts, which are refined on the true objective.

A small analog array is annealed directly on its alphabet. Any other transmitter is optimised
with continuous phases first, then brought back to the alphabet and polished there.

The work is split into a fixed number of lanes, each with its own random stream, so the result
does not depend on how many threads run them.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from hwcast.model.beam import Beam
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.kernels.jit import parallel_map
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import random_state
from hwcast.solvers.lb_gdm import analog
from hwcast.solvers.lb_gdm import solver as lb_gdm
from hwcast.solvers.progress import stage
from hwcast.solvers.projection import projected
from hwcast.solvers.refine.anneal import Annealer
from hwcast.solvers.refine.anneal_kernel import Schedule
from hwcast.solvers.refine.options import every_state
from hwcast.solvers.refine.relaxed import Relaxation, Relaxed

LANES = 8
MAX_ANNEALED_BITS = 62
"""With more than 2**this analog beams to choose from, the continuous optimum is a better start."""
MAX_TINY_BITS = 40

# The work at an effort of 1, over all lanes.
ANNEALING_RUNS = 16
MOVES_PER_ELEMENT = 800
SCOUTS = 40
HOPS = 64
REALISATIONS = 8

Scored = tuple[float, Beam]
"""A feasible beam and its least SNR, as packed."""


class Settings(Schema):
    """`effort` sets the rest."""

    start_iterations: int = Field(default=12, ge=1, le=10**6)
    """LB-GDM iterations behind each starting point."""


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the best beam seen, which is no worse than any start or `problem.start`."""
    packed = Packed.of(problem.channels, problem.profile.rx_phase_levels)
    starter = lb_gdm.Settings(exploitations=settings.start_iterations)
    search = _annealed if _anneals_directly(problem.profile) else _relaxed
    found = search(problem, packed, starter)
    # The kernels score in float32, so the leaders are scored again exactly.
    finalists = [beam for _, beam in sorted(found, key=lambda scored: -scored[0])[:2]]
    if problem.start is not None:
        finalists.insert(0, problem.start)
    if problem.profile.rf_chains == 1:  # One chain's own phase reaches no user's SNR.
        full = problem.profile.weight_set.beam
        finalists = [b if b.phases is None else full(b.phases, b.gains) for b in finalists]
    solution = max(map(problem.solution, finalists), key=lambda scored: scored.min_snr)
    records = itertools.accumulate((least * packed.snr_scale for least, _ in found), max)
    history = [min(record, solution.min_snr) for record in records]
    return replace(solution, history=(*history[:-1], solution.min_snr))


def _anneals_directly(profile: Profile) -> bool:
    states = profile.weight_set.most_states
    bits = profile.active_limit * math.log2(states)
    bits += math.log2(math.comb(profile.antennas, profile.active_limit))
    simple = profile.rf_chains == 1 and not profile.is_digital and profile.gain_spread_db is None
    return simple and states <= 16 and bits <= MAX_ANNEALED_BITS


def _starts(
    problem: Problem, packed: Packed, starter: lb_gdm.Settings, shares: list[int]
) -> list[list[Scored]]:
    """Return each lane's share of short LB-GDM runs, as beams that the hardware can form."""
    profile = problem.profile

    def run_lane(lane: int) -> list[Scored]:
        search = lb_gdm.Search(packed, profile, starter, random_state(problem.seed, lane))
        return [search.restart() for _ in range(shares[lane])]

    if analog.applies(packed, profile):
        rng = np.random.default_rng([problem.seed, 0, 1])
        runs = analog.restarts(packed, profile, starter, sum(shares), rng)
        lanes = [runs[lane::LANES] for lane in range(len(shares))]
    else:
        lanes = parallel_map(run_lane, range(len(shares)))
    if profile.weight_set.is_plain:
        return lanes
    return [[_scored(problem, packed, projected(b, profile)) for _, b in lane] for lane in lanes]


def _scored(problem: Problem, packed: Packed, beam: Beam) -> Scored:
    return problem.solution(beam).min_snr / packed.snr_scale, beam


def _shares(work: float) -> list[int]:
    """Split about this many runs, and at least one, among as many lanes as get any."""
    runs = max(round(work), 1)
    return [len(range(lane, runs, LANES)) for lane in range(min(runs, LANES))]


def _annealed(problem: Problem, packed: Packed, starter: lb_gdm.Settings) -> list[Scored]:
    profile, weight_set = problem.profile, problem.profile.weight_set
    options, size = every_state(weight_set), weight_set.full_drive if weight_set.per_element else 1
    values = options.values(weight_set, np.array([size], dtype=np.complex128))
    # More users and finer phases make a rougher landscape. Effort goes half into more runs and
    # half into longer ones.
    roughness = min(max(packed.users / 8, 1), 4) * max(values.shape[1] / 4, 1)
    scale = math.sqrt(problem.effort * roughness)
    shares = _shares(ANNEALING_RUNS * scale)
    moves = round(MOVES_PER_ELEMENT * profile.antennas * ANNEALING_RUNS * scale**2 / sum(shares))
    starts = _starts(problem, packed, starter, shares)

    def run_lane(lane: int) -> list[Scored]:
        annealer = Annealer(packed, random_state(problem.seed, LANES + lane), profile)
        found = []
        for run, start in enumerate(starts[lane]):
            found.append(start)
            origin, schedule = start[1], Schedule(moves, 0.04, 0.005, 0.1)
            if problem.start is not None and run == 0 and lane % 2 == 0:
                origin, schedule = problem.start, Schedule(moves, 0.01, 0.005, 0.01)
            least, choices = annealer.run(values, options.choices(origin), schedule)
            found.append((least, options.beam(weight_set, choices, origin.digital)))
        return found

    return list(itertools.chain(*parallel_map(run_lane, range(len(shares)), problem.report)))


def _relaxed(problem: Problem, packed: Packed, starter: lb_gdm.Settings) -> list[Scored]:
    profile, effort = problem.profile, problem.effort
    scouts = _starts(problem, packed, starter, _shares(SCOUTS * effort))

    def scout_lane(lane: int) -> Relaxed:
        relaxation = Relaxation(packed, profile, np.random.default_rng([problem.seed, lane]))
        origins = [beam for _, beam in scouts[lane]]
        if problem.start is not None and lane == 0:
            origins.append(problem.start)
        best = max((relaxation.scout(beam.weights) for beam in origins), key=lambda r: r.value)
        for _ in range(round(HOPS * effort / len(scouts))):
            best = relaxation.hop(best)
        return relaxation.settle(best)

    lanes = parallel_map(scout_lane, range(len(scouts)), stage(problem.report, 0, 70))
    optima = sorted(lanes, key=lambda optimum: -optimum.value)

    # The coarser the hardware, the more the outcome of quantizing is luck, so the more tries.
    bits_per_element = math.log2(profile.phase_levels) * profile.connections[0].sum()
    coarse = bits_per_element < 12 and not profile.is_digital
    tries = max(round(REALISATIONS * effort * (2 if coarse else 0.25)), 1)

    # With very few settings in all, the continuous optimum says little about the best of them,
    # so the starts are polished as they are, too.
    starts = list(itertools.chain(*scouts))
    tiny = bits_per_element * profile.antennas <= MAX_TINY_BITS and not profile.is_digital
    origins: list[Relaxed | Beam] = [optima[n % min(len(optima), 4)] for n in range(tries)]
    origins += [beam for _, beam in starts] if tiny else []

    def realise(index: int) -> Scored:
        rng = np.random.default_rng([problem.seed, LANES + index])
        relaxation, origin = Relaxation(packed, profile, rng), origins[index]
        polishing = min(max(effort, 0.2), 1)
        if isinstance(origin, Beam):
            return _scored(problem, packed, relaxation.polish(origin, polishing))
        return _scored(problem, packed, relaxation.realise(origin, polishing))

    return starts + parallel_map(realise, range(len(origins)), stage(problem.report, 70, 100))
