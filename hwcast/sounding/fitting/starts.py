"""First guesses at each channel. Phase retrieval has false optima, so several are tried."""

from dataclasses import dataclass

import numpy as np

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.sounding.fitting.likelihood import Observed, match
from hwcast.sounding.fitting.prior import REST, Prior, unit_power
from hwcast.sounding.fitting.propagation import Belief, propagate

DIRECTIONS = 3
DIRECTION_GAP_DEG = 7.0
DIRECTION_DOUBT_DEG = 3.0
ITERATIONS = 16
SMALL_ARRAY = 16
ARBITRARY_STARTS = 14
"""With few elements, false optima are common and starts are cheap."""


@dataclass(frozen=True, eq=False)
class _Guess:
    """One guess per station: a mean, and the powers of the prior's terms around it."""

    mean: ComplexArray
    path_power: FloatArray
    rest_power: FloatArray
    last_power: FloatArray
    direction: IntArray | None = None


def best_start(
    beams: ComplexArray, observed: Observed, azimuths_deg: FloatArray, prior: Prior
) -> Belief:
    """Fit every guess, keep each station's likeliest, and set `prior` to match it.

    The guesses are a single path in each of the likeliest directions, the last channel if there
    is one, and some that owe nothing to the array model.
    """
    guesses = [
        *(_single_paths(beams, observed, azimuths_deg, prior) if len(azimuths_deg) else ()),
        *_spectral(beams, observed, prior),
        *(_unchanged(beams, observed, prior) if prior.last.any() else ()),
    ]
    stations = np.arange(len(observed.scale))
    covariances = []
    for guess in guesses:
        _adopt(prior, guess, np.ones(len(stations), dtype=bool))
        covariances.append(prior.covariance())
    fits = propagate(
        beams,
        observed.rows(np.tile(stations, len(guesses))),
        np.concatenate([guess.mean for guess in guesses]),
        np.concatenate(covariances),
        ITERATIONS,
    )
    winners = fits.evidence.reshape(len(guesses), -1).argmax(axis=0)
    for index, guess in enumerate(guesses):
        _adopt(prior, guess, winners == index)
    # From here on the prior has no mean, so the guess's own power moves into its terms.
    for station, winner in enumerate(winners):
        guess = guesses[winner]
        power = np.mean(np.abs(guess.mean[station]) ** 2)
        if guess.direction is not None:
            prior.path_power[station, guess.direction[station]] += power
        elif guess.last_power[station]:
            prior.last_power[station] += power
        else:
            prior.rest_power[station] += power
    return fits.rows(winners * len(stations) + stations)


def _adopt(prior: Prior, guess: _Guess, which: BoolArray) -> None:
    prior.path_power[which] = guess.path_power[which]
    prior.rest_power[which] = guess.rest_power[which]
    prior.last_power[which] = guess.last_power[which]
    prior.paths[which] = 0 if guess.direction is None else (guess.mean / prior.errors)[which]


def _single_paths(
    beams: ComplexArray, observed: Observed, azimuths_deg: FloatArray, prior: Prior
) -> list[_Guess]:
    atoms = prior.calibrated
    gains, fit = match(beams, observed, (atoms @ beams.T).swapaxes(0, 1))
    stations = np.arange(len(fit))
    guesses = []
    for _ in range(DIRECTIONS):
        direction = fit.argmax(axis=1)
        offset_deg = np.abs(azimuths_deg - azimuths_deg[direction, None])
        fit[offset_deg < DIRECTION_GAP_DEG] = -np.inf
        near = np.exp(-0.5 * (offset_deg / DIRECTION_DOUBT_DEG) ** 2)
        spread = 0.15 * (near / near.sum(axis=1, keepdims=True) + 1 / len(azimuths_deg))
        gain = gains[stations, direction]
        mean = gain[:, None] * atoms[stations, direction]
        power = np.abs(gain) ** 2
        guesses.append(_Guess(mean, power[:, None] * spread, REST * power, 0 * power, direction))
    return guesses


def _spectral(beams: ComplexArray, observed: Observed, prior: Prior) -> list[_Guess]:
    """The channel lies along strong probes and across weak ones: see the leading eigenvectors."""
    power = observed.amplitude**2
    emphasis = (power - 1) / (power + 0.5)
    vectors = np.linalg.eigh((beams.conj().T * emphasis[:, None]) @ beams)[1]
    ones = np.ones(len(power))
    scatter = np.full(prior.path_power.shape, 0.05 / max(len(prior.atoms), 1))
    shapes = [vectors[:, :, -1], vectors[:, :, -2]]
    if beams.shape[1] <= SMALL_ARRAY:
        draws = np.random.default_rng(0).standard_normal((ARBITRARY_STARTS, 2 * beams.shape[1]))
        shapes += [vectors @ draw for draw in draws.view(np.complex128)]
    return [_Guess(0.5 * unit_power(shape), scatter, 0.75 * ones, 0 * ones) for shape in shapes]


def _unchanged(beams: ComplexArray, observed: Observed, prior: Prior) -> list[_Guess]:
    """The last channel, as it was or somewhat changed."""
    values, vectors = np.linalg.eigh(prior.last)
    shape = vectors[:, :, -1] * np.sqrt(np.maximum(values[:, -1:], 0))
    gain = match(beams, observed, (shape @ beams.T)[None])[0][:, 0]
    power = np.abs(gain) ** 2
    everywhere = np.full(prior.path_power.shape, 1 / max(len(prior.atoms), 1)) * power[:, None]
    return [
        _Guess(gain[:, None] * shape, change * everywhere, 0.2 * change * power, power)
        for change in (0.02, 0.3)
    ]
