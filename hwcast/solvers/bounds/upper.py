"""Proven upper bounds on the least SNR that any beam on given hardware can reach.

`certificate` has the proof. The problem enters it as follows:

- Rₖ is the mean over user k's subcarriers.
- A constant-modulus combiner gives |wᴴy|² ≤ Σ |yᵣ|² / (N_rx pᵣ), for any shares p that sum to 1.
  The shares are searched too.
- Antennas that are on, and on one chain, have equal power. With n on in an analog array each has
  1/n, and ranges of n are bounded apart.
- Within a chain, xⱼ/xᵢ is one of the phases or zero, so each entry of Z counts at the best phase,
  not at its modulus. Under an element limit, only a row's `max_active` − 1 largest count.
- Under per-element power, no element exceeds its strongest state, and the norm may be below 1.
- Gain steps and measured states count as continuous, and a fully wired hybrid as a digital array.
- A user's best sector gives it no more than all sectors together, nor than a beam of its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.solvers.bounds.certificate import SMOOTHING, Dual, Limits
from hwcast.solvers.kernels.jit import one_blas_thread

MAX_PAIR_ANTENNAS = 128
MAX_DIAGONAL_ANTENNAS = 256
ITERATIONS = 150
_WORK = 2e10  # Complex multiplications for one certificate: a few seconds.
_SPLITS = 3
_WORTHWHILE = 0.998  # A split must gain about 0.01 dB.
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Bound:
    """No beam, or set of beams, gives a least linear SNR above `min_snr`.

    `omissions` names what was left out of the proof for reasons of size. They make the bound
    looser, never untrue.
    """

    min_snr: float
    omissions: tuple[str, ...] = ()


def upper_bound(channels: ComplexArray, profile: Profile, beams: int = 1) -> Bound:
    """Bound the least SNR on (users, subcarriers, rx, tx) channels, whatever the combiners.

    With several `beams`, each user takes the best of them.
    """
    alone = solo_bounds(channels, profile)
    if alone.min() == 0:
        return Bound(0.0)
    weight_set = profile.weight_set
    if weight_set.off_value and profile.active_limit < profile.antennas:
        found = _with_leaks(channels, profile, beams)
        return Bound(found.min_snr, (*found.omissions, "the element limit"))
    if weight_set.per_element:
        channels = channels * weight_set.peaks
    with one_blas_thread():
        omissions: list[str] = []
        rows, power = _weakest_rows(channels, alone, omissions)
        limits = _limits(profile, omissions)
        unlimited = limits.chains is None and not limits.pairs and limits.least_on == 1
        if unlimited and rows[..., 0].size < profile.antennas:
            # Power outside the span of the rows reaches nobody.
            rows = rows @ np.linalg.qr(rows.reshape(-1, profile.antennas).conj().T)[0]
        demands = power.min() / power
        if beams == 1:
            proven = _over_counts(rows, demands, limits) * power.min()
        else:
            # A user's best beam gives it no more than all of the beams together.
            together = beams * _certify(rows, demands, limits) * power.min()
            proven = min(together, _over_counts(rows[:1], np.ones(1), limits) * power[0])
    return Bound(float(min(proven, alone.min())), tuple(omissions))


def _with_leaks(channels: ComplexArray, profile: Profile, beams: int) -> Bound:
    """What is off still leaks, so every element counts, and the limit caps only the total power."""
    weight_set, most_on = profile.weight_set, profile.active_limit
    leak = (profile.antennas - most_on) / most_on * abs(weight_set.off_value) ** 2
    power = float(weight_set.peaks.max() ** 2 + leak) if weight_set.per_element else 1
    unlimited = profile.model_copy(update={"max_active": None, "power": "total"})
    found = upper_bound(channels, unlimited, beams)
    return replace(found, min_snr=found.min_snr * power)


def solo_bounds(channels: ComplexArray, profile: Profile) -> FloatArray:
    """Bound the SNR that each user could get if the beam served it alone."""
    users, _, rx_antennas, _ = channels.shape
    step = max(1, 2**20 // channels[0].size)
    bounds = []
    for first in range(0, users, step):
        peaks = _peak_amplitudes(np.abs(channels[first : first + step]), profile)
        bounds.append(np.mean(peaks.sum(axis=2) ** 2, axis=1) / rx_antennas)
    return np.asarray(np.concatenate(bounds) * _ROUNDING)


def _peak_amplitudes(magnitudes: FloatArray, profile: Profile) -> FloatArray:
    """Bound |h·x| for each row h, by letting every phase line up."""
    weight_set = profile.weight_set
    count = profile.antennas if weight_set.off_value else profile.active_limit
    if weight_set.per_element:
        strongest = -np.sort(-magnitudes * weight_set.peaks, axis=-1)[..., :count]
        return np.asarray(strongest.sum(axis=-1) * weight_set.full_drive)
    if profile.wiring == "subarray" and not profile.can_switch_off and weight_set.is_ideal:
        chains = magnitudes.reshape(*magnitudes.shape[:-1], profile.rf_chains, -1)
        return np.asarray(np.linalg.norm(chains.sum(axis=-1), axis=-1) / np.sqrt(chains.shape[-1]))
    strongest = -np.sort(-magnitudes, axis=-1)[..., :count]
    if profile.rf_chains > 1 or not weight_set.is_ideal:
        return np.asarray(np.linalg.norm(strongest, axis=-1))
    by_count = np.cumsum(strongest, axis=-1) / np.sqrt(np.arange(1, profile.active_limit + 1))
    return np.asarray(by_count.max(axis=-1) if profile.can_switch_off else by_count[..., -1])


def _weakest_rows(
    channels: ComplexArray, alone: FloatArray, omissions: list[str]
) -> tuple[ComplexArray, FloatArray]:
    """Return (users, rx, subcarriers, tx) rows of unit power, weakest user first, and the powers.

    Leaving users out can only raise the least SNR, so a large group is cut to its weakest.
    """
    users, subcarriers, rx_antennas, antennas = channels.shape
    most_rows = 256 if antennas > MAX_DIAGONAL_ANTENNAS else max(512, 2**22 // antennas**2)
    kept = max(1, min(most_rows, 16_384) // (rx_antennas * min(subcarriers, antennas)))
    if kept < users:
        omissions.append(f"all but the weakest {kept:,} of {users:,} users")
    rows = channels[np.argsort(alone, kind="stable")[:kept]].transpose(0, 2, 1, 3)
    power = np.mean(np.abs(rows) ** 2, axis=2).sum(axis=(1, 2))
    rows = rows / np.sqrt(power * subcarriers)[:, None, None, None]
    if subcarriers > antennas:  # The same quadratic forms, from fewer rows.
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    return rows, power


def _limits(profile: Profile, omissions: list[str]) -> Limits:
    antennas, weight_set = profile.antennas, profile.weight_set
    one_chain_each = not profile.is_digital and profile.connections.sum() == antennas
    most_on = profile.active_limit if profile.active_limit < antennas else None
    capped = weight_set.per_element and not weight_set.is_plain
    least_on = profile.active_limit if capped else _least_on(profile)
    if one_chain_each and not weight_set.is_ideal:
        omissions.append("the steps between the states")
        one_chain_each = False
    affordable = least_on == 1 or antennas <= MAX_DIAGONAL_ANTENNAS
    if not one_chain_each and most_on is None and affordable:
        return Limits(least_on=least_on, may_fall_short=capped)
    if antennas > MAX_DIAGONAL_ANTENNAS or (antennas > MAX_PAIR_ANTENNAS and not one_chain_each):
        omissions.append("the phase shifters' and element limits, except user by user")
        return Limits()
    if antennas > MAX_PAIR_ANTENNAS:
        omissions.append("the phase steps" + (" and part of the element limit" if most_on else ""))
    return Limits(
        chains=profile.connections.argmax(axis=1) if one_chain_each else None,
        levels=profile.phase_levels if one_chain_each else 0,
        all_on=not (profile.can_switch_off or capped),
        least_on=least_on,
        may_fall_short=capped,
        most_on=most_on,
        pairs=antennas <= MAX_PAIR_ANTENNAS,
    )


def _least_on(profile: Profile) -> float:
    """If no element can be much weaker than the rest, none takes over 1/this of a unit norm."""
    weight_set = profile.weight_set
    if weight_set.is_ideal or profile.can_switch_off or profile.rf_chains > 1:
        return 1
    weakest = np.nanmin(np.abs(weight_set.values), axis=(1, 2)) ** 2
    return float(np.min(1 + (weakest.sum() - weakest) / weight_set.peaks**2))


def _over_counts(rows: ComplexArray, demands: FloatArray, limits: Limits) -> float:
    """Bound each range of element counts, as an analog beam with n on has every |xᵢ|² ≤ 1/n."""
    value = _certify(rows, demands, limits)
    analog = limits.chains is not None and not limits.chains.any()
    if not (analog and limits.pairs) or limits.all_on or limits.may_fall_short:
        return value
    ranges = [(value, 1, limits.most_on or rows.shape[3])]
    for _ in range(_SPLITS if rows.shape[3] <= 64 else 0):
        ranges.sort()
        value, low, high = ranges[-1]
        if low == high:
            break
        cut = high - (high - low) // 3  # The best beams have nearly all elements on.
        upper = _certify(rows, demands, replace(limits, least_on=cut, most_on=high))
        if upper > _WORTHWHILE * value:
            break
        lower = _certify(rows, demands, replace(limits, least_on=low, most_on=cut - 1), upper)
        ranges[-1:] = [(upper, cut, high), (min(lower, value), low, cut - 1)]
    return max(ranges)[0]


def _certify(rows: ComplexArray, demands: FloatArray, limits: Limits, enough: float = 0.0) -> float:
    size = rows.shape[3]
    each = len(SMOOTHING) * size * (2 * rows.size + 5 * size**2)
    iterations = min(int(_WORK / each), ITERATIONS)
    return Dual(rows, demands, limits).lowest_bound(iterations, enough)
