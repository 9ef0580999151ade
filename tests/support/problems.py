"""Random problems, and scoring by brute force that shares no code with hwcast."""

import itertools

import numpy as np

from hwcast.model.profile import Profile


def hardware(antennas, rf_chains=1, phase_levels=4, **more):
    more.setdefault("can_switch_off", "max_active" in more)
    return Profile(
        name="test",
        antennas=antennas,
        rf_chains=rf_chains,
        phase_levels=phase_levels,
        carrier_ghz=60,
        **more,
    )


def rayleigh(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def every_vector(length, levels, off=False):
    symbols = [*np.exp(2j * np.pi * np.arange(levels) / levels), *([0] if off else [])]
    return np.array(list(itertools.product(symbols, repeat=length)))


def brute_snr(channels, beams, rx_levels):
    """(beams, users) SNR of unit-norm `beams`, with each user trying every combiner."""
    rx_antennas = channels.shape[2]
    combiners = every_vector(rx_antennas - 1, rx_levels).reshape(rx_levels ** (rx_antennas - 1), -1)
    combiners = np.hstack([np.ones((len(combiners), 1)), combiners]) / np.sqrt(rx_antennas)
    fields = np.einsum("cr,ksrn,bn->bkcs", combiners.conj(), channels, beams, optimize=True)
    return (np.abs(fields) ** 2).mean(axis=3).max(axis=2)


def enumerated_optimum(channels, profile):
    beams = every_vector(profile.antennas, profile.phase_levels, profile.can_switch_off)
    on = np.count_nonzero(beams, axis=1)
    kept = (on > 0) & (on <= profile.active_limit)
    beams = beams[kept] / np.sqrt(on[kept, None])
    return brute_snr(channels, beams, profile.rx_phase_levels).min(axis=1).max()
