"""Checking a beam's codes against the hardware."""

from typing import TYPE_CHECKING

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.errors import InputError
from hwcast.model.support.types import IntArray

if TYPE_CHECKING:
    from hwcast.model.weights.weight_set import WeightSet


def check_codes(weight_set: "WeightSet", beam: Beam) -> None:
    """Refuse codes that the hardware lacks, however many elements are on."""
    profile, phases = weight_set.profile, beam.phases
    if profile.is_digital != (phases is None):
        kind = "must not have" if profile.is_digital else "must have"
        raise InputError(f"a beam for {profile.summary} {kind} phases")
    if len(beam.digital) != profile.rf_chains:
        raise InputError(
            f"it has {len(beam.digital)} digital weights for {profile.rf_chains} RF chains"
        )
    if weight_set.has_gains != (beam.gains is not None):
        kind = "must have" if weight_set.has_gains else "must not have"
        raise InputError(f"a beam for {profile.summary} {kind} gains")
    if phases is None:
        return
    _check_phases(weight_set, phases, beam.levels)
    if beam.gains is not None:
        _check_gains(weight_set, beam.gains, phases)
    if profile.states is not None:
        drive = weight_set.radiated(phases.T, None if beam.gains is None else beam.gains.T)
        for element in np.flatnonzero(np.isnan(drive).any(axis=0))[:1]:
            raise InputError(f"element {element} has codes that the profile's states leave out")


def _check_phases(weight_set: "WeightSet", phases: IntArray, levels: int) -> None:
    profile = weight_set.profile
    if phases.shape != (profile.antennas, profile.rf_chains):
        raise InputError(
            f"its phases are {' × '.join(map(str, phases.shape))}, but the profile has "
            f"{profile.antennas} antennas × {profile.rf_chains} RF chains"
        )
    if levels != profile.phase_levels or phases.min() < OFF or phases.max() >= levels:
        raise InputError(f"its phase indices must be 0 to {profile.phase_levels - 1}, or off")
    on = phases != OFF
    if (on & ~profile.connections).any():
        raise InputError("it drives an antenna from an RF chain that is not wired to it")
    if not profile.can_switch_off and (on != profile.connections).any():
        raise InputError("it switches an element off, which the profile's hardware cannot do")


def _check_gains(weight_set: "WeightSet", gains: IntArray, phases: IntArray) -> None:
    if gains.shape != phases.shape or ((gains == OFF) != (phases == OFF)).any():
        raise InputError("its gains must be shaped like its phases, and off where they are")
    if gains.min() < OFF or gains.max() >= len(weight_set.gains_db):
        raise InputError(f"its gain codes must be 0 to {len(weight_set.gains_db) - 1}, or off")
    size = weight_set.profile.gain_group_size or 1
    for group in np.flatnonzero(weight_set.too_spread(gains.T).any(axis=0))[:1]:
        raise InputError(
            f"the gains of elements {group * size} to {(group + 1) * size - 1} differ by more "
            f"than gain_spread_db ({weight_set.profile.gain_spread_db:g})"
        )
