"""AERPAW's server for a Sivers kit, after `aerpawAPI.py` of alphansahin/mmWaveSDR.

It serves one client at a time, once both of its sockets are open, and switches the radio off
when that client leaves.
"""

import threading
from functools import partial

import numpy as np

from hwcast.model.errors import InputError
from hwcast.sim.bench.servers.endpoint import Endpoint, Link

PANEL = {"offsets": True}
_OFF, _ON = "RXen0_TXen0", {"TX": "RXen0_TXen1", "RX": "RXen1_TXen0"}
_SUCCESS = "Successully executed"
_PARKED, _FULL = [7, 223], [15, 255]


def serve(endpoint: Endpoint) -> str:
    if endpoint.panel.profile.antennas != 16:
        raise InputError("a Sivers kit needs a profile with 16 antennas")
    endpoint.model = kit = Kit(endpoint)
    data_port = endpoint.listen(kit.hold_data).rpartition(":")[2]
    return f"sivers://{endpoint.listen(kit.converse)}?data_port={data_port}"


class Kit:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._data_links, self._turn = threading.Semaphore(0), threading.Lock()
        omni = _PARKED * 8 + _FULL + _PARKED * 7
        self.tables = {side: [list(omni) for _ in range(64)] for side in _ON}
        self.rows = dict.fromkeys(_ON, 0)
        self.mode = _OFF

    def hold_data(self, link: Link) -> None:
        self._data_links.release()
        while True:
            link.read()

    def converse(self, link: Link) -> None:
        with self._turn:
            if not self._data_links.acquire(timeout=10):
                return
            try:
                while True:
                    request = link.read().decode("latin-1")
                    refusal = partial(_reply, "ERROR: Refused", request)
                    writes = request.startswith("set")
                    link.respond(partial(self._answer, request), refusal if writes else None)
            finally:
                with self._endpoint.lock:
                    self.mode = _OFF
                    self._radiate()

    def _answer(self, request: str) -> bytes:
        try:
            return _reply(self._execute(*request.split()), request)
        except (ValueError, TypeError, IndexError):
            return _reply("ERROR: Invalid number of arguments", request)

    def _execute(self, command: str, *words: str) -> str:
        side = command[-2:]
        fixed = {
            "getModeSiver": self.mode,
            "getCarrierFrequency": str(self._endpoint.panel.profile.carrier_ghz * 1e9),
            "getFGPABitStreamFileName": "hwcast-simulated.bit",
        }
        if command in fixed:
            return fixed[command]
        if command == "setModeSiver":
            if words[0] not in (_OFF, *_ON.values()):
                return "No such mode."
            self.mode = words[0]
        elif side not in _ON or command[:-2] not in _TABLE_COMMANDS:
            return "ERROR: Invalid command"
        elif command.startswith("getBeamIndex"):
            return str(self.rows[side])
        else:
            row, *values = map(int, words)
            if not 0 <= row < 64:
                return f"ERROR: {side} beam index should be between 0 and 63"
            if command.startswith("getAWV"):
                return ",".join(map(str, self.tables[side][row]))
            if len(bytes(values)) != (32 if command.startswith("setAWV") else 0):
                raise ValueError
            if values:
                self.tables[side][row] = values
            else:
                self.rows[side] = row
        self._radiate()
        return _SUCCESS

    def _radiate(self) -> None:
        side = "RX" if self.mode == _ON["RX"] else "TX"
        high, low = np.reshape(self.tables[side][self.rows[side]], (16, 2)).T
        quadrature, in_phase = np.divmod(high * 256 + low, 64)
        drive = (in_phase - 31.5 + 1j * (quadrature - 31.5)) / 31.5
        gains_db = np.where(self.mode == _OFF, -np.inf, 20 * np.log10(np.abs(drive)))
        self._endpoint.panel.apply_settings(np.angle(drive, deg=True), gains_db)


_TABLE_COMMANDS = ("getAWV", "setAWV", "getBeamIndex", "setBeamIndex")


def _reply(answer: str, request: str) -> bytes:
    return f"{answer} ({request})".encode("latin-1")
