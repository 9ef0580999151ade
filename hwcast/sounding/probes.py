"""Choosing the beams to measure.

Every probe has as many elements on as the profile allows. Readings then compare with each other,
and with a designed beam, however the radio's total power depends on the number of elements.
"""

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.beam import OFF, nearest_phases
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.types import IntArray


def check_profile(profile: Profile) -> None:
    """Refuse hardware whose beams are not one phase per element."""
    if profile.rf_chains != 1 or profile.is_digital:
        raise InputError(f"probing needs an analog array with 1 RF chain, not {profile.summary}")
    if profile.active_limit < 2 or profile.phase_levels < 3:
        raise InputError(
            "SNR readings show a channel's phases only if probes can have at least 2 elements on "
            f"and 3 phases, and the profile has {profile.summary}"
        )


def random_probes(profile: Profile, count: int, rng: np.random.Generator) -> IntArray:
    """Draw (count, antennas) random phase indices, using every element about equally often."""
    probes = np.full((count, profile.antennas), OFF, dtype=np.int64)
    uses = np.zeros(profile.antennas)
    for probe in probes:
        on = np.argsort(uses + 3 * rng.random(profile.antennas))[: profile.active_limit]
        probe[on] = rng.integers(profile.phase_levels, size=len(on))
        uses[on] += 1
    return probes


def searching_probes(
    profile: Profile, array: ArrayResponse, count: int, rng: np.random.Generator
) -> IntArray:
    """Steer at directions all over the array's range, to reach stations that random beams miss."""
    low, high = np.clip(array.azimuth_range_deg, -90, 90)
    azimuths_deg = low + (high - low) * (rng.permutation(count) + rng.random(count)) / count
    fields = array.response(azimuths_deg, quiet=True)
    phases = nearest_phases(fields.conj(), profile.phase_levels)
    # Mostly the strongest elements, but not always the same ones.
    rank = np.argsort(-np.abs(fields) * rng.uniform(0.5, 1, fields.shape)).argsort()
    return np.where(rank < profile.active_limit, phases, OFF)
