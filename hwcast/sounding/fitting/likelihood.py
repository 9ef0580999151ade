"""How likely a station's readings of a probe are, given the complex field z that reached it.

A probe that was heard gives |z| with noise, or rarely an outlier. One that was missing from every
sweep had |z| below the decoding floor, or was lost each time. Fields are in units of each
station's RMS reading, so that one set of constants serves every link budget.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import chndtr, i0e, i1e

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.sounding.readings import Readings, mean_db

NEPERS_PER_DB = np.log(10) / 20
OUTLIER_CHANCE = 0.002
LEAST_LOSS_CHANCE = 0.02
CLEAR_OF_FLOOR_DB = 3.0
LEAST_REPEATS = 8
ROUGHNESS = 0.35
"""The share of a channel's power by which a first guess is taken to be off."""
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Observed:
    """Readings reduced to what the likelihood needs. Arrays are (stations, probes).

    Attributes
    ----------
    scale
        (stations, 1): the field that counts as 1.
    amplitude, noise
        The mean reading as |z|, and the variance of the complex noise that would blur it as much.
    floor
        (stations, 1): the weakest reading, which the decoding floor cannot exceed.
    lost
        The chance that a probe above the floor goes missing as often as this one did.
    turn
        The reading's phase as a unit complex number, or 0 if it has none.
    repeated
        (stations, 1): whether there are repeats enough to know the noise.
    """

    scale: FloatArray
    heard: BoolArray
    amplitude: FloatArray
    noise: FloatArray
    floor: FloatArray
    lost: FloatArray
    turn: ComplexArray
    repeated: BoolArray

    @classmethod
    def of(cls, readings: Readings) -> Self:
        """Summarise readings in which every station has heard something."""
        counts, level_db = readings.counts, mean_db(readings.usable_db)
        amplitude = 10 ** (level_db / 20)
        scale = np.sqrt(np.mean(amplitude**2, axis=1, keepdims=True))
        amplitude = amplitude / scale
        blur = amplitude * NEPERS_PER_DB * readings.noise_db[:, None]
        floor_db = np.nanmin(readings.usable_db, axis=(1, 2))[:, None]
        # Frames that are missing although the probe is well above the floor were lost.
        clear = level_db > floor_db + CLEAR_OF_FLOOR_DB
        sent = (clear * (counts + readings.missing)).sum(axis=1, keepdims=True)
        loss = (clear * readings.missing).sum(axis=1, keepdims=True) / np.maximum(sent, 1)
        return cls(
            scale,
            counts > 0,
            amplitude,
            2 * blur**2 / np.maximum(counts, 1),
            10 ** (floor_db / 20) / scale,
            np.maximum(np.maximum(loss, LEAST_LOSS_CHANCE) ** readings.missing, OUTLIER_CHANCE),
            np.sign(np.nansum(np.exp(1j * np.radians(readings.phases_deg)), axis=2)),
            np.maximum(counts - 1, 0).sum(axis=1, keepdims=True) >= LEAST_REPEATS,
        )

    def rows(self, index: IntArray) -> Self:
        """Return these stations, which may repeat."""
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def first(self, count: int) -> Self:
        """Return the first `count` probes, on the same scale."""
        return type(self)(*(getattr(self, field.name)[:, :count] for field in fields(self)))


def rice_log_density(amplitude: FloatArray, centre: FloatArray, variance: FloatArray) -> FloatArray:
    """Return the log density of |u|² at `amplitude`², where u is CN(`centre`, `variance`)."""
    ring = np.log(i0e(2 * amplitude * centre / variance))
    return np.asarray(ring - np.log(variance) - (amplitude - centre) ** 2 / variance)


def log_density(observed: Observed, mean: ComplexArray, variance: FloatArray) -> FloatArray:
    """Return the log density of each reading, if its noisy field is CN(`mean`, `variance`)."""
    density = rice_log_density(observed.amplitude, np.abs(mean), variance)
    if not observed.turn.any():
        return density
    miss = np.abs(observed.amplitude * observed.turn - mean) ** 2
    return np.where(observed.turn != 0, -np.log(variance) - miss / variance, density)


def match(
    beams: ComplexArray, observed: Observed, fields: NDArray[np.complexfloating[Any, Any]]
) -> tuple[ComplexArray, FloatArray]:
    """Scale the (guesses, stations, probes) fields of rough guesses at a channel to the readings.

    The guesses have unit power per element. Returns (stations, guesses) gains and log likelihoods.
    """
    blur = ROUGHNESS * np.maximum(np.sum(np.abs(beams) ** 2, axis=1), 1e-12)
    amplitude = np.where(observed.heard, observed.amplitude, 0.7 * observed.floor)
    counts = observed.heard | (observed.lost < 1)
    blurred = np.sqrt(np.abs(fields) ** 2 + blur) * counts
    gains = (amplitude * blurred).sum(axis=2) / (blurred**2).sum(axis=2)
    variance = blur * gains[..., None] ** 2 + observed.noise
    if observed.turn.any():
        overlap = (amplitude * observed.turn * fields.conj()).sum(axis=2)
        gains = gains * np.exp(1j * np.angle(overlap))
    fit = log_density(replace(observed, amplitude=amplitude), gains[..., None] * fields, variance)
    return gains.T + 0j, (fit * counts).sum(axis=2).T


def update(
    observed: Observed, mean: ComplexArray, variance: FloatArray, misfit: FloatArray
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Combine a belief that each z is CN(`mean`, `variance`) with that probe's readings.

    `misfit` is (stations, 1): the variance of whatever a single complex channel cannot explain.
    Returns the mean and variance of z afterwards, and the log likelihood of the readings.
    """
    size, amplitude, noise = np.abs(mean), observed.amplitude, observed.noise + misfit
    total = variance + noise
    gain = variance / total
    # Given its amplitude, the noisy field has a von Mises phase.
    concentration = 2 * amplitude * size / total
    coherence = i1e(concentration) / i0e(concentration)
    stretch = 1 - gain + gain * amplitude * coherence / np.maximum(size, 1e-12)
    spread = gain * noise + (gain * amplitude) ** 2 * (1 - coherence**2)
    explained = (1 - OUTLIER_CHANCE) * np.exp(log_density(observed, mean, total))
    by_chance = OUTLIER_CHANCE / (1 + amplitude**2) ** 2

    unheard = ~observed.heard
    if unheard.any():
        floor = np.broadcast_to(observed.floor**2 + misfit, size.shape)[unheard]
        below, stretch[unheard], spread[unheard] = _in_disc(size[unheard], variance[unheard], floor)
        by_chance[unheard] = observed.lost[unheard]
        explained[unheard] = (1 - observed.lost[unheard]) * below

    likelihood = explained + by_chance
    share = explained / likelihood
    phased = observed.turn != 0
    shift = np.where(phased, gain * (amplitude * observed.turn - mean), (stretch - 1) * mean)
    spread = np.where(phased, gain * noise, spread)
    after = share * spread + (1 - share) * (variance + share * np.abs(shift) ** 2)
    return mean + share * shift, after, np.log(likelihood)


def _in_disc(
    size: FloatArray, variance: FloatArray, radius_squared: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Cut a complex normal to a disc: the mass left, the mean's factor and the new variance."""
    # Beyond these limits the disc holds all or nothing, and the series would be slow.
    variance = np.maximum(variance, 1e-3 * np.maximum(size**2, radius_squared))
    edge, offset = 2 * radius_squared / variance, 2 * size**2 / variance
    mass, first, second = (np.maximum(chndtr(edge, n, offset), _TINY) for n in (2, 4, 6))
    stretch = first / mass
    spread = variance * stretch + size**2 * (second / mass - stretch**2)
    return mass, stretch, np.maximum(spread, 1e-6 * variance)
