"""Validation of documents and settings, with messages that a user can act on."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from hwcast.model.errors import InputError


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a clause that offers the closest of `choices`, or else lists them."""
    names = list(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def check_version(document: Mapping[str, Any], kind: str, newest: int) -> None:
    """Refuse a stored document unless its `format` is `kind` and we know its `version`."""
    if document.get("format") != kind:
        raise InputError(f"is not a {kind} file: its format is {document.get('format')!r}")
    version = document.get("version")
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"its version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise InputError(
            f"is {kind} version {version}, from a newer hwcast; this one reads up to "
            f"version {newest}. Upgrade hwcast to open it"
        )


class Schema(BaseModel):
    """An immutable record that refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __str__(self) -> str:
        """Print as `__repr__` does, which the large records shorten."""
        return repr(self)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`, raising `InputError` with the first few faults."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            # A misspelt key also shows as a missing one, so unknown keys are named first.
            faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            # A list with one bad item is also reported as too short, which misleads.
            faults = [f for f in faults if f["type"] != "too_short"] or faults
            raise InputError("; ".join(cls._describe(fault) for fault in faults[:3])) from None

    @classmethod
    def among(cls, arguments: Mapping[str, Any], but: str = "") -> dict[str, Any]:
        """Return those of a function's arguments that are fields here, and are not None."""
        names = [name for name in cls.model_fields if name != but]
        return {name: arguments[name] for name in names if arguments.get(name) is not None}

    @classmethod
    def _describe(cls, fault: Mapping[str, Any]) -> str:
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"]).lstrip(".")
        if fault["type"] == "extra_forbidden":
            hint = f" ({suggest(key, cls.model_fields)})" if len(fault["loc"]) == 1 else ""
            return f"unknown key {key!r}{hint}"
        if fault["type"] == "missing":
            return f"{key!r} is missing"
        if fault["type"].startswith("union_tag"):
            context = fault["ctx"]
            tag = f"{key}.{context['discriminator'].strip(chr(39))}"
            if fault["type"] == "union_tag_not_found":
                return f"{tag!r} is missing"
            return f"{tag} must be one of {context['expected_tags']}, not {context['tag']!r:.60}"
        if fault["type"] == "value_error":
            reason = str(fault["ctx"]["error"])
        else:
            reason = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {fault['input']!r:.60}"
        return f"{key}: {reason}" if key else reason
