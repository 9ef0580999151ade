"""Power sensors and spectrum analysers that speak SCPI on a raw socket.

Like real ones they answer nothing to a query that they refuse, and queue the reason. They start
as someone else may have left them: running freely, averaging, in other units, and with an old
error.
"""

import math
import re
from collections import deque
from functools import partial
from typing import ClassVar

from hwcast.sim.bench.servers.endpoint import Endpoint, Link

NOT_A_NUMBER = "+9.91000000E+37"
_SWITCH = {"ON": "1", "OFF": "0", "1": "1", "0": "0"}
_OPTIONAL_NODES = ("SENS", "IMM", "SCAL")
_QUEUE_LENGTH = 30
_SPAN_HZ = (1e9, 67e9)


class RefusedError(Exception):
    """Its text goes into the error queue."""


class Instrument:
    """What all have in common.

    Attributes
    ----------
    settings
        By header, in its shortest form.
    canned
        Answers to give in place of the next readings, for tests.
    """

    identity: ClassVar[str]
    initial: ClassVar[dict[str, str]]
    choices: ClassVar[dict[str, tuple[str, ...]]] = {
        "UNIT:POW": ("W", "DBM"),
        "TRIG:SOUR": ("IMM", "BUS", "HOLD"),
        "FUNC": ('"POW:AVG"', '"XTIM:POW"'),
        "AVER:TCON": ("MOV", "REP"),
        "CALC:MARK:MODE": ("OFF", "POS"),
        "FORM": ("ASC", "ASC,0", "REAL,32"),
    }

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self.settings = {"INIT:CONT": "1"} | self.initial
        self.errors = deque(['-420,"Query UNTERMINATED"'], _QUEUE_LENGTH)
        self.canned: deque[str] = deque()
        self._field: complex | None = None
        self._has_measured = False
        self._pending: list[complex | None] = []

    def converse(self, link: Link) -> None:
        while True:
            self.answer(link, link.line())

    def answer(self, link: Link, line: str) -> None:
        refuse = partial(self._refuse, '-221,"Settings conflict"')
        link.respond(partial(self._run, line), None if "?" in line else refuse)

    def command(self, header: str, argument: str) -> str | None:
        """Carry out one command, and return its answer if it has one."""
        match header:
            case "*IDN?":
                return f"{self.identity},hwcast-simulated,1.0"
            case "SYST:ERR?" | "SYST:ERR:NEXT?":
                return self.errors.popleft() if self.errors else '+0,"No error"'
            case "*CLS":
                self.errors.clear()
            case "*OPC?" | "*WAI":
                self.finish()
                return "1" if header == "*OPC?" else None
            case "INIT":
                self.start()
            case _ if header.removesuffix("?") not in self.settings:
                raise RefusedError('-113,"Undefined header"')
            case _ if header.endswith("?"):
                return self.settings[header[:-1]]
            case _:
                self.settings[header] = self._checked(header, argument.upper())
        return None

    def start(self) -> None:
        """Begin a measurement. Until `finish`, the one before is what there is to fetch."""
        if self.settings["INIT:CONT"] == "1":
            raise RefusedError('-213,"Init ignored"')
        self._has_measured = True
        reading = self._endpoint.panel.read(self._endpoint.station)
        self._pending = [10 ** (reading / 20) if isinstance(reading, float | int) else reading]

    def finish(self) -> None:
        if self._pending:
            earlier, self._field = self._field, self._pending.pop()
            if earlier and self._field and self.is_averaging():
                self._field = (earlier + self._field) / 2

    def is_averaging(self) -> bool:
        """Whether earlier measurements linger in the next one."""
        return self.settings.get("AVER:TCON") == "MOV"

    def level(self) -> str:
        """Return the last finished measurement, in the unit that is set."""
        if self.canned:
            return self.canned.popleft()
        if self.settings.get("UNIT:POW", "W") == "W":
            return f"{abs(self._field) ** 2 / 1000 if self._field else -2.1e-12:+.8E}"
        return f"{20 * math.log10(abs(self._field)):+.8E}" if self._field else NOT_A_NUMBER

    def _checked(self, header: str, value: str) -> str:
        if header in self.choices:
            value = value.replace("ASCII", "ASC")
            if value in self.choices[header]:
                return value
        elif header.endswith(("CONT", "STAT")):
            if value in _SWITCH:
                return _SWITCH[value]
        elif re.fullmatch(r"\+?\d+(\.\d*)?(E[+-]?\d+)?", value):
            if not 9e3 <= float(value) <= 110e9:
                raise RefusedError('-222,"Data out of range"')
            low, high = _SPAN_HZ if header == "CALC:MARK:X" else (0, math.inf)
            return f"{min(max(float(value), low), high):+.8E}"
        raise RefusedError('-224,"Illegal parameter value"')

    def _run(self, line: str) -> bytes:
        answers = []
        try:
            for command in filter(None, map(str.strip, line.split(";"))):
                header, _, argument = command.partition(" ")
                answers.append(self.command(_shortest(header), argument.strip()))
        except RefusedError as error:
            return self._refuse(str(error))
        answer = ";".join(filter(None, answers))
        return f"{answer}\n".encode() if answer else b""

    def _refuse(self, error: str) -> bytes:
        self.errors.append(error)
        return b""


class U2000(Instrument):
    identity = "Keysight Technologies,U2002A"
    initial: ClassVar = {"UNIT:POW": "W", "TRIG:SOUR": "HOLD", "FREQ": "+5.00000000E+07"}

    def command(self, header: str, argument: str) -> str | None:
        if header == "READ?":
            if self.settings["TRIG:SOUR"] != "IMM":
                raise RefusedError('-214,"Trigger deadlock"')
            self.start()
        elif header != "FETC?":
            return super().command(header, argument)
        elif not self._has_measured:
            raise RefusedError('-230,"Data corrupt or stale"')
        self.finish()
        return self.level()


class Nrp(Instrument):
    identity = "ROHDE&SCHWARZ,NRP67SN"
    initial: ClassVar = {"FUNC": '"XTIM:POW"', "AVER:TCON": "MOV", "FREQ": "+5.00000000E+07"}

    def command(self, header: str, argument: str) -> str | None:
        if header == "STAT:OPER:COND?":
            is_measuring = bool(self._pending)
            self.finish()
            return "18" if is_measuring else "2"
        if header == "FETC?":
            return f"{self.level()},0.0"
        return super().command(header, argument)


class Fsw(Instrument):
    identity = "Rohde&Schwarz,FSW-67"
    initial: ClassVar = {"UNIT:POW": "W", "CALC:MARK:STAT": "0", "CALC:MARK:X": "+1.00000000E+10"}

    def command(self, header: str, argument: str) -> str | None:
        if header != "CALC:MARK:Y?":
            return super().command(header.replace("CALC:UNIT", "UNIT"), argument)
        if self.settings["CALC:MARK:STAT"] == "0":
            raise RefusedError('-221,"Settings conflict;Marker is off"')
        return self.level()


class XSeries(Instrument):
    identity = "Keysight Technologies,N9030B"
    initial: ClassVar = {"UNIT:POW": "W", "CALC:MARK:MODE": "OFF", "CALC:MARK:X": NOT_A_NUMBER}

    def command(self, header: str, argument: str) -> str | None:
        if header == "CALC:MARK:Y?":
            return NOT_A_NUMBER if self.settings["CALC:MARK:MODE"] == "OFF" else self.level()
        return super().command(header, argument)


_KINDS = {"u2000": U2000, "nrp": Nrp, "fsw": Fsw, "xseries": XSeries}


def serve(endpoint: Endpoint) -> str:
    return serve_instrument(endpoint, _KINDS[endpoint.kind](endpoint))


def serve_instrument(endpoint: Endpoint, instrument: Instrument) -> str:
    endpoint.model = instrument
    return f"scpi://{endpoint.listen(instrument.converse)}?model={endpoint.kind}"


def _shortest(header: str) -> str:
    """Write a header without optional nodes or the suffix 1, each node in its short form."""
    nodes = [node.removesuffix("1") for node in header.upper().strip(":?").split(":")]
    nodes = [n if len(n) <= 4 else n[: 3 if n[3] in "AEIOU" else 4] for n in nodes]
    return ":".join(n for n in nodes if n not in _OPTIONAL_NODES) + "?" * header.endswith("?")
