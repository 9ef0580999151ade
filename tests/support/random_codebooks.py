"""Random codebooks for any profile, and a measure of how far an export moves their patterns."""

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.sector import Sector

# One of each kind of transmitter: on/off, constant modulus, subarrays, hybrid and digital.
KINDS = {
    "talon": load_profile("talon"),
    "nr-fr2": load_profile("nr-fr2"),
    "subarrays": load_profile("nr-fr2-4chain"),
    "hybrid": load_profile("paper"),
    "digital": load_profile("paper", rf_chains=20),
}


def random_beam(profile, rng):
    weight_set = profile.weight_set
    digital = rng.normal(size=profile.rf_chains) + 1j * rng.normal(size=profile.rf_chains)
    if profile.is_digital:
        return weight_set.at_full_power(weight_set.coded(None, None, digital))
    phases = rng.integers(profile.phase_levels, size=profile.connections.shape)
    phases[~profile.connections] = OFF
    if profile.can_switch_off:
        phases[rng.permutation(profile.antennas)[min(profile.active_limit, 13) :]] = OFF
    gains = (
        rng.integers(len(weight_set.gains_db), size=phases.shape) if weight_set.has_gains else None
    )
    return weight_set.beam(phases, gains, digital)


def random_codebook(profile, ids=(5, 2, 63), seed=0, **overrides):
    profile = load_profile(profile, **overrides)
    rng = np.random.default_rng(seed)
    return Codebook.build(profile, [Sector.from_beam(n, random_beam(profile, rng)) for n in ids])


def pattern_error(codebook, weights):
    """The largest change in any sector's field over azimuth, as a fraction of its peak."""
    fields = profile_array(codebook.profile).response(np.arange(-90, 91), quiet=True)
    assert np.shape(weights) == codebook.weights.shape
    expected, decoded = np.abs(fields @ codebook.weights.T), np.abs(fields @ np.transpose(weights))
    return (np.abs(decoded - expected).max(axis=0) / expected.max(axis=0)).max()


def unit_norm(weights):
    return weights / np.linalg.norm(weights, axis=-1, keepdims=True)
