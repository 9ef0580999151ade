"""Channels from a ray tracer's paths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray

_RAYS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Rays:
    """The paths of one link at one time.

    `departures` and `arrivals` are (rays, 3) unit vectors, each pointing away from its own node.
    `gains` are complex amplitudes, without the carrier phase that the delay adds.
    """

    delays_s: FloatArray
    gains: ComplexArray
    departures: FloatArray
    arrivals: FloatArray

    def turned(self, azimuth_deg: float, elevation_deg: float = 0, roll_deg: float = 0) -> Self:
        """Express departures in the frame of a transmitter whose boresight points this way."""
        (ca, ce, cr), (sa, se, sr) = (
            part(np.radians([azimuth_deg, elevation_deg, roll_deg])) for part in (np.cos, np.sin)
        )
        rotation = (
            np.array([[ca, -sa, 0], [sa, ca, 0], [0, 0, 1]])
            @ np.array([[ce, 0, -se], [0, 1, 0], [se, 0, ce]])
            @ np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
        )
        return type(self)(self.delays_s, self.gains, self.departures @ rotation, self.arrivals)

    @property
    def azimuths_deg(self) -> FloatArray:
        """Of departure, from +x towards +y."""
        return np.degrees(np.arctan2(self.departures[:, 1], self.departures[:, 0]))

    @property
    def elevations_deg(self) -> FloatArray:
        """Of departure, up from the horizon."""
        return np.degrees(np.arcsin(np.clip(self.departures[:, 2], -1, 1)))

    def channel(
        self, array: ArrayResponse, frequencies_hz: FloatArray, rx_antennas: int
    ) -> ComplexArray:
        """Return (frequencies, rx, tx) gains. The receiver is a half-wavelength line along +y."""
        total = np.zeros((len(frequencies_hz), rx_antennas, array.antennas), dtype=np.complex128)
        azimuths, elevations = self.azimuths_deg, self.elevations_deg
        for start in range(0, len(self.gains), _RAYS_AT_ONCE):
            some = slice(start, start + _RAYS_AT_ONCE)
            sent = array.response(azimuths[some], elevations[some], quiet=True)
            turns = np.outer(frequencies_hz, self.delays_s[some])
            delayed = self.gains[some] * np.exp(-2j * np.pi * turns)
            for antenna in range(rx_antennas):
                received = np.exp(1j * np.pi * antenna * self.arrivals[some, 1])
                total[:, antenna] += (delayed * received) @ sent
        return total


def subcarriers_hz(profile: Profile, count: int) -> FloatArray:
    """Return the centres of `count` equal parts of the profile's band."""
    offsets = (np.arange(count) - (count - 1) / 2) / count
    return profile.carrier_ghz * 1e9 + offsets * profile.bandwidth_mhz * 1e6


def unit_vectors(zenith_deg: FloatArray, azimuth_deg: FloatArray) -> FloatArray:
    """Return (directions, 3) vectors for angles measured from +z, and from +x towards +y."""
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    flat = np.sin(zenith)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)], axis=1)
