"""A simulated panel in a room or a chamber, and a meter at each of its stations.

Nothing here uses the code that designs beams or recovers channels: the physics starts again from
the profile's plain numbers, so that a wrong sign or order in one shows against the other.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwcast.devices.contracts import Setting
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.bench.field import draw_user, plane_wave
from hwcast.sim.bench.settings import PanelSettings
from hwcast.sim.bench.unit import Unit, polar

DRIFT_READINGS = 100
"""The number of a station's readings over which it drifts by `drift_db` and `drift_deg`."""


class SimulatedPanel:
    """A device with `apply`, and `readers` for its stations. `options` are `PanelSettings`.

    The same seed gives the same unit in any room, and the same room round any unit.

    Attributes
    ----------
    names, directions_deg
        Each station's name, and the (azimuth, elevation) of its direct path.
    applied
        How many beams have been applied.
    """

    simulated = True

    def __init__(self, profile: Profile, **options: Any) -> None:
        if profile.rf_chains > 1 and (profile.is_digital or profile.wiring != "subarray"):
            raise InputError(
                f"the simulated panel is analog, or has one RF chain per subarray, but profile "
                f"{profile.name} has {profile.summary}"
            )
        self.profile = profile
        self.settings = settings = PanelSettings.parse(options)
        unit_rng, room_rng, self._rng = np.random.default_rng([settings.seed, 0xBE7C]).spawn(3)
        self.unit = Unit(profile, settings, unit_rng)
        self.names = [f"sta{n + 1}" for n in range(len(settings.horn) or settings.stations)]
        if settings.horn:
            stations = [(direction, self._horn_wave(*direction)) for direction in settings.horn]
        else:
            stations = [draw_user(profile, settings, room_rng) for _ in self.names]
        self.directions_deg = [direction for direction, _ in stations]
        self._waves = np.array([wave for _, wave in stations])
        self._radiated = np.zeros(profile.antennas, dtype=np.complex128)
        self._taken = [0] * len(self.names)
        self.applied = 0

    def apply(self, beam: Any) -> None:
        """Radiate a beam's codes: `phases`, `gains`, and for subarrays `digital`."""
        self._radiated = self._from_beam(beam)
        self.applied += 1

    def apply_settings(self, phases_deg: ArrayLike, gains_db: ArrayLike = 0.0) -> None:
        """Radiate a phase and a gain per element, where 0 dB is full drive and -inf is off."""
        self._radiated = self.unit.from_settings(phases_deg, gains_db)
        self.applied += 1

    def turn(self, azimuth_deg: float, elevation_deg: float = 0.0, station: int = 0) -> None:
        """Make a station a horn in this direction, as a turntable would."""
        self.directions_deg[station] = (azimuth_deg, elevation_deg)
        self._waves[station] = self._horn_wave(azimuth_deg, elevation_deg)

    @property
    def readers(self) -> dict[str, Callable[[], float | complex | None]]:
        """A function per station that reads the beam now applied."""
        return {name: partial(self.read, index) for index, name in enumerate(self.names)}

    def read(self, station: int = 0) -> float | complex | None:
        """Return dBm, or a complex field whose square is in mW, or None if it is not heard."""
        settings = self.settings
        elapsed = self._taken[station] / DRIFT_READINGS
        self._taken[station] += 1
        gain_draw, phase_draw, *thermal = self._rng.standard_normal(4)
        # A complex reading is as uncertain across its direction as along it.
        noise_deg = np.degrees(settings.noise_db * np.log(10) / 20)
        field = complex(self.element_fields(station).sum())
        if settings.thermal:
            field += complex(*thermal) / np.sqrt(2)
        field *= complex(
            polar(
                settings.drift_db * elapsed + settings.noise_db * gain_draw,
                settings.drift_deg * elapsed + noise_deg * phase_draw,
            )
        )
        if field == 0:
            return None
        snr_db = float(20 * np.log10(abs(field)))
        if settings.floor_db is not None and snr_db < settings.floor_db:
            return None
        if settings.reading == "complex":
            return complex(field * 10 ** (settings.noise_dbm / 20))
        level = snr_db + settings.noise_dbm
        return round(level / settings.step_db) * settings.step_db if settings.step_db else level

    def element_fields(self, station: int = 0) -> ComplexArray:
        """Return each element's share of a station's field now, free of noise; |sum|² is SNR."""
        return np.asarray(self._waves[station, self.unit.places] * self._radiated)

    @property
    def channels(self) -> ComplexArray:
        """The true (stations, elements) channels, with element errors but no state errors.

        With a reversed sign they are conjugated, so that |channels @ x|² is still the SNR.
        """
        channels: ComplexArray = self._waves[:, self.unit.places] * self.unit.errors
        return channels.conj() if self.settings.sign == "reversed" else channels

    def true_snr_db(self, beam: Any = None) -> FloatArray:
        """Return each station's SNR, free of noise and drift, for a beam or the one applied."""
        radiated = self._radiated if beam is None else self._from_beam(beam)
        power = np.abs(self._waves[:, self.unit.places] @ radiated) ** 2
        return np.asarray(10 * np.log10(np.maximum(power, 1e-30)))

    def _from_beam(self, beam: Any) -> ComplexArray:
        chains = None
        if self.profile.rf_chains > 1 and getattr(beam, "digital", None) is not None:
            chains = np.asarray(beam.digital)
            if not isinstance(beam, Setting):  # A setting's are on the scale of full drive.
                chains = chains / (np.abs(chains).max() or 1)
        return self.unit.from_codes(beam.phases, getattr(beam, "gains", None), chains)

    def _horn_wave(self, azimuth_deg: float, elevation_deg: float) -> ComplexArray:
        wave = plane_wave(self.profile, azimuth_deg, elevation_deg)
        return np.asarray(10 ** (self.settings.snr_db / 20) * wave)
