"""A transmitter's hardware and its limits."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, field_validator, model_validator

from hwcast.model.array_model import ArrayModel, LinearArray, element_counts
from hwcast.model.errors import InputError, warn
from hwcast.model.support.limits import (
    MAX_ANTENNAS,
    MAX_GAIN_LEVELS,
    MAX_PHASE_LEVELS,
    MAX_RX_ANTENNAS,
    MAX_STATES,
)
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import BoolArray, ComplexArray
from hwcast.model.weights.rounding import nearest_beam
from hwcast.model.weights.states import GainDb, StateTable
from hwcast.model.weights.weight_set import WeightSet

PowerRule: TypeAlias = Literal["total", "per-element"]

MAX_SECTOR_ID = 65_535
_SHIFTER_KEYS = ("gain_steps_db", "states", "iq_bits", "gain_group_size", "gain_spread_db")


class Profile(Schema):
    """What a transmitter can do. Each field is a key of a profile file."""

    name: str = Field(pattern=r"^[^\x00-\x1f\x7f]{1,80}$")
    """Shown in reports; by default the file's name."""
    description: str = ""
    """One line."""
    device: str | None = None
    """The make whose formats and driver take its codebooks. Keep it only if the element order
    is the device's."""
    antennas: int = Field(ge=1, le=MAX_ANTENNAS)
    """1 to 1,024. Required."""
    rf_chains: int = Field(ge=1)
    """1 is analog, and as many as `antennas` is fully digital. Required."""
    wiring: Literal["full", "subarray"] = "full"
    """Every chain feeds every antenna; with `"subarray"`, chain c feeds the c-th equal block."""
    phase_levels: int = Field(ge=2, le=MAX_PHASE_LEVELS)
    """2 to 1,024 equally spaced phases. Required."""
    can_switch_off: bool = False
    """Whether an element can be off."""
    max_active: int | None = Field(default=None, ge=1)
    """How many elements may be on; needs `can_switch_off`."""
    power: PowerRule = "total"
    """Or `"per-element"`, where each element has its own amplifier."""
    element_power_dbm: float | None = Field(default=None, ge=-100, le=100)
    """What one element is fed at full drive. It gives EIRP, and changes no SNR."""
    gain_steps_db: tuple[GainDb, ...] | None = Field(None, min_length=1, max_length=MAX_GAIN_LEVELS)
    """The gain of each code, such as `[0, -0.5, -1]`."""
    states: StateTable | None = None
    """A CSV of what each code really radiates, relative to the profile."""
    iq_bits: int | None = Field(default=None, ge=2, le=16)
    """Every state is rounded to offset-binary I and Q codes of this width."""
    gain_group_size: int | None = Field(default=None, ge=2)
    """How many consecutive elements share `gain_spread_db`, as on a BBox board."""
    gain_spread_db: float | None = Field(default=None, ge=0)
    """The most by which the gain steps of those that are on may differ."""
    sector_ids: tuple[int, ...] = Field(default=tuple(range(1, 65)), min_length=1)
    """A list or ranges within 0 to 65,535, in the order that designs take; `"1-64"` by default."""
    rx_antennas: int = Field(default=1, ge=1, le=MAX_RX_ANTENNAS)
    """Antennas of a simulated receiver, up to 64. CSI from a file brings its own count."""
    rx_phase_levels: int = Field(default=4, ge=2, le=MAX_PHASE_LEVELS)
    """Phases of each receiver's combiner."""
    carrier_ghz: PositiveFloat
    """The frequency at which lengths are wavelengths. Required."""
    bandwidth_mhz: PositiveFloat = 1760.0
    """The signal's bandwidth, for Shannon's rate."""
    rate_table: Literal["802.11ad"] | None = None
    """`"802.11ad"` reports MCS and rate in place of Shannon's."""
    simulated_snr_db: float = Field(default=0.0, ge=-200, le=200)
    """The SNR that one element of unit gain gives a simulated user."""
    array: ArrayModel = LinearArray()
    """Where the elements are and how they radiate; by default a half-wavelength line."""
    sources: dict[str, str] = Field(default_factory=dict)
    """Where each figure comes from, by key."""

    @field_validator("sector_ids", mode="before")
    @classmethod
    def _expand_ranges(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        ids: list[int] = []
        for part in value.split(","):
            match = re.fullmatch(r"\s*(\d{1,5})\s*(?:-\s*(\d{1,5})\s*)?", part)
            span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
            if not span or len(ids) > MAX_SECTOR_ID:
                raise ValueError(f'write IDs and rising ranges, such as "1-30, 59", not {part!r}')
            ids.extend(span)
        return ids

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.rf_chains > self.antennas:
            raise ValueError(
                f"rf_chains ({self.rf_chains}) exceeds antennas ({self.antennas}); "
                "lower it, as with --rf-chains"
            )
        if self.wiring == "subarray" and self.antennas % self.rf_chains:
            raise ValueError(
                f"{self.antennas} antennas do not split into {self.rf_chains} equal subarrays"
            )
        if self.max_active is not None and self.max_active > self.antennas:
            raise ValueError(f"max_active ({self.max_active}) exceeds antennas ({self.antennas})")
        if self.active_limit < self.antennas and not self.can_switch_off:
            raise ValueError("max_active is below antennas, but can_switch_off is false")
        if len(set(self.sector_ids)) < len(self.sector_ids):
            raise ValueError("sector_ids repeats an ID")
        if not 0 <= min(self.sector_ids) <= max(self.sector_ids) <= MAX_SECTOR_ID:
            raise ValueError(f"sector_ids must lie within 0 to {MAX_SECTOR_ID}")
        for key, count in element_counts(self.array).items():
            if count != self.antennas:
                raise ValueError(
                    f"array: {key} gives {count} elements, but antennas is {self.antennas}"
                )
        return self

    @model_validator(mode="after")
    def _check_states(self) -> Self:
        given = [key for key in _SHIFTER_KEYS if getattr(self, key) is not None]
        if given and self.is_digital:
            raise ValueError(f"{given[0]} describes shifters, and a fully digital array has none")
        if self.iq_bits is not None and (self.states is not None or self.rf_chains > 1):
            raise ValueError("iq_bits needs one RF chain, and no table of states")
        if self.power == "per-element" and max(self.gain_steps_db or [0]) > 0:
            raise ValueError("gain_steps_db: 0 dB is full drive, so subtract the highest from each")
        gain_levels = len(self.weight_set.gains_db)
        if (self.gain_group_size is None) != (self.gain_spread_db is None):
            raise ValueError("gain_group_size and gain_spread_db need each other")
        if self.gain_group_size is not None and not self.weight_set.has_gains:
            raise ValueError("gain_spread_db needs gain codes: add gain_steps_db")
        if self.antennas % (self.gain_group_size or 1):
            raise ValueError(f"gain_group_size does not divide antennas ({self.antennas})")
        if self.antennas * gain_levels * self.phase_levels > MAX_STATES:
            raise ValueError(f"antennas × gain codes × phase codes exceeds {MAX_STATES:,}")
        counts = {"element": self.antennas, "gain": gain_levels, "phase": self.phase_levels}
        for column, count in counts.items():
            if (highest := max(getattr(self.states, column, None) or [0])) >= count:
                raise ValueError(
                    f"states: it lists {column} {highest}, but the profile has {count}, "
                    f"numbered 0 to {count - 1}"
                )
        return self

    def __repr__(self) -> str:
        return f"<Profile {self.name}: {self.summary}, {self.carrier_ghz:g} GHz>"

    @cached_property
    def weight_set(self) -> WeightSet:
        """What the elements can radiate, and the power rule."""
        return WeightSet(self)

    def nearest(self, weights: ArrayLike) -> ComplexArray:
        """Round any x to one that this hardware forms, for a solver function to return.

        Under per-element power, x's scale counts. A fully wired hybrid must return F and m instead.
        """
        return nearest_beam(self.weight_set, weights).beam.weights

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        copy.__dict__.pop("weight_set", None)  # The cached one is the original's.
        return copy

    @property
    def is_digital(self) -> bool:
        """Whether every antenna has its own RF chain, so that any complex weight is possible."""
        return self.rf_chains == self.antennas

    @property
    def sums_chains(self) -> bool:
        """Whether several RF chains feed each antenna, or it is fully digital."""
        return self.rf_chains > 1 and (self.wiring == "full" or self.is_digital)

    @property
    def active_limit(self) -> int:
        """How many elements may be on at once."""
        return self.max_active or self.antennas

    @property
    def connections(self) -> BoolArray:
        """(antennas, rf_chains): true where a phase shifter joins the chain to the antenna."""
        if self.wiring == "full":
            return np.ones((self.antennas, self.rf_chains), dtype=bool)
        per_chain = self.antennas // self.rf_chains
        return np.repeat(np.eye(self.rf_chains, dtype=bool), per_chain, axis=0)

    @property
    def summary(self) -> str:
        """The limits in one line."""
        parts = [f"{self.antennas} antennas"]
        if self.is_digital:
            parts.append("fully digital")
        else:
            chains = "1 RF chain" if self.rf_chains == 1 else f"{self.rf_chains} RF chains"
            parts.append(chains + (" on subarrays" if self.wiring == "subarray" else ""))
            parts.append(f"{self.phase_levels} phases{' plus off' if self.can_switch_off else ''}")
        if self.weight_set.has_gains:
            parts.append(f"{len(self.weight_set.gains_db)} gains")
        if self.states is not None:
            parts.append("measured states")
        if self.active_limit < self.antennas:
            parts.append(f"at most {self.active_limit} on")
        if self.weight_set.per_element:
            parts.append("per-element power")
        return ", ".join(parts)

    def override(self, **changes: Any) -> "Profile":
        """Return a copy with some fields changed. A value of None leaves its field alone."""
        values = self.model_dump()
        changes = {k: v for k, v in changes.items() if v is not None or k not in values}
        if not changes:
            return self
        antennas = changes.get("antennas", self.antennas)
        resized = antennas != self.antennas
        loses_array = resized and "array" not in changes and bool(element_counts(self.array))
        if resized and isinstance(antennas, int):
            values["device"] = None
            if self.max_active is not None:
                values["max_active"] = min(self.max_active, max(antennas, 1))
            if self.is_digital:
                values["rf_chains"] = antennas
        if loses_array:
            values["array"] = LinearArray()
        if "max_active" in changes and changes["max_active"] != antennas:
            values["can_switch_off"] = True
        chains = changes.get("rf_chains", values["rf_chains"])
        lacking = _SHIFTER_KEYS if chains == antennas else ("iq_bits",) if chains != 1 else ()
        dropped = [key for key in lacking if values[key] is not None]
        values |= dict.fromkeys(dropped)
        values["sources"] = self.sources | dict.fromkeys(changes, "Set by the user.")
        try:
            changed = Profile.parse(values | changes)
        except InputError as error:
            raise InputError(f"profile {self.name}: {error}") from None
        if dropped:
            warn(
                f"With {chains} RF chains, the {' and '.join(dropped)} of profile {self.name} no "
                "longer apply. The real device may do worse than reported."
            )
        if loses_array:
            warn(
                f"The array model of profile {self.name} has {self.antennas} elements, so "
                f"directions for {antennas} antennas use a half-wavelength line instead."
            )
        if self.max_active is not None and changed.active_limit > self.max_active:
            warn(
                f"Profile {self.name} allows {self.max_active} elements on. With "
                f"{changed.active_limit}, EIRP may exceed what the device was certified for."
            )
        return changed
