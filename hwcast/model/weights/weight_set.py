"""The one place that knows what an element can radiate, and what that costs in power.

Weights come on two scales. *Drive* is what an element is set to, with 1 at full drive. *x* is the
beam that is scored: of unit norm under total power, and drive / √M under per-element power, where
M is the most elements that may be on.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hwcast.model.beam import OFF, Beam, phasors
from hwcast.model.errors import InputError
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.model.weights.codes import check_codes
from hwcast.model.weights.states import iq_rounded, nominal_values

if TYPE_CHECKING:
    from hwcast.model.profile import Profile

TOLERANCE = 1e-5


class WeightSet:
    """A profile's states and its power rule. Get it as `profile.weight_set`.

    Attributes
    ----------
    full_drive
        1/√M: under per-element power, |xₙ| of an element at full drive.
    gains_db
        Each gain code's nominal gain; just 0 without gain control.
    is_nominal, is_ideal
        Whether every state is just what its codes say; and, besides, at full drive.
    is_plain
        Whether it is ideal, and any beam has unit norm, as in the paper.
    """

    def __init__(self, profile: "Profile") -> None:
        self.profile = profile
        self.per_element = profile.power == "per-element"
        self.full_drive = float(1 / np.sqrt(profile.active_limit))
        states, steps = profile.states, profile.gain_steps_db
        self.has_gains = steps is not None or (states is not None and states.gain is not None)
        self.gains_db: FloatArray = np.array(steps or [0.0])
        if self.has_gains and steps is None and states is not None:
            self.gains_db = states.mean_gains_db()
        self.is_nominal = states is None and profile.iq_bits is None
        self.is_ideal = self.is_nominal and not self.has_gains
        always_full = profile.rf_chains == 1 and not profile.can_switch_off
        self.is_plain = self.is_ideal and (always_full or not self.per_element)

    @cached_property
    def values(self) -> ComplexArray:
        """(antennas, gain codes, phase codes): each state's drive; NaN if it is left out."""
        return np.broadcast_to(self._table, (self.profile.antennas, *self._table.shape[1:]))

    @cached_property
    def _table(self) -> ComplexArray:
        """`values`, with just one element if they are all alike."""
        profile, steps = self.profile, 10 ** (self.gains_db / 20)
        if profile.states is not None:
            table = profile.states.values(profile.antennas, profile.phase_levels, steps)
        else:
            table = nominal_values(profile.phase_levels, steps)
        if profile.iq_bits is not None:
            table = iq_rounded(table, profile.iq_bits)
        return table.reshape(-1, *table.shape[-2:])

    @cached_property
    def off_value(self) -> complex:
        """The drive of an element that is off: 0, except that I/Q codes have no exact zero."""
        bits = self.profile.iq_bits
        return 0j if bits is None else complex(iq_rounded(np.zeros(1, np.complex128), bits)[0])

    @cached_property
    def most_states(self) -> int:
        """How many states the element with the most has, not counting off."""
        return int((~np.isnan(self._table)).sum(axis=(1, 2)).max())

    @cached_property
    def usable_gains(self) -> BoolArray:
        """(antennas or 1, gain codes): which have any state."""
        return np.asarray(~np.isnan(self._table).all(axis=2))

    @cached_property
    def peaks(self) -> FloatArray:
        """The largest drive that each element can have."""
        if self.profile.sums_chains:
            return np.ones(self.profile.antennas)
        return np.full(self.profile.antennas, np.nanmax(np.abs(self._table), axis=(1, 2)))

    @cached_property
    def size_range(self) -> FloatArray:
        """(2, antennas): the least and the most drive that a gain code gives on average."""
        counts = (~np.isnan(self._table)).sum(axis=2)
        means = np.nansum(np.abs(self._table), axis=2) / np.maximum(counts, 1)
        most = means.max(axis=1)
        least = np.where(counts, means, most[:, None]).min(axis=1)
        return np.broadcast_to([least, most], (2, self.profile.antennas))

    @cached_property
    def windows(self) -> BoolArray:
        """(gain codes, gain codes): row g marks those that may join g as a group's highest."""
        below, limit = self.gains_db[:, None] - self.gains_db, self.profile.gain_spread_db
        return np.asarray((below >= 0) & (below <= (np.inf if limit is None else limit) + 1e-9))

    @property
    def loudest_gain(self) -> int:
        """The gain code with the most gain."""
        return int(self.gains_db.argmax())

    def radiated(self, phases: IntArray, gains: IntArray | None = None) -> ComplexArray:
        """Turn (…, antennas) codes into drive. Without `gains`, the gain is the highest."""
        elements = np.arange(self.profile.antennas)
        drive = self.values[elements, self.loudest_gain if gains is None else gains, phases]
        return np.where(phases == OFF, self.off_value, drive)

    def commanded(self, beam: Beam) -> ComplexArray:
        """Return F as its codes say, before any measured error or I/Q rounding."""
        assert beam.phases is not None
        sizes = 1.0 if beam.gains is None else 10 ** (self.gains_db[beam.gains] / 20)
        return np.asarray(sizes * phasors(beam.phases, beam.levels))

    def transmitted(self, drive: ComplexArray) -> ComplexArray:
        """Turn (…, antennas) drive into x."""
        if self.per_element:
            return drive * self.full_drive
        norms = np.linalg.norm(drive, axis=-1, keepdims=True)
        return np.asarray(drive / np.where(norms > 0, norms, 1))

    def equally_fed(self, phases: IntArray, gains: IntArray | None = None) -> ComplexArray:
        """Turn many (…, antennas) codes into the x that `beam` gives for each."""
        drive = self.radiated(phases, gains)
        if self.profile.sums_chains:
            drive = drive / np.maximum(np.abs(drive).max(axis=-1, keepdims=True), 1e-300)
        return self.transmitted(drive)

    def drive(self, beam: Beam) -> ComplexArray:
        """Return a beam's weights with 1 at full drive."""
        if beam.phases is not None and len(beam.digital) == 1:
            return beam.network[:, 0]
        return beam.weights / self.unit(beam)

    def unit(self, beam: Beam) -> float:
        """Return the |xₙ| that is full drive in this beam."""
        return self.full_drive if self.per_element else self._peak(beam) or 1

    def coded(self, phases: IntArray | None, gains: IntArray | None, digital: ComplexArray) -> Beam:
        """Return the beam with these (antennas, chains) codes and exactly this m."""
        levels = self.profile.phase_levels
        if phases is None or self.is_ideal:
            return Beam(phases, digital, levels)
        gains = np.where(phases == OFF, OFF, self.loudest_gain if gains is None else gains)
        shifters = self.radiated(phases.T, gains.T).T
        return Beam(phases, digital, levels, gains if self.has_gains else None, shifters)

    def beam(
        self, phases: IntArray, gains: IntArray | None = None, digital: ComplexArray | None = None
    ) -> Beam:
        """Return the beam with these codes, at full power.

        Codes are (antennas, chains), or (antennas,) to set all of an antenna's shifters alike.
        By default the gain is the highest, and the chains are driven equally.
        """
        wired = self.profile.connections

        def spread(codes: IntArray) -> IntArray:
            codes = np.asarray(codes, dtype=np.int64)
            return codes if codes.ndim == 2 else np.where(wired, codes[:, None], OFF)

        if digital is None:
            digital = np.ones(self.profile.rf_chains, dtype=np.complex128)
        gains = None if gains is None else spread(gains)
        return self.at_full_power(self.coded(spread(phases), gains, digital))

    def cost(self, weights: ComplexArray) -> FloatArray:
        """Return the share of the allowed power that (…, antennas) x would take."""
        power = np.abs(weights) ** 2
        if self.per_element:
            return np.asarray((power / self.peaks**2).max(axis=-1) / self.full_drive**2)
        return np.asarray(power.sum(axis=-1))

    def at_full_power(self, beam: Beam) -> Beam:
        """Scale m as far up as the power rule allows. The codes stay as they are."""
        if self.per_element:
            size = self._peak(beam) / self.full_drive
        else:
            size = np.sqrt(np.sum(np.abs(beam.weights) ** 2))
        return beam.with_digital(beam.digital / size) if size > 0 else beam

    def powered(self, beam: Beam) -> Beam:
        """Like `at_full_power`, but digital weights that are turned down stay down."""
        adjustable = self.per_element and (beam.phases is None or len(beam.digital) > 1)
        if adjustable and self._peak(beam) <= self.full_drive:
            return beam
        return self.at_full_power(beam)

    def _peak(self, beam: Beam) -> float:
        """The largest drive. A measured state above 0 dB does not count against its chain."""
        return float(np.abs(beam.weights if self.profile.sums_chains else beam.digital).max())

    def too_spread(self, gains: IntArray) -> BoolArray:
        """Tell which groups of (…, antennas) gain codes exceed the limit on their spread."""
        size, limit = self.profile.gain_group_size or 1, self.profile.gain_spread_db
        groups = gains.reshape(*gains.shape[:-1], -1, size)
        highest = np.where(groups == OFF, -np.inf, self.gains_db[groups]).max(axis=-1)
        lowest = np.where(groups == OFF, np.inf, self.gains_db[groups]).min(axis=-1)
        return np.asarray(highest - lowest > (np.inf if limit is None else limit) + 1e-9)

    def check(self, beam: Beam) -> None:
        """Refuse a beam that the hardware cannot form."""
        check_codes(self, beam)
        if beam.active.sum() > self.profile.active_limit:
            raise InputError(
                f"it has {beam.active.sum()} elements on, and the profile allows "
                f"{self.profile.active_limit}"
            )
        self.check_power(self.coded(beam.phases, beam.gains, beam.digital))

    def check_power(self, beam: Beam) -> None:
        """Refuse a beam that breaks the power rule."""
        with np.errstate(all="ignore"):
            norm, peak = np.linalg.norm(beam.weights), self._peak(beam) / self.full_drive
        if not self.per_element:
            if not abs(norm - 1) < TOLERANCE:
                raise InputError(f"its phases and digital weights give a norm of {norm:.6g}, not 1")
        elif not peak < 1 + TOLERANCE:
            raise InputError(f"it drives an element at {peak:.6g} times full drive")
        elif beam.phases is not None and len(beam.digital) == 1 and peak < 1 - TOLERANCE:
            raise InputError(f"its digital weight must be of size {self.full_drive:.6g}")
        elif norm == 0:
            raise InputError("it has no element on")
