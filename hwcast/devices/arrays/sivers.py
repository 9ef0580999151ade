"""`sivers://HOST`: a Sivers kit behind AERPAW's server (alphansahin/mmWaveSDR, 28 GHz).

Beams go into one row of the kit's table. The server switches the radio off whenever its client
leaves, so the radio is switched on with each beam, and is off again after the command.
"""

import re
import socket
from collections.abc import Iterator
from contextlib import ExitStack

from pydantic import Field

from hwcast.devices.arrays.analog import Mode, check_fit, commanded
from hwcast.devices.contracts import Check, Context, Device, Setting
from hwcast.devices.guards.watchdog import insisting
from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.url import host_url
from hwcast.formats.codebooks.sivers_table import PATHS, ROWS, words
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema

PORT = 8080
_PROFILE = "sivers-evk02001"
_SUCCESS = "Successully executed"  # As the server spells it.
_RADIO = {"tx": "RXen0_TXen1", "rx": "RXen1_TXen0"}
_ECHO_WAIT_S = 0.3
_MAX_ANSWER = 4096


class _Options(Schema):
    mode: Mode = "tx"
    row: int = Field(default=ROWS - 1, ge=0, lt=ROWS)
    data_port: int | None = Field(default=None, gt=0, lt=2**16)


def open_device(url: str, context: Context) -> Device:
    parts = host_url(url, _Options, "sivers://HOST")
    port = parts.port or PORT
    ports = (port, parts.options.data_port or port + 1)
    return Sivers(_Server(str(parts), parts.host, ports, context.timeout_s), parts.options)


class _Server:
    """The command socket, and the data socket without which nothing answers."""

    def __init__(self, name: str, host: str, ports: tuple[int, int], timeout_s: float) -> None:
        self.name, self._host, self._ports, self._timeout_s = name, host, ports, timeout_s
        self._sockets = ExitStack()
        self._commands: socket.socket | None = None
        self._echoes: bool | None = None

    def ask(self, command: str, form: str = _SUCCESS) -> str:
        """Return the answer, which must match `form`."""
        verb = command.split()[0]
        try:
            answer = self._exchange(command)
        except BaseException as error:
            self.close()  # A late answer must not be taken for the next one.
            if not isinstance(error, OSError):
                raise
            raise LinkLostError(
                f"{self.name}: no answer to {verb} ({error}). The server needs both ports, "
                f"{self._ports[0]} and {self._ports[1]}, and serves one client at a time"
            ) from None
        if not re.fullmatch(form, answer):
            self.close()
            raise DeviceError(f"{self.name}: it answered {answer!r:.80} to {verb}")
        return answer

    def close(self) -> None:
        self._commands = None
        self._sockets.close()

    def _exchange(self, command: str) -> str:
        """Answers have no terminator, but the published server ends each with the command."""
        if self._commands is None:
            self._commands, _ = (
                self._sockets.enter_context(
                    socket.create_connection((self._host, port), self._timeout_s)
                )
                for port in self._ports
            )
        link, echo, answer = self._commands, f" ({command})", ""
        link.settimeout(self._timeout_s)
        link.sendall(command.encode())
        while not answer.endswith(echo) and answer.isprintable() and len(answer) < _MAX_ANSWER:
            if answer and self._echoes is False:
                break
            if answer and self._echoes is None:
                link.settimeout(_ECHO_WAIT_S)
            try:
                part = link.recv(_MAX_ANSWER)
            except TimeoutError:
                if self._echoes or not answer:
                    raise
                break
            if not part:
                raise ConnectionError("it closed the connection")
            answer += part.decode("latin-1")
        if self._echoes is None and answer.isprintable():
            self._echoes = answer.endswith(echo)
        return answer.removesuffix(echo)


class Sivers(Device):
    _profile: Profile

    def __init__(self, server: _Server, options: _Options) -> None:
        self._server, self._options, self._side = server, options, options.mode.upper()
        self.name = server.name
        self._undo: list[str] = []
        self._has_beam = False
        self.simulated = "hwcast-simulated" in server.ask("getFGPABitStreamFileName", "[ -~]+")

    def default_profile(self) -> str:
        return _PROFILE

    def prepare(self, profile: Profile) -> None:
        check_fit(self.name, profile, PATHS)
        if profile.iq_bits != 6:
            raise InputError(
                f"{self.name} takes 6-bit I and Q codes, so profile {profile.name} needs "
                "iq_bits = 6; start from 'hwcast profiles sivers-evk02001 --toml'"
            )
        tuned_ghz = float(self._server.ask("getCarrierFrequency", r"\d+\.?\d*(e\+?\d+)?")) / 1e9
        if abs(tuned_ghz - profile.carrier_ghz) > 0.05:
            warn(
                f"{self.name} is tuned to {tuned_ghz:g} GHz, but profile {profile.name} and its "
                f"phase offsets are for {profile.carrier_ghz:g} GHz. hwcast does not retune it."
            )
        if self._options.mode == "rx" and profile.array == load_profile(_PROFILE).array:
            warn(
                f"The phase offsets of profile {profile.name} are those of the transmit paths. "
                "Calibrate with mode=rx before steering a receive beam by angle."
            )
        self._profile = profile

    def checks(self) -> Iterator[Check]:
        self._read_row()
        yield Check("beam table", "ok", f"beams will go into {self._side} row {self._options.row}")
        yield Check("radio", "ok", "it is on only while hwcast is connected and applies beams")

    def remember(self) -> None:
        index = self._server.ask(f"getBeamIndex{self._side}", r"\d{1,2}")
        self._undo = [
            "setModeSiver " + self._server.ask("getModeSiver", "RXen[01]_TXen[01]"),
            f"setAWV{self._side} {self._options.row} {self._read_row()}",
            f"setBeamIndex{self._side} {index}",
        ]

    def apply(self, beam: Setting) -> None:
        commanded(self.name, beam, self._profile)
        row = " ".join(map(str, words(beam.weights).astype(">u2").tobytes()))
        self._has_beam = True
        self._server.ask(f"setAWV{self._side} {self._options.row} {row}")
        self._server.ask(f"setBeamIndex{self._side} {self._options.row}")
        self._server.ask(f"setModeSiver {_RADIO[self._options.mode]}")

    def confirm(self) -> None:
        """Had the link dropped meanwhile, the stations would have read a radio that is off."""
        self._server.ask("getModeSiver", _RADIO[self._options.mode])

    def put_back(self) -> bool:
        insisting(lambda: [self._server.ask(command) for command in self._undo])
        self._has_beam = self._has_beam and not self._undo
        return bool(self._undo)

    def close(self) -> None:
        self._server.close()
        if self._has_beam:
            log.info(
                f"Disconnecting from {self.name} switches its radio off. The last beam stays in "
                f"{self._side} row {self._options.row}."
            )

    def _read_row(self) -> str:
        command = f"getAWV{self._side} {self._options.row}"
        return " ".join(re.findall(r"\d+", self._server.ask(command, r"(\d+[, ]+){31}\d+")))
