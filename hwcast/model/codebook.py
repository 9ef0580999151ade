"""A table of sectors, and its native JSON file."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.registers import LOWEST_FULL_GAIN, warn_if_estimated
from hwcast.model.sector import Sector
from hwcast.model.support.files import naming, read_text, write_atomic
from hwcast.model.support.schema import Schema, check_version
from hwcast.model.support.types import ComplexArray, PathLike
from hwcast.model.support.version import VERSION
from hwcast.model.support.wording import counted

FORMAT = "hwcast-codebook"
FORMAT_VERSION = 2


class Codebook(Schema):
    """Sectors for one transmitter, with the profile and a record of how they were made."""

    profile: Profile
    provenance: dict[str, Any] = Field(default_factory=dict)
    sectors: tuple[Sector, ...] = Field(min_length=1)

    @classmethod
    def build(cls, profile: Profile, sectors: Iterable[Sector], **provenance: Any) -> Self:
        """Make a codebook whose provenance is this hwcast's version plus some JSON values."""
        record = json.loads(json.dumps({"hwcast_version": VERSION, **provenance}))
        return cls.parse({"profile": profile, "provenance": record, "sectors": tuple(sectors)})

    @model_validator(mode="after")
    def _check_sectors(self) -> Self:
        sector_id, count = Counter(sector.id for sector in self.sectors).most_common(1)[0]
        if count > 1:
            raise ValueError(f"sector {sector_id} appears {count} times")
        for sector in self.sectors:
            with naming(f"sector {sector.id}"):
                sector.check_fits(self.profile)
        return self

    def __repr__(self) -> str:
        parts = [f"{counted(len(self.sectors), 'sector')} for {self.profile.name}"]
        if solver := self.provenance.get("solver"):
            parts.append(f"by {solver}")
        levels = [s.min_snr_db for s in self.sectors if s.users]
        if levels and None not in levels:
            least = min(level for level in levels if level is not None)
            parts.append(f"worst user {least:.2f} {self.provenance.get('level_unit', 'dB')}")
        if isinstance(unserved := self.provenance.get("unserved"), list) and unserved:
            parts.append(f"{len(unserved):,} unserved")
        return f"<Codebook: {', '.join(parts)}{', simulated' * self.simulated}>"

    @property
    def weights(self) -> ComplexArray:
        """Every sector's beam, as (sectors, transmit antennas).

        Every figure for a whole codebook starts here, so this says when they are estimates.
        """
        self.warn_if_estimated()
        return np.array([sector.vector for sector in self.sectors])

    def warn_if_estimated(self) -> None:
        """Name the sectors whose weights rest on the Talon's fitted amplitudes."""
        warn_if_estimated({s.id: s.registers for s in self.sectors if s.registers is not None})

    def powered_as(self, other: Profile) -> Self:
        """Return the same codes under another profile's power rule, to be scored beside it."""
        rule, own = other.weight_set, self.profile.weight_set
        if not (rule.per_element or own.per_element):
            return self
        sectors = []
        for sector in self.sectors:
            beam = sector.beam(self.profile)
            if rule.per_element:
                beam = beam.with_digital(beam.digital * rule.full_drive / own.unit(beam))
            sectors.append(sector.with_beam(beam if rule.per_element else beam.normalised()))
        profile = self.profile.model_copy(update={"power": other.power})
        return self.model_copy(update={"profile": profile, "sectors": tuple(sectors)})

    @property
    def simulated(self) -> bool:
        """Whether the beams were designed on simulated channels."""
        return bool(self.provenance.get("simulated"))

    def to_json(self) -> str:
        """Return the text of the native file."""
        document = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "profile": self.profile.model_dump(mode="json", exclude_none=True),
            "provenance": self.provenance,
            "sectors": [s.model_dump(mode="json", exclude_none=True) for s in self.sectors],
        }
        return _layout(document, "") + "\n"

    def save(self, path: PathLike) -> None:
        """Write the native file, whole or not at all."""
        write_atomic(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a native file written by this or any earlier release."""
        with naming(path):
            return cls.from_json(read_text(path))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Parse the text of a native file."""
        try:
            document = json.loads(text, object_pairs_hook=_unique_keys)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not a valid JSON codebook: {error}") from None
        if not isinstance(document, dict):
            raise InputError(f"is not a {FORMAT} file: it is not a JSON object")
        check_version(document, FORMAT, FORMAT_VERSION)
        del document["format"]
        version = document.pop("version")
        if isinstance(document.get("sectors"), list) and "profile" in document:
            with naming("profile"):
                profile = document["profile"] = Profile.parse(document["profile"])
            if version == 1:
                document["sectors"] = [_with_fitted_gains(entry) for entry in document["sectors"]]
            document["sectors"] = [_with_weights(entry, profile) for entry in document["sectors"]]
        return cls.parse(document)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {repeated!r} appears twice in one object")
    return values


def _with_fitted_gains(entry: Any) -> Any:
    """Version 1 took Talon gain codes 2 to 4 for off. Read such a sector's registers afresh."""
    if not isinstance(entry, dict) or entry.get("registers") is None:
        return entry
    with naming(f"sector {entry.get('id')}"):
        stored = Sector.parse({"weights": ()} | entry)
    registers = stored.registers
    assert registers is not None
    full = registers.live_gains >= LOWEST_FULL_GAIN
    as_read = tuple((p if on else None,) for p, on in zip(registers.phase_codes, full, strict=True))
    if not registers.is_estimated or stored.phases != as_read:
        return entry
    fresh = Sector.from_registers(stored.id, registers)
    return entry | fresh.model_dump(include={"phases", "digital", "weights"})


def _with_weights(entry: Any, profile: Profile) -> Any:
    """Derive the weights of a sector that has none, as after an edit of its phases."""
    if not isinstance(entry, dict) or "weights" in entry:
        return entry
    with naming(f"sector {entry.get('id')}"):
        beam = Sector.parse({**entry, "weights": ()}).beam(profile)
    derived = Sector.from_beam(0, profile.weight_set.powered(beam))
    return {**entry, "digital": derived.digital, "weights": derived.weights}


def _layout(value: Any, indent: str) -> str:
    """Write JSON with a line per key, and each array of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
