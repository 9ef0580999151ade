"""A Quectel modem's AT port on a pseudo-terminal. The panel feeds its NR cell.

Like a real one it echoes, reports things unasked, lists its LTE anchor first, and answers with
the level that it last measured, which may be that of the beam before.
"""

import math
import tempfile
import time
from collections import deque
from functools import partial
from io import BytesIO
from pathlib import Path
from urllib.parse import quote

from hwcast.model.errors import InputError
from hwcast.sim.bench.servers.endpoint import Endpoint, Link
from hwcast.sim.router.faults import LinkDroppedError

REFRESH_S = 0.02
"""An SSB's usual period. A real modem also filters, for a time that is not published."""
_PER_SUBCARRIER_DB = -29.0
_PATH_LOSSES_DB = (0.0, 3.4)
_INVALID = -32768


class Modem:
    """A terminal for `PtyServer`.

    Attributes
    ----------
    cell
        The physical ID of its NR cell.
    answers
        By command, lines to give in place of its own, for tests. None is an error.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self.cell, self.refresh_s = 417, REFRESH_S
        self.answers: dict[str, list[str] | None] = {}
        self._unasked = deque(["+QIND: SMS DONE", "RDY", "+CEREG: 1"])
        self._measured_s, self._level_dbm = -math.inf, -math.inf
        self._plug_in()

    def _plug_in(self) -> None:
        self._typed, self._sent = "", bytearray()
        self._link = Link(self._endpoint, BytesIO(), self._sent.extend)

    def type(self, keys: str) -> str:
        *commands, self._typed = (self._typed + keys).split("\r")
        try:
            for command in filter(None, map(str.strip, commands)):
                refuse = partial(_framed, command, ["ERROR"])
                self._link.respond(partial(self._run, command), refuse if "+" in command else None)
        except LinkDroppedError:
            self._plug_in()
            raise
        sent = self._sent.decode("latin-1")
        self._sent.clear()
        return sent

    def _run(self, command: str) -> bytes:
        lines = self.answers[command] if command in self.answers else self._answer(command.upper())
        unasked = [self._unasked.popleft()] if self._unasked else []
        return _framed(command, unasked + (["ERROR"] if lines is None else [*lines, "", "OK"]))

    def _answer(self, command: str) -> list[str] | None:
        match command:
            case "AT":
                return []
            case "ATI":
                return ["Quectel", "RM510Q-GL", "Revision: hwcast-simulated"]
            case "AT+QRSRP":
                first, second = self._rsrp()
                return [
                    "+QRSRP: -91,-88,-140,-140,LTE",
                    f"+QRSRP: {first},{second},-140,-140,NR5G",
                ]
            case 'AT+QENG="SERVINGCELL"':
                return [
                    '+QENG: "servingcell","NOCONN"',
                    '+QENG: "LTE","FDD",001,01,1A2D001,12,1850,3,5,5,1,-91,-9,-62,17,12,200,-',
                    f'+QENG: "NR5G-NSA",001,01,{self.cell},{max(self._rsrp())},21,-11,2079167,257',
                ]
        return None

    def _rsrp(self) -> list[int]:
        if time.monotonic() - self._measured_s >= self.refresh_s:
            reading = self._endpoint.panel.read(self._endpoint.station)
            if isinstance(reading, complex):
                reading = 20 * math.log10(abs(reading))
            self._level_dbm = -math.inf if reading is None else reading + _PER_SUBCARRIER_DB
            self._measured_s = time.monotonic()
        levels = (self._level_dbm - loss_db for loss_db in _PATH_LOSSES_DB)
        return [min(round(level), -44) if level >= -140 else _INVALID for level in levels]


def serve(endpoint: Endpoint) -> str:
    try:
        from hwcast.sim.router.links.pty_server import PtyServer
    except ImportError:
        raise InputError("meter modem needs a pseudo-terminal, which Windows lacks") from None
    folder = endpoint.stack.enter_context(tempfile.TemporaryDirectory(prefix="hwcast-sim-"))
    endpoint.model = modem = Modem(endpoint)
    server = PtyServer(modem, Path(folder, f"modem{endpoint.station + 1}"))
    endpoint.stack.callback(server.close)
    return f"modem://{quote(str(server.link))}"


def _framed(echo: str, lines: list[str]) -> bytes:
    return "\r\n".join([f"{echo}\r", *lines, ""]).encode("latin-1")
