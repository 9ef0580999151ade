"""An instrument's SCPI commands as TOML. docs/guide/hardware.md explains each key."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from hwcast.formats.documents.toml_document import read_document
from hwcast.model.support.files import naming
from hwcast.model.support.schema import Schema, suggest
from hwcast.model.support.types import PathLike

FORMAT = "hwcast-instrument"
FORMAT_VERSION = 1
BLANKS = ("frequency_hz", "trace")
_BLANK = re.compile(r"\{([^{}]*)\}")
_UNITS = {unit.lower(): unit for unit in ("dBm", "dB", "W", "mW", "complex")}
_MAX_BYTES = 2**16


def is_query(command: str) -> bool:
    """Whether an instrument answers this command."""
    return "?" in re.sub(r"'[^']*'|\"[^\"]*\"", "", command)


def _text(value: object) -> object:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return str(value) if isinstance(value, int | float) else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _command(text: str) -> str:
    text = text.strip()
    if not (text and text.isascii() and text.isprintable()):
        raise ValueError(f"{text!r:.60} is not one line of plain ASCII")
    for blank in _BLANK.findall(text):
        if blank not in BLANKS:
            raise ValueError(f"nothing fills {{{blank}}}; {suggest(blank, BLANKS)}")
    return text


def _query(text: str) -> str:
    if not is_query(text) or _BLANK.search(text):
        raise ValueError(f"{text!r:.60} must be a query, with a ? and no {{blank}}")
    return _command(text)


def _header(text: str) -> str:
    if not re.fullmatch(r"[*:]?[A-Za-z][\w:]*", text, re.ASCII):
        raise ValueError(f"{text!r:.60} is not a header, such as INIT:CONT")
    return text


Command = Annotated[str, AfterValidator(_command)]
Commands = Annotated[tuple[Command, ...], BeforeValidator(_listed)]
Header = Annotated[str, AfterValidator(_header)]
Query = Annotated[str, AfterValidator(_query)]
OptionalQuery = Annotated[str, AfterValidator(lambda text: text and _query(text))]


class Busy(Schema):
    """A measurement is under way while the answer to `query` has a bit of `mask` set."""

    query: Query
    mask: StrictInt = Field(gt=0)


class Instrument(Schema):
    """How to set an instrument up, and take one reading."""

    name: str
    read: Query
    unit: Annotated[
        Literal["dBm", "dB", "W", "mW", "complex"],
        BeforeValidator(lambda unit: _UNITS.get(str(unit).strip().lower(), unit)),
    ]
    settings: dict[Header, Annotated[Command, BeforeValidator(_text)]] = Field(default_factory=dict)
    restore: Annotated[tuple[Header, ...], BeforeValidator(_listed)] = ()
    setup: Commands = ()
    trigger: Commands = ()
    busy: Busy | None = None
    identify: OptionalQuery = "*IDN?"
    expect: Commands = ()
    errors: OptionalQuery = "SYST:ERR?"

    @model_validator(mode="before")
    @classmethod
    def _check_order(cls, values: object) -> object:
        settings = values.get("settings") if isinstance(values, dict) else None
        for key in settings if isinstance(settings, dict) else ():
            if key in cls.model_fields:
                raise ValueError(f"{key!r} is below [settings], and so a part of it; move it up")
        return values

    @property
    def blanks(self) -> set[str]:
        """What its commands leave for the URL to fill in."""
        commands = (*self.settings.values(), *self.setup, *self.trigger)
        return {blank for command in commands for blank in _BLANK.findall(command)}

    @property
    def frequency_header(self) -> str | None:
        """The setting that takes the frequency, if there is one."""
        return next((key for key, text in self.settings.items() if text == "{frequency_hz}"), None)

    def filled(self, values: Mapping[str, str]) -> Self:
        """Fill in the blanks, and leave out each command with one that has no value."""

        def fill(command: str) -> str:
            if not values.keys() >= set(_BLANK.findall(command)):
                return ""
            return _BLANK.sub(lambda blank: values[blank[1]], command)

        return self.model_copy(
            update={
                "settings": {key: fill(text) for key, text in self.settings.items() if fill(text)},
                "setup": tuple(filter(None, map(fill, self.setup))),
                "trigger": tuple(filter(None, map(fill, self.trigger))),
            }
        )


def read_instrument(path: PathLike) -> Instrument:
    with naming(path):
        return Instrument.parse(read_document(path, FORMAT, FORMAT_VERSION, _MAX_BYTES))
