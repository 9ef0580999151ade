"""What drivers of analog arrays check before they write anything."""

from typing import Literal, TypeAlias

import numpy as np

from hwcast.devices.contracts import Setting
from hwcast.model.beam import OFF
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import BoolArray, FloatArray

Mode: TypeAlias = Literal["tx", "rx"]


def check_fit(name: str, profile: Profile, elements: int, phases: int | None = None) -> None:
    """Refuse a profile that promises what an array with so many elements and phases lacks."""
    problem = None
    if (profile.antennas, profile.rf_chains) != (elements, 1):
        problem = f"{elements} elements on one RF chain"
    elif phases is not None and (phases % profile.phase_levels or profile.iq_bits is not None):
        problem = f"{phases} phases, which phase_levels must divide, and no iq_bits"
    elif profile.weight_set.has_gains and max(profile.gain_steps_db or [1]) > 0:
        problem = "gains that are set in dB, so gain_steps_db must list them, from 0 down"
    if problem:
        raise InputError(
            f"{name} has {problem}, but profile {profile.name} has {profile.summary}; "
            "check --profile"
        )
    if profile.power == "total" and (profile.can_switch_off or profile.weight_set.has_gains):
        warn(
            f"Each element of {name} has its own amplifier, but profile {profile.name} shares "
            "the power out, so a beam with elements turned down gives less than is reported. Set "
            'power = "per-element".'
        )


def commanded(
    name: str, beam: Setting, profile: Profile
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Return which elements are on, and their degrees and dB. Refuse codes out of range."""
    steps_db = profile.weight_set.gains_db
    for codes, count in ((beam.phases, profile.phase_levels), (beam.gains, len(steps_db))):
        if codes.shape != (profile.antennas,) or codes.min() < OFF or codes.max() >= count:
            raise InputError(f"{name}: the beam has codes that profile {profile.name} lacks")
    on = (beam.phases != OFF) & (beam.gains != OFF)
    degrees = np.where(on, beam.phases * 360 / profile.phase_levels, 0.0)
    return on, degrees, np.where(on, steps_db[beam.gains], steps_db.max())
