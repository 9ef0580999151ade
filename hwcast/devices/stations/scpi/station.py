"""`scpi://HOST:PORT?model=NAME` and `visa://RESOURCE?model=NAME`: an instrument as a station.

A model is a TOML file of commands: one of those in `models/`, or the user's own.
"""

import math
import re
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from pydantic import Field

from hwcast.devices.contracts import Check, Context, Reading, Station
from hwcast.devices.links.visa import PURE_PYTHON, VisaLink
from hwcast.devices.registry import scheme_of
from hwcast.devices.stations.scpi.session import NOT_FINITE, NUMBER, Session
from hwcast.devices.url import host_url, parse_query
from hwcast.formats.documents.instrument_toml import Instrument, read_instrument
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema, suggest

MODELS = {path.stem: path for path in sorted(Path(__file__).with_name("models").glob("*.toml"))}
PORT = 5025
_NOT_A_NUMBER = 9.905e37
_MILLIWATTS = {"W": 1000.0, "mW": 1.0}
_LEAST_MILLIWATTS = -0.01
"""Noise takes a sensor's reading below zero, but never this far."""
_POLL_S = 0.002
_NEAR_GHZ = 0.001


class _Options(Schema):
    model: str = ""
    frequency_ghz: float | None = Field(default=None, gt=0, le=2000)
    trace: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_ .-]{1,64}$")
    point: int | None = Field(default=None, ge=1)
    baud: int | None = Field(default=None, ge=300, le=4_000_000)

    @property
    def blanks(self) -> dict[str, str]:
        """What it gives for a model's blanks."""
        values = {"trace": self.trace} if self.trace else {}
        if self.frequency_ghz:
            values["frequency_hz"] = f"{self.frequency_ghz * 1e9:.0f}"
        return values


def open_stations(url: str, context: Context) -> Sequence[Station]:
    name, resource, library, options = _address(url.strip())
    model = _model(options)
    if options.baud and not resource.upper().startswith("ASRL"):
        raise InputError(f"{name} has no use for baud, which is for visa://ASRL…")
    connect = partial(VisaLink, name, resource, library, context.timeout_s, options.baud)
    session = context.shared(("visa", resource), lambda: Session(name, connect, model))
    session.traces.add(options.trace)
    if None in session.traces and len(session.traces) > 1:
        raise InputError(f"give every station on {name} its trace=, or two would read the same one")
    return [Meter(session, model, options, context.timeout_s)]


def _address(url: str) -> tuple[str, str, str, _Options]:
    """Return its name, its VISA resource, the VISA library and the options."""
    if scheme_of(url) == "scpi":
        parts = host_url(url, _Options, "scpi://HOST:PORT?model=NAME")
        if ":" in parts.host:
            raise InputError("pyvisa-py has no IPv6; give a host name or an IPv4 address")
        resource = f"TCPIP::{parts.host}::{parts.port or PORT}::SOCKET"
        return str(parts), resource, PURE_PYTHON, parts.options
    name = url.partition("?")[0]
    resource = unquote(name.partition("://")[2])
    if not (resource and resource.isprintable()) or set(resource) & set("*?@"):
        raise InputError(
            "write visa://RESOURCE?model=NAME; there is no default address, and hwcast never scans"
        )
    return name, resource, "", parse_query(url, _Options)


def _model(options: _Options) -> Instrument:
    """Read the model's commands, and check that they can take what the URL gives."""
    path = MODELS.get(options.model.lower()) or Path(options.model).expanduser()
    if not (path.suffix.lower() == ".toml" or path.is_file()):
        problem = f"there is no model {options.model!r}" if options.model else "add ?model=NAME"
        raise InputError(f"{problem}: give a TOML file, or {suggest(options.model, MODELS)}")
    model = read_instrument(path)
    for blank in sorted(options.blanks.keys() - model.blanks):
        option = blank.replace("_hz", "_ghz")
        raise InputError(f"model {model.name} has no use for {option}: no command has {{{blank}}}")
    return model


class Meter(Station):
    def __init__(
        self, session: Session, model: Instrument, options: _Options, timeout_s: float
    ) -> None:
        self._session, self._timeout_s = session, timeout_s
        self._model = model.filled(options.blanks)
        self._frequency_header, self._asked_ghz = model.frequency_header, options.frequency_ghz
        self._point = options.point
        self.name = session.name + "".join(f"/{p}" for p in (options.trace, options.point) if p)
        self.unit = "dB" if model.unit in ("dB", "complex") else "dBm"
        self.simulated = "hwcast-simulated" in session.identity
        self._is_ready = self._has_warned = False
        identity = session.identity.lower()
        if model.expect and not any(part.lower() in identity for part in model.expect):
            warn(f"{self.name} is {session.identity}, which model {model.name} may not suit.")

    def prepare(self, profile: Profile) -> None:
        self._set_up()
        if self._asked_ghz is None and (ghz := self._frequency_ghz()) is not None:
            log.info(f"{self.name}: reading at {ghz:.9g} GHz (?frequency_ghz= sets it).")

    def checks(self) -> Iterator[Check]:
        yield Check("instrument", "ok", self._session.identity or "connected")
        self._set_up()
        if self._model.errors:
            yield Check("commands", "ok", f"it accepts the settings of model {self._model.name}")
        else:
            yield Check("commands", "not checked", "the model has no error queue", "")
        if (ghz := self._frequency_ghz()) is not None:
            yield Check("frequency", "ok", f"it reads at {ghz:.9g} GHz")

    def read(self) -> Reading:
        session, model = self._session, self._model
        self._set_up()
        self._is_ready = False  # After a failure it may have restarted, or been used by hand.
        with session.exchange():
            for command in model.trigger:
                session.send(command)
            self._wait()
            answer = session.send(model.read)
            session.check("; ".join((*model.trigger, model.read)))
            reading = self._reading(self._numbers(model.read, answer))
        self._is_ready = True
        return reading

    def close(self) -> None:
        self._session.put_back()

    def _set_up(self) -> None:
        if self._is_ready:
            return
        with self._session.exchange():
            for header in self._model.restore:
                self._session.remember(header)
            for command in self._model.setup:
                self._session.send(command)
                self._session.check(command)
            for header, value in self._model.settings.items():
                self._session.hold(header, value)
        # A marker stops at the edge of the span, and reports no error.
        asked, ghz = self._asked_ghz, self._asked_ghz and self._frequency_ghz()
        if asked and ghz is not None and abs(ghz - asked) > _NEAR_GHZ:
            warn(f"{self.name} reads at {ghz:.9g} GHz, not {asked:.9g}; check its span.")
        self._is_ready = True

    def _frequency_ghz(self) -> float | None:
        """Return where a sensor's correction or an analyser's marker is set, if that is known."""
        if self._frequency_header is None:
            return None
        with self._session.exchange():
            answer = self._session.ask(self._frequency_header)
        is_known = re.fullmatch(NUMBER, answer) and 1 < float(answer) < NOT_FINITE
        return float(answer) / 1e9 if is_known else None  # In zero span a marker is at a time.

    def _wait(self) -> None:
        deadline = time.monotonic() + self._timeout_s
        while busy := self._model.busy:
            if not int(self._numbers(busy.query, self._session.send(busy.query))[0]) & busy.mask:
                break
            if time.monotonic() > deadline:
                raise DeviceError(
                    f"{self.name} is still measuring after {self._timeout_s:g} s; average less, "
                    "or raise --timeout (timeout_s in Python)"
                )
            time.sleep(_POLL_S)

    def _numbers(self, command: str, answer: str) -> list[float]:
        # The last answer of a compound command is the reading, as in INIT;*OPC?;FETC?
        fields = [field.strip() for field in answer.rpartition(";")[2].split(",")]
        if not all(re.fullmatch(rf"{NUMBER}|(?i:nan|[+-]?inf)", field) for field in fields):
            raise self._session.nonsense(command, answer, "a list of numbers")
        return [float(field) for field in fields]

    def _reading(self, numbers: list[float]) -> Reading:
        unit = self._model.unit
        parts = self._chosen(numbers, 2 if unit == "complex" else 1)
        if not all(abs(part) < _NOT_A_NUMBER for part in parts if not math.isinf(part)):
            if not self._has_warned:
                warn(f"{self.name} gave no number (9.91E37), which is taken as not heard.")
            self._has_warned = True
            return None
        if unit != "complex" and parts[0] <= -NOT_FINITE:
            return None
        if max(map(abs, parts)) >= NOT_FINITE:
            raise DeviceError(f"{self.name} is overloaded (it reads 9.9E37); add attenuation")
        if unit == "complex":
            return complex(*parts)
        if unit not in _MILLIWATTS:
            return parts[0]
        milliwatts = parts[0] * _MILLIWATTS[unit]
        if milliwatts < _LEAST_MILLIWATTS:
            raise DeviceError(
                f"{self.name} reads {parts[0]:g}, which cannot be {unit}; set it to {unit}, or "
                'give a model with unit = "dBm"'
            )
        return 10 * math.log10(milliwatts) if milliwatts > 0 else None

    def _chosen(self, numbers: list[float], width: int) -> list[float]:
        """Return one point: by default the first level, or the middle of a complex sweep."""
        points, odd = divmod(len(numbers), width)
        if odd:
            raise DeviceError(f"{self.name} sent {len(numbers)} numbers, not complex pairs")
        if self._point is None:
            self._point = (points + 1) // 2 if width == 2 else 1
            if points > 1 and width == 2:
                log.info(f"{self.name}: reading point {self._point} of {points} (?point= sets it).")
        if self._point > points:
            raise DeviceError(f"{self.name} has no point {self._point}: it sent {points}")
        return numbers[width * (self._point - 1) : width * self._point]
