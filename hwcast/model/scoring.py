"""The SNR that a beam gives each user: the one definition behind every reported figure.

Channels are (users, subcarriers, rx, tx). A combiner is one phase index per receive antenna,
and w = exp(j2π·index/levels) / √rx. Sums avoid BLAS, whose rounding depends on the thread count.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.beam import nearest_phases, phasors
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

MAX_ENUMERATED_COMBINERS = 4_096


def power_db(power: ArrayLike) -> FloatArray:
    """Convert a linear power ratio to dB. Zero becomes minus infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power), dtype=np.float64)


def snr(
    channels: ComplexArray, weights: ComplexArray, combiners: IntArray, rx_levels: int
) -> FloatArray:
    """Return each user's linear SNR for the beam `weights` and (users, rx) `combiners`."""
    return _combined_power(_received(channels, weights), combiners, rx_levels)


def best_snr(
    channels: ComplexArray, weights: ComplexArray, rx_levels: int
) -> tuple[FloatArray, IntArray]:
    """Return each user's linear SNR with its best combiner, and those (users, rx) combiners.

    The choice is exact, except for wideband receivers with more than
    `MAX_ENUMERATED_COMBINERS` combiners, which get a local optimum.
    """
    received = _received(channels, weights)
    users, subcarriers, rx_antennas = received.shape
    if rx_antennas == 1:
        power = (np.abs(received[..., 0]) ** 2).sum(axis=1) / subcarriers
        return power, np.zeros((users, 1), dtype=np.int64)
    if subcarriers == 1:
        combiners = _best_narrowband(received[:, 0], rx_levels)
    else:
        combiners = _best_wideband(received, rx_levels)
    combiners = (combiners - combiners[:, :1]) % rx_levels
    return _combined_power(received, combiners, rx_levels), combiners


def all_combiners(rx_antennas: int, rx_levels: int) -> IntArray:
    """List every combiner whose first phase is 0; the others differ by a common phase."""
    rest = itertools.product(range(rx_levels), repeat=rx_antennas - 1)
    return np.array([(0, *phases) for phases in rest], dtype=np.int64)


def _received(channels: ComplexArray, weights: ComplexArray) -> ComplexArray:
    return np.asarray(np.einsum("ksrn,n->ksr", channels, weights))


def _combined_power(received: ComplexArray, combiners: IntArray, levels: int) -> FloatArray:
    _, subcarriers, rx_antennas = received.shape
    output = np.einsum("ksr,kr->ks", received, phasors(combiners, levels).conj())
    return np.asarray((np.abs(output) ** 2).sum(axis=1) / subcarriers / rx_antennas)


def _best_narrowband(received: ComplexArray, levels: int) -> IntArray:
    """The optimum rounds every phase towards one common angle, so sweep that angle.

    Over one phase step each antenna's rounding changes once, which leaves rx candidates.
    """
    steps = np.angle(received) * (levels / (2 * np.pi))
    floor = np.floor(steps).astype(np.int64)
    order = np.argsort(floor - steps, axis=1, kind="stable")
    terms = np.take_along_axis(received * phasors(floor % levels, levels).conj(), order, axis=1)
    turn = np.exp(-2j * np.pi / levels) - 1
    sums = terms.sum(axis=1, keepdims=True) + turn * np.cumsum(terms, axis=1)
    rounded_up = np.argsort(order, axis=1) <= np.abs(sums).argmax(axis=1)[:, None]
    return np.asarray((floor + rounded_up) % levels)


def _best_wideband(received: ComplexArray, levels: int) -> IntArray:
    users, _, rx_antennas = received.shape
    covariance = np.einsum("ksa,ksb->kab", received, received.conj())
    if levels ** (rx_antennas - 1) <= MAX_ENUMERATED_COMBINERS:
        candidates = all_combiners(rx_antennas, levels)
        w = phasors(candidates, levels)
        pairs = np.einsum("ca,cb->cab", w.conj(), w)
        chosen = [
            np.einsum("kab,cab->kc", covariance[first : first + 256], pairs).real.argmax(axis=1)
            for first in range(0, users, 256)
        ]
        return np.asarray(candidates[np.concatenate(chosen)])
    combiners = _best_narrowband(np.linalg.eigh(covariance)[1][:, :, -1], levels)
    covariance[:, np.arange(rx_antennas), np.arange(rx_antennas)] = 0
    for _ in range(20):
        before = combiners.copy()
        for antenna in range(rx_antennas):
            pull = np.einsum("kb,kb->k", covariance[:, antenna], phasors(combiners, levels))
            combiners[:, antenna] = nearest_phases(pull, levels)
        if np.array_equal(before, combiners):
            break
    return combiners
