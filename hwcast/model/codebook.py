"""A table of sectors, and its native JSON file."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from hwcast.model.errors import InputError
from hwcast.model.files import naming, read_text, write_atomic
from hwcast.model.profile import Profile
from hwcast.model.schema import Schema, check_version
from hwcast.model.sector import Sector
from hwcast.model.types import ComplexArray, PathLike
from hwcast.model.version import VERSION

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

    @property
    def weights(self) -> ComplexArray:
        """Every sector's beam, as (sectors, transmit antennas)."""
        return np.array([sector.vector for sector in self.sectors])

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
        del document["format"], document["version"]
        if isinstance(document.get("sectors"), list) and "profile" in document:
            with naming("profile"):
                profile = document["profile"] = Profile.parse(document["profile"])
            document["sectors"] = [_with_weights(entry, profile) for entry in document["sectors"]]
        return cls.parse(document)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {repeated!r} appears twice in one object")
    return values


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
