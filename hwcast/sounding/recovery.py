"""Recovering each station's complex channel from its SNR readings, and checking the result."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.errors import InputError
from hwcast.model.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.sounding.likelihood import NEPERS_PER_DB, Observed
from hwcast.sounding.prior import Memory, Prior, steering
from hwcast.sounding.propagation import Belief, propagate
from hwcast.sounding.readings import Readings
from hwcast.sounding.starts import best_start

LEAST_PROBES = 8
MAX_PROBES = 2048
MAX_STATIONS = 64
LEAST_HEARD = 16
MOST_HELD_OUT = 12
POOR_FIT_DB = 2.5
"""A held-out error above this is poor. Noise alone gives about 0.4, and a blind guess about 5."""
LEARNING_ROUNDS = 3
ITERATIONS = 4
DECISIVE_EVIDENCE = 2.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """Recovered channels, each up to a common phase, in the units of `Csi`.

    `held_out_error_db` is each station's error on the last probes, as predicted by a fit that had
    not seen them: the RMS of the amplitude errors over the RMS amplitude, in dB of SNR. It is NaN
    if that check was skipped, and infinite if the station heard none of those probes.
    `heard` is how many probes each station heard.
    """

    memory: Memory
    held_out_error_db: FloatArray
    heard: IntArray

    @property
    def channels(self) -> ComplexArray:
        """(stations, antennas)."""
        return self.memory.channels

    @property
    def poor(self) -> BoolArray:
        """The stations whose channel is not to be trusted."""
        return (self.held_out_error_db > POOR_FIT_DB) | (self.heard < LEAST_HEARD)


def held_out_count(probes: int) -> int:
    """Return how many of the last probes are kept back to check the fit."""
    return min(MOST_HELD_OUT, probes // 4)


def recover(
    readings: Readings,
    array: ArrayResponse | None,
    memory: Memory | None = None,
    *,
    check: bool = True,
) -> Estimate:
    """Recover the channels of stations that each heard some probe. Nothing here is random.

    `array`, if any, guides the fit as far as the readings bear it out. `memory` is from an
    earlier estimate of the same transmitter. The held-out probes join the fit after the check.
    """
    total = len(readings.probes)
    if not LEAST_PROBES <= total <= MAX_PROBES:
        raise InputError(
            f"recovery needs {LEAST_PROBES} to {MAX_PROBES} probes, and there are {total}"
        )
    if not 1 <= len(readings.names) <= MAX_STATIONS:
        raise InputError(
            f"recovery needs 1 to {MAX_STATIONS} stations that heard a probe, and there are "
            f"{len(readings.names)}"
        )
    beams, observed = readings.probes, Observed.of(readings)
    seen = total - held_out_count(total) if check else total
    error_db = np.full(len(readings.names), np.nan)
    with one_thread():
        azimuths_deg, atoms = steering(array, beams.shape[1])
        prior = Prior.blank(atoms, readings.names, memory)
        belief = _fit(beams[:seen], observed.first(seen), azimuths_deg, prior)
        if check:
            error_db = _error_db(belief.mean @ beams.T, observed, seen)
            # The new probes may undo a false optimum, so a fresh fit competes with the checked one.
            fresh = _fit(beams, observed, azimuths_deg, deepcopy(prior))
            belief = _refine(beams, observed, prior, belief)
            stations = np.arange(len(error_db))
            better = fresh.evidence > belief.evidence + DECISIVE_EVIDENCE
            belief = belief.joined(fresh).rows(stations + len(stations) * better)
    scale = observed.scale
    covariance = belief.covariance * scale[..., None] ** 2
    found = Memory(readings.names, belief.mean * scale, covariance, *prior.shared_errors)
    return Estimate(found, error_db, observed.heard.sum(axis=1))


def one_thread() -> Any:
    """Keep BLAS on one thread: the matrices are small, and results must not vary with cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _fit(beams: ComplexArray, observed: Observed, azimuths_deg: FloatArray, prior: Prior) -> Belief:
    return _refine(beams, observed, prior, best_start(beams, observed, azimuths_deg, prior))


def _refine(beams: ComplexArray, observed: Observed, prior: Prior, belief: Belief) -> Belief:
    """Alternate between the channels and their prior."""
    zero = np.zeros_like(belief.mean)
    for _ in range(LEARNING_ROUNDS):
        prior.learn(*belief.information(beams))
        belief = propagate(beams, observed, zero, prior.covariance(), ITERATIONS, belief)
    return belief


def _error_db(fields: ComplexArray, observed: Observed, seen: int) -> FloatArray:
    predicted = np.abs(fields)
    # A missing probe contradicts only a prediction above the floor, and only if loss is unlikely.
    expected = np.where(observed.lost < 0.05, np.minimum(predicted, observed.floor), predicted)
    measured = np.where(observed.heard, observed.amplitude, expected)
    error = ((predicted - measured)[:, seen:] ** 2).mean(axis=1)
    power = np.maximum((measured[:, seen:] ** 2).mean(axis=1), 1e-300)
    checked = observed.heard[:, seen:].any(axis=1)
    return np.where(checked, np.sqrt(error / power) / NEPERS_PER_DB, np.inf)
