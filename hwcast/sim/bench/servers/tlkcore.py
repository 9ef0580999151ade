"""A stand-in for the part of TMYTEK's `tlkcore` that hwcast uses, written from its examples.

It speaks hwcast's own JSON lines, and only to the simulated BBox of `bbox.py`.
"""

import json
import socket
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

from hwcast.sim.bench.servers.endpoint import LOOPBACK

__all__ = ["RFMode", "RetCode", "TLKCoreService"]


class RFMode(Enum):
    TX = 0
    RX = 1


class RetCode(Enum):
    OK = 0
    ERROR_GET_SN = 10
    ERROR_DEV_TYPE = 11
    ERROR_DEV_NOT_INIT = 14
    ERROR_METHOD_NOT_FOUND = 15
    ERROR_COMM_INIT = 31
    ERROR_DISCONNECT = 32
    ERROR_RESP_CMD = 35
    ERROR_SEND_CMD_TIMEOUT = 36
    ERROR_CMD = 40
    ERROR_BF_CALI_PATH = 103
    ERROR_BF_GAIN = 105
    ERROR_BF_PHASE = 106


class RetType(NamedTuple):
    RetCode: RetCode
    RetMsg: str = ""
    RetData: Any = None


class TLKCoreService:
    simulated = True
    timeout_s = 10.0

    def __init__(self, working_root: str = ".") -> None:
        self._link: socket.socket | None = None

    def initDev(self, sn: str, address: str, dev_type: int) -> RetType:
        host, _, port = address.partition(":")
        if host != LOOPBACK or not port:
            return RetType(RetCode.ERROR_COMM_INIT, "this is hwcast's stand-in; unset PYTHONPATH")
        try:
            self._link = socket.create_connection((host, int(port)), self.timeout_s)
        except OSError as error:
            return RetType(RetCode.ERROR_COMM_INIT, str(error))
        result = self._call("initDev", sn, dev_type)
        if result.RetCode is not RetCode.OK:
            self.DeInitDev(sn)
        return result

    def DeInitDev(self, sn: str) -> RetType:
        if self._link is not None:
            self._link.close()
        self._link = None
        return RetType(RetCode.OK)

    def __getattr__(self, name: str) -> Callable[..., RetType]:
        return partial(self._call, name)

    def _call(self, name: str, *arguments: object) -> RetType:
        if self._link is None:
            return RetType(RetCode.ERROR_DEV_NOT_INIT, "call initDev first")
        request = json.dumps([name, *arguments], default=lambda mode: mode.value)
        try:
            self._link.sendall(f"{request}\n".encode())
            with self._link.makefile("rb") as answers:
                if not (answer := answers.readline()):
                    raise ConnectionError("the unit hung up")
            code, message, data = json.loads(answer)
        except TimeoutError:
            return RetType(RetCode.ERROR_SEND_CMD_TIMEOUT, "no answer")
        except OSError as error:
            return RetType(RetCode.ERROR_DISCONNECT, str(error))
        except ValueError:
            return RetType(RetCode.ERROR_RESP_CMD, "the answer makes no sense")
        is_mode = name == "getRFMode" and data is not None
        return RetType(RetCode[code], message, RFMode(data) if is_mode else data)
