"""What a reader of patterns is told: the carrier to pick, and the geometry to expect."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import FloatArray

LIGHT_M_PER_S = 299_792_458.0
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class PatternRequest:
    """`needs_carrier` refuses a choice between frequencies when no carrier is given."""

    carrier_hz: float | None = None
    positions_wavelengths: FloatArray | None = None
    facing: str | None = None
    polarisation: str | None = None
    needs_carrier: bool = False

    @classmethod
    def of(
        cls, profile: Profile | None, facing: str | None = None, polarisation: str | None = None
    ) -> "PatternRequest":
        """Take the carrier and the geometry from a profile."""
        if profile is None:
            return cls(None, None, facing, polarisation)
        positions = profile_array(profile).positions_wavelengths
        return cls(profile.carrier_ghz * 1e9, positions, facing, polarisation)

    def nearest(self, frequencies_hz: Sequence[float] | FloatArray) -> float:
        """Return the frequency nearest the carrier, or with no carrier the middle one."""
        known = np.unique(frequencies_hz)
        if not (np.isfinite(known).all() and known[0] > 0 and known[-1] < 1e15):
            raise InputError("its frequencies must be positive numbers, below 1e15 Hz")
        if self.carrier_hz is not None:
            return float(known[np.abs(known - self.carrier_hz).argmin()])
        if self.needs_carrier and len(known) > 1:
            raise InputError(
                f"holds {len(known)} frequencies, {known[0] / 1e9:g} to {known[-1] / 1e9:g} GHz; "
                "give a --profile, whose carrier picks one"
            )
        return float(known[len(known) // 2])

    def in_hertz(self, values: FloatArray, unit: str | None) -> FloatArray:
        """Scale frequencies by their unit, or else by the one that brings them nearest the band."""
        if not (values.size and (values > 0).all() and (values < 1e15).all()):
            raise InputError("its frequencies must be positive numbers, below 1e15 Hz")
        if unit in _UNITS_HZ:
            return values * _UNITS_HZ[unit]
        wanted = math.log10(self.carrier_hz or 1e10) - math.log10(values.max())
        return values * min(_UNITS_HZ.values(), key=lambda hz: abs(math.log10(hz) - wanted))
