"""From the paper's hardware, perfect phases at unit norm, to the profile's own."""

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.profile import Profile
from hwcast.model.weights.rounding import aligned_codes, nearest_beam

OVERDRIVE = 2.0
"""Under per-element power a free beam is raised by this before its peaks are clipped."""


def projected(beam: Beam, profile: Profile) -> Beam:
    """Move a unit-norm beam of perfect phases, or a free one, onto the profile's weight set."""
    weight_set = profile.weight_set
    if weight_set.is_plain:
        return beam
    if beam.phases is None:
        near = nearest_beam(weight_set, OVERDRIVE * beam.weights).beam
        if near.phases is None or profile.rf_chains > 1:
            return weight_set.at_full_power(near)
        return weight_set.beam(near.phases, near.gains)
    phases, gains = np.where(beam.phases.T == OFF, OFF, aligned_codes(weight_set, beam.network.T))
    return weight_set.beam(phases.T, gains.T, beam.digital)
