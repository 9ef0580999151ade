"""The baseline: the channel estimate of Adaptive Codebook Optimization (ACO).

Palacios, Steinmetzer, Loch, Hollick and Widmer, "Adaptive Codebook Optimization for Beam Training
on Off-the-Shelf IEEE 802.11ad Devices", MobiCom 2018. Each element is sent alone for its
amplitude, then with a reference element at four phases for its phase: 5n − 4 probes for n elements.
"""

from collections.abc import Callable

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.sounding.readings import Readings, mean_db

PHASES = 4


def measure(read: Callable[[list[Beam]], Readings], profile: Profile, budget: int) -> ComplexArray:
    """Return (stations, antennas) channels from at most `budget` four-phase probes.

    If the budget does not reach every element, the strongest get their phases, as in ACO, and the
    others count as 0. All stations share the reference that is strongest for its worst station.
    """
    antennas = profile.antennas
    pairs = min((budget - antennas) // PHASES, antennas - 1)
    if pairs < 1:
        raise InputError(f"ACO needs at least {antennas + PHASES} probes, not {budget}")
    power = _power(read, profile, np.where(np.eye(antennas, dtype=bool), 0, OFF))
    share = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
    reference = int(np.lexsort((share.sum(axis=0), share.min(axis=0)))[-1])
    others = np.array([n for n in np.argsort(-share.sum(axis=0)) if n != reference][:pairs])

    probes = np.full((pairs, PHASES, antennas), OFF, dtype=np.int64)
    probes[:, :, reference] = 0
    probes[np.arange(pairs), :, others] = np.arange(PHASES) * profile.phase_levels // PHASES
    paired = _power(read, profile, probes.reshape(-1, antennas)).reshape(-1, pairs, PHASES)
    # |r + h·jᵖ|² is a constant plus a cosine in p, whose phase is that of h against r.
    phase = np.angle(np.fft.fft(paired)[:, :, 1])

    channels = np.zeros(power.shape, dtype=np.complex128)
    channels[:, reference] = np.sqrt(power[:, reference])
    channels[:, others] = np.sqrt(power[:, others]) * np.exp(1j * phase)
    return channels


def _power(
    read: Callable[[list[Beam]], Readings], profile: Profile, probes: IntArray
) -> FloatArray:
    """A probe that was never heard counts as 0."""
    readings = read([profile.weight_set.beam(phases) for phases in probes])
    return np.asarray(10 ** (mean_db(readings.level_db) / 10))
