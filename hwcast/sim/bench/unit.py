"""One built unit of a profile's hardware, with the flaws that its profile does not know."""

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.errors import DeviceError, InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.sim.bench.field import grid_shape
from hwcast.sim.bench.settings import Order, PanelSettings


class Unit:
    """Turns codes into the field that each element radiates.

    Attributes
    ----------
    errors
        Each element's own complex gain; 0 if it is dead.
    state_errors
        (elements, phase codes): the further complex gain of each state.
    places
        For each element, the number of the place in the profile's array where it really is.
    """

    def __init__(self, profile: Profile, settings: PanelSettings, rng: np.random.Generator) -> None:
        count, levels = profile.antennas, profile.phase_levels
        if max(settings.dead, default=0) >= count:
            raise InputError(f"dead: profile {profile.name} has elements 0 to {count - 1}")
        self._profile = profile
        self._is_reversed = settings.sign == "reversed"
        self._states = _listed_states(profile)

        gain_draws, phase_draws = rng.standard_normal((2, count))
        phases_deg = rng.uniform(0, 360, count)
        if settings.phase_error_deg != "unknown":
            phases_deg = settings.phase_error_deg * phase_draws
        self.errors = polar(settings.gain_error_db * gain_draws, phases_deg)
        if settings.offsets:
            self.errors *= _profile_offsets(profile)
        self.errors[list(settings.dead)] = 0

        gain_draws, phase_draws = rng.standard_normal((2, count, levels))
        self.state_errors = polar(
            settings.state_error_db * gain_draws, settings.state_error_deg * phase_draws
        )
        self.places = _wiring(settings.order, *grid_shape(profile), rng)

    def from_codes(
        self, phases: ArrayLike, gains: ArrayLike | None, chains: ArrayLike | None
    ) -> ComplexArray:
        """Return the elements' fields for a phase and a gain code each, where -1 is off."""
        _, gain_levels, phase_levels = self._states.shape
        phase = self._codes(phases, phase_levels, "phase")
        if gains is None:
            gains = np.full_like(phase, np.abs(self._states).mean(axis=(0, 2)).argmax())
        gain = self._codes(gains, gain_levels, "gain")
        is_on = (phase >= 0) & (gain >= 0)
        if not (self._profile.can_switch_off or is_on.all()):
            raise DeviceError("the simulated panel cannot switch an element off")
        drive = self._states[np.arange(len(phase)), gain, phase] * is_on
        if self._profile.iq_bits is not None:
            drive = _through_iq(drive, self._profile.iq_bits)
        if chains is not None:
            drive = drive * np.repeat(chains, len(drive) // np.size(chains))
        return self._radiate(drive, phase)

    def from_settings(self, phases_deg: ArrayLike, gains_db: ArrayLike) -> ComplexArray:
        """Return the elements' fields for phases and gains, where 0 dB is full and -inf off."""
        degrees = np.asarray(phases_deg, dtype=np.float64)
        levels = self._profile.phase_levels
        nearest_state = np.rint(degrees * levels / 360).astype(np.int64) % levels
        return self._radiate(polar(np.asarray(gains_db, np.float64), degrees), nearest_state)

    def _codes(self, values: ArrayLike, levels: int, kind: str) -> IntArray:
        codes = np.asarray(values)
        if codes.ndim == 2:  # A column per RF chain, of which one is wired to each element.
            codes = codes.max(axis=1)
        count = self._profile.antennas
        fits = codes.shape == (count,) and codes.dtype.kind in "iu"
        if not (fits and codes.min() >= -1 and codes.max() < levels):
            raise DeviceError(
                f"the simulated panel takes {count} whole {kind} codes from -1 to {levels - 1}"
            )
        return codes.astype(np.int64)

    def _radiate(self, drive: ComplexArray, phase_states: IntArray) -> ComplexArray:
        profile = self._profile
        shared_among = float(np.vdot(drive, drive).real)
        if profile.power == "per-element":
            shared_among = profile.max_active or profile.antennas
        if self._is_reversed:
            drive = drive.conj()
        flaws = self.errors * self.state_errors[np.arange(len(drive)), phase_states]
        return np.asarray(drive * flaws / np.sqrt(shared_among or 1))


def polar(gain_db: FloatArray | float, phase_deg: FloatArray | float) -> ComplexArray:
    """Return the complex amplitude with a power gain and a phase."""
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)))


def _listed_states(profile: Profile) -> ComplexArray:
    """Return what the profile says that each (element, gain code, phase code) radiates."""
    states = profile.states
    coded_gains = states.gain if states else None
    steps_db = np.array(profile.gain_steps_db or [0.0] * (max(coded_gains or [0]) + 1))
    degrees = np.arange(profile.phase_levels) * 360 / profile.phase_levels
    table = np.tile(polar(steps_db[:, None], degrees), (profile.antennas, 1, 1))
    if states is not None:
        elements = states.element or [-1] * len(states.phase)
        for row in np.argsort(elements, kind="stable"):  # Rows for every element, -1, come first.
            which = slice(None) if elements[row] < 0 else elements[row]
            value = polar(states.gain_db[row], states.phase_deg[row])
            if coded_gains:
                table[which, coded_gains[row], states.phase[row]] = value
            else:
                table[which, :, states.phase[row]] = value * polar(steps_db, 0)
    return table


def _through_iq(drive: ComplexArray, bits: int) -> ComplexArray:
    """Give I and Q the nearest of 2^bits levels from -1 to 1; the lower one at a tie."""
    levels = np.linspace(-1, 1, 2**bits)
    borders = (levels[1:] + levels[:-1]) / 2 + 1e-12
    real, imaginary = levels[np.searchsorted(borders, [drive.real, drive.imag])]
    return np.asarray(real + 1j * imaginary)


def _profile_offsets(profile: Profile) -> ComplexArray:
    gains_db = getattr(profile.array, "gain_offsets_db", None) or 0.0
    phases_deg = getattr(profile.array, "phase_offsets_deg", None) or 0.0
    return polar(np.array(gains_db), np.array(phases_deg))


def _wiring(order: Order, rows: int, columns: int, rng: np.random.Generator) -> IntArray:
    places = np.arange(rows * columns).reshape(columns, rows)
    snake = places.copy()
    snake[1::2] = snake[1::2, ::-1]
    orders = {
        "right": places,
        "reversed": places[::-1, ::-1],
        "mirrored": places[::-1],
        "flipped": places[:, ::-1],
        "transposed": places.T,
        "serpentine": snake,
        "shuffled": rng.permutation(places.size),
    }
    return np.ravel(orders[order])
