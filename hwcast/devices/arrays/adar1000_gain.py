"""From dB to an ADAR1000's gain code, which is not linear in either dB or amplitude.

The laws are points on the curves that Analog Devices fitted for transmit and for receive
(analogdevicesinc/pyadi-iio, branch dual_stingray_demo, MantaRay.py).
"""

from typing import NamedTuple

import numpy as np

from hwcast.devices.arrays.analog import Mode
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile

ATTENUATOR_DB = 15.0
NOTICEABLE_DB = 0.15
_LEVELS_DB = (-20, -18, -15, -12, -10, -8, -6, -4, -3, -2, -1, 0)
_CODES = {
    "tx": (7, 11, 17, 26, 34, 44, 59, 76, 86, 97, 110, 127),
    "rx": (1, 4, 10, 18, 27, 41, 60, 83, 95, 106, 117, 127),
}


class Gain(NamedTuple):
    code: int
    is_attenuated: bool
    gain_db: float


def nearest_gain(gain_db: float, mode: Mode) -> Gain:
    """Return the setting nearest to a gain. The attenuator is used only below the law's range."""
    is_attenuated = gain_db < _LEVELS_DB[0] - NOTICEABLE_DB
    codes = np.arange(_CODES[mode][0], _CODES[mode][-1] + 1)
    levels_db = np.interp(codes, _CODES[mode], _LEVELS_DB) - ATTENUATOR_DB * is_attenuated
    best = np.abs(levels_db - gain_db).argmin()
    return Gain(int(codes[best]), is_attenuated, float(levels_db[best]))


def profile_gains(profile: Profile, mode: Mode) -> dict[float, Gain]:
    """Return the setting for each of a profile's steps, and say where the two disagree."""
    gains = {step: nearest_gain(step, mode) for step in profile.weight_set.gains_db.tolist()}
    least_db = _LEVELS_DB[0] - ATTENUATOR_DB
    if min(gains) < least_db:
        raise InputError(
            f"profile {profile.name} has a gain step of {min(gains):g} dB, but an ADAR1000 reaches "
            f"only {least_db:g} dB; shorten gain_steps_db, and set can_switch_off"
        )
    worst = max(gains, key=lambda step: abs(gains[step].gain_db - step))
    if abs(gains[worst].gain_db - worst) > NOTICEABLE_DB:
        warn(
            f"Profile {profile.name} has a gain step of {worst:g} dB, but the nearest that an "
            f"ADAR1000 has in {mode} mode is {gains[worst].gain_db:.2f} dB. Take gain_steps_db "
            f"from profile {'phaser' if mode == 'rx' else 'adar1000-tx'}."
        )
    if any(gain.is_attenuated for gain in gains.values()):
        warn(
            f"Gain steps below {_LEVELS_DB[0]} dB use the ADAR1000's attenuator, which is only "
            f"assumed to take {ATTENUATOR_DB:g} dB and to leave the phase alone."
        )
    return gains
