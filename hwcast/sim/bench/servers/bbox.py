"""A BBox for the stand-in `tlkcore`, with limits like those of TMYTEK's examples."""

import json
import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hwcast.model.errors import InputError
from hwcast.sim.bench.servers.endpoint import Endpoint, Link

SERIAL, TYPE = "SIMULATED-28", 9
_COMMON_DB, _SPREAD_DB = (-14.0, -5.0), 3.0
_MOST_DB = _COMMON_DB[1] + _SPREAD_DB
_TX = 0


class _Refused(Exception):
    """Holds a return code's name and a message."""


def serve(endpoint: Endpoint) -> str:
    if endpoint.panel.profile.antennas not in (4, 16):
        raise InputError("a BBox needs a profile with 16 antennas, or 4 for a Lite")
    folder = endpoint.stack.enter_context(tempfile.TemporaryDirectory(prefix="hwcast-sim-"))
    Path(folder, "tlkcore.py").write_text(f"from {__package__}.tlkcore import *\n")
    earlier = os.environ.get("PYTHONPATH")
    endpoint.environment["PYTHONPATH"] = os.pathsep.join(filter(None, (folder, earlier)))
    endpoint.model = unit = Unit(endpoint)
    return f"bbox://{endpoint.listen(unit.converse)}?serial={SERIAL}"


class Unit:
    """It starts in receive mode, and radiates only in transmit mode."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._panel = endpoint.panel
        count = endpoint.panel.profile.antennas
        self.mode, self._has_table, self.is_on_pins = 1, False, False
        self.off = np.zeros((2, count), dtype=np.int64)
        self.gains_db, self.phases_deg = np.full((2, count), _MOST_DB), np.zeros((2, count))

    def converse(self, link: Link) -> None:
        while True:
            request = link.line()
            refusal = partial(_reply, "ERROR_CMD", "refused")
            writes = request.startswith(('["set', '["switch'))
            link.respond(partial(self._answer, request), refusal if writes else None)

    def _answer(self, request: str) -> bytes:
        try:
            name, serial, *arguments = json.loads(request)
            if serial != SERIAL:
                raise _Refused("ERROR_GET_SN", f"this unit is {SERIAL}")
            return _reply("OK", data=self._execute(name, arguments))
        except _Refused as refusal:
            return _reply(*refusal.args)
        except (ValueError, TypeError, IndexError) as error:
            return _reply("ERROR_CMD", str(error))

    def _execute(self, name: str, arguments: list[Any]) -> object:
        boards = self.off.shape[1] // 4
        if not self._has_table and name.endswith(("DR", "GainPhase")):
            raise _Refused("ERROR_BF_CALI_PATH", "set the mode, and then the frequency")
        match name, arguments:
            case "initDev", [kind]:
                self._has_table = False
                if kind != TYPE:
                    raise _Refused("ERROR_DEV_TYPE", f"this unit is of type {TYPE}")
            case "setOperatingFreq", [carrier_ghz]:
                self._has_table = carrier_ghz == self._panel.profile.carrier_ghz
                if not self._has_table:
                    raise _Refused("ERROR_BF_CALI_PATH", f"no table for {carrier_ghz} GHz")
            case "getRFMode", []:
                return self.mode
            case "getFastParallelMode", []:
                return self.is_on_pins
            case "getDR", [0 | 1]:
                return [_COMMON_DB[0], _MOST_DB]
            case "getCOMDR", []:
                return [[_COMMON_DB] * boards] * 2
            case "getELEDR", []:
                return [[_SPREAD_DB] * boards] * 2
            case "getChannelSwitch", [mode]:
                return self.off[mode].reshape(boards, 4).tolist()
            case "setRFMode", [0 | 1 as mode]:
                self.mode, self._has_table = mode, False
            case "switchChannel", [channel, disable] if channel > 0:
                self.off[self.mode, channel - 1] = disable
            case "setChannelGainPhase", [0, gains_db, phases_deg]:
                self._set(gains_db, phases_deg)
            case _:
                raise _Refused("ERROR_METHOD_NOT_FOUND", f"no {name} takes these arguments")
        is_silent = (self.off[_TX] == 1) | (self.mode != _TX)
        levels_db = np.where(is_silent, -np.inf, self.gains_db[_TX] - _MOST_DB)
        self._panel.apply_settings(self.phases_deg[_TX], levels_db)
        return None

    def _set(self, gains_db: list[float], phases_deg: list[int]) -> None:
        boards_db = np.reshape(gains_db, (self.off.shape[1] // 4, 4))
        in_range = _COMMON_DB[0] <= boards_db.min() <= boards_db.max() <= _MOST_DB
        if not in_range or np.ptp(boards_db, axis=1).max() > _SPREAD_DB:
            raise _Refused("ERROR_BF_GAIN", "a gain is out of range, or too far from its board's")
        if not all(type(phase) is int and 0 <= phase < 360 for phase in phases_deg):
            raise _Refused("ERROR_BF_PHASE", "phases are whole degrees from 0 to 359")
        self.phases_deg[self.mode] = np.rint(np.divide(phases_deg, 5)) * 5
        self.gains_db[self.mode] = np.rint(boards_db.ravel() * 2) / 2


def _reply(code: str, message: str = "", data: object = None) -> bytes:
    return f"{json.dumps([code, message, data])}\n".encode()
