"""Choosing the next probes from the readings so far.

The beams that could win the design are found by solving it for draws from the posterior. Probes
are then picked one at a time, from those contenders, variations on them and random beams, for how
much each would reduce the uncertainty of the channels, and most of all of the contenders' SNRs
(greedy Bayesian A-optimal design on the linearised readings).
"""

import numpy as np

from hwcast.model.beam import OFF, nearest_phases, phasors
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.base import Problem
from hwcast.solvers.registry import solve
from hwcast.sounding.fitting.likelihood import NEPERS_PER_DB, Observed
from hwcast.sounding.fitting.prior import Memory, unit_power
from hwcast.sounding.probing.probes import as_beams, radiated, random_probes
from hwcast.sounding.readings import Readings

CONTENDERS = 24
CONTENDER_EFFORT = 0.02
CONTENDER_SHARE = 0.4
"""How much of the aim is the contenders' SNRs. The rest is the channel as a whole."""
RANDOM_CANDIDATES = 400
VARIATIONS = (0.3, 0.3, 0.3, 0.3, 1.0, 1.0, 1.0, 1.0)
"""For each variation on a contender, the share of its phases that is changed."""


def adaptive_probes(
    profile: Profile,
    belief: Memory,
    readings: Readings,
    count: int,
    rng: np.random.Generator,
    groups: int | None = 1,
) -> IntArray:
    """Return `count` probes for the stations of `belief`, which came from `readings`.

    `groups` is how many beams the stations will be split among, or None if that is not known.
    """
    levels = profile.phase_levels
    contenders = np.array([_contender(profile, belief, groups, rng) for _ in range(CONTENDERS)])
    varied = np.tile(contenders, (len(VARIATIONS), 1))
    changed = rng.random(varied.shape) < np.repeat(VARIATIONS, CONTENDERS)[:, None]
    turned = (varied + rng.integers(1, levels, varied.shape)) % levels
    varied = np.where(changed & (varied != OFF), turned, varied)
    randoms = random_probes(profile, max(RANDOM_CANDIDATES, count), rng)
    pool = np.concatenate([contenders, varied, randoms])

    beams = radiated(as_beams(profile, pool))
    size, slopes = _linearised(beams, belief.channels)
    noise = _reading_variance(beams, size, belief, readings)
    aim = _aim(size[:, :CONTENDERS], slopes[:, :CONTENDERS], belief.channels)
    return pool[_greedy(slopes, noise, _real(belief.covariance) / 2, aim, count)]


def _contender(
    profile: Profile, belief: Memory, groups: int | None, rng: np.random.Generator
) -> IntArray:
    """Return the best beam for one draw of the channels, or of a likely group's."""
    noise = rng.standard_normal((*belief.channels.shape, 2)).view(np.complex128)
    channels = belief.channels + (np.linalg.cholesky(belief.covariance / 2) @ noise)[..., 0]
    if groups != 1:
        stations = len(channels)
        size = -(-stations // (groups or int(rng.integers(1, stations + 1))))
        likeness = np.abs(unit_power(channels) @ channels[rng.integers(stations)].conj())
        channels = channels[np.argsort(-likeness)[:size]]
    problem = Problem(channels[:, None, None], profile, int(rng.integers(2**32)), CONTENDER_EFFORT)
    beam = solve(problem).beam
    phases = np.where(beam.active, nearest_phases(beam.weights, beam.levels), OFF)
    return _filled(phases, channels, profile)


def _filled(phases: IntArray, channels: ComplexArray, profile: Profile) -> IntArray:
    """Switch on more elements up to the limit, each time the one best for the worst station."""
    phases, levels = phases.copy(), profile.phase_levels
    steps = channels[:, :, None] * phasors(np.arange(levels), levels)
    while np.count_nonzero(phases != OFF) < profile.active_limit:
        worst = np.abs((channels @ phasors(phases, levels))[:, None, None] + steps).min(axis=0)
        worst[phases != OFF] = -1
        element, phase = divmod(int(worst.argmax()), levels)
        phases[element] = phase
    return phases


def _linearised(beams: ComplexArray, channels: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Return (stations, beams) amplitudes, and their gradients in (Re h, Im h)."""
    fields = channels @ beams.T
    turned = np.exp(-1j * np.angle(fields))[..., None] * beams
    return np.maximum(np.abs(fields), 1e-12), np.concatenate([turned.real, -turned.imag], axis=2)


def _reading_variance(
    beams: ComplexArray, size: FloatArray, belief: Memory, readings: Readings
) -> FloatArray:
    """Add up reading noise, the linearisation's error, and the risk of not being heard."""
    observed = Observed.of(readings)
    floor = observed.floor * observed.scale
    across = ((beams @ belief.covariance) * beams.conj()).sum(axis=2).real / 2
    power = size**2 + across
    blur = (NEPERS_PER_DB * readings.noise_db[:, None]) ** 2 / readings.level_db.shape[2]
    return np.asarray(power * blur + across**2 / (2 * power) + (size < floor) * floor**2 / 4)


def _aim(size: FloatArray, slopes: FloatArray, channels: ComplexArray) -> FloatArray:
    """Return each station's quadratic cost of channel errors, which is more for the weakest."""
    weighted = slopes * (size.min(axis=0) / size**2)[..., None]
    on_contenders = weighted.swapaxes(1, 2) @ weighted
    # A common phase changes no reading and no design, so it costs nothing.
    turn = np.concatenate([-channels.imag, channels.real], axis=1)
    turn /= np.maximum(np.linalg.norm(turn, axis=1, keepdims=True), 1e-300)
    everywhere = np.eye(turn.shape[1]) - turn[:, :, None] * turn[:, None]
    everywhere *= np.trace(on_contenders, axis1=1, axis2=2)[:, None, None] / turn.shape[1]
    return np.asarray(CONTENDER_SHARE * on_contenders + (1 - CONTENDER_SHARE) * everywhere)


def _greedy(
    slopes: FloatArray, noise: FloatArray, covariance: FloatArray, aim: FloatArray, count: int
) -> IntArray:
    """Pick candidates in turn, each time updating the covariance as if the last had been read."""
    moved = slopes @ covariance
    aimed = moved @ aim
    chosen = np.zeros(count, dtype=np.int64)
    for turn in range(count):
        doubt = noise + np.einsum("kcn,kcn->kc", moved, slopes)
        gain = (np.einsum("kcn,kcn->kc", moved, aimed) / doubt).sum(axis=0)
        gain[chosen[:turn]] = -np.inf
        best = chosen[turn] = gain.argmax()
        overlap = slopes @ moved[:, best, :, None] / doubt[:, best, None, None]
        aimed -= overlap * aimed[:, best, None]
        moved -= overlap * moved[:, best, None]
    return chosen


def _real(matrices: ComplexArray) -> FloatArray:
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
