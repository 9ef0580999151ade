"""Lines of text to and from one VISA resource, through PyVISA. It never lists resources."""

import re
import select
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.registry import import_extra
from hwcast.model.errors import InputError

PURE_PYTHON = "@py"
_PACKAGES = {"linux-gpib": "gpib-ctypes"}
_MAX_LINE_BYTES = 2**23
"""Enough for a network analyser's 100,001 points."""


class NoAnswerError(LinkLostError):
    """The answer did not come in time. It may yet, in place of the next one."""


class VisaLink:
    """One connection. After any error, close it and make another.

    Parameters
    ----------
    library
        `PURE_PYTHON`, or "" for PyVISA's choice: a maker's VISA if there is one.
    """

    def __init__(
        self, name: str, resource: str, library: str, timeout_s: float, baud: int | None = None
    ) -> None:
        self._name, self._timeout_s = name, timeout_s
        self._visa = import_extra("pyvisa", "pyvisa pyvisa-py", name)
        try:
            parsed = self._visa.rname.parse_resource_name(resource)
        except ValueError:
            parsed = None
        if parsed is None or getattr(parsed, "host_address", None) in ("", "INSTR"):
            raise InputError(
                f"{name} is not a whole VISA resource name, such as TCPIP::HOST::INSTR or "
                "USB::0x0957::0x2A18::SERIAL::INSTR"
            )
        try:
            # The manager is shared with the user's own instruments, so it is never closed.
            manager = self._visa.ResourceManager(library)
        except (ValueError, OSError) as error:
            raise InputError(f"{name} needs a VISA ({error}): pip install pyvisa-py") from None
        timeout_ms = max(1, round(1000 * timeout_s))
        line = {"baud_rate": baud} if baud else {}
        with self._doing("connecting"):
            self._resource: Any = manager.open_resource(
                resource, open_timeout=timeout_ms, timeout=timeout_ms, read_termination="\n", **line
            )
        self._socket = self._own_socket()
        self._is_drained = True
        if parsed.resource_class == "INSTR":
            with suppress(Exception):  # A device clear drops an unread answer, where there is one.
                self._resource.clear()

    def write(self, command: str) -> None:
        with self._doing(f"sending {command}"):
            self._resource.write_raw(f"{command}\n".encode())
        self._is_drained = True

    def read(self, command: str) -> str:
        """Return the next line, which should answer `command`."""
        with self._doing(command):
            if self._is_drained:
                self._await_data()
            self._is_drained = False
            line: bytes = self._resource.read_bytes(_MAX_LINE_BYTES, break_on_termchar=True)
        return line.decode("latin-1").strip()

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()

    def _own_socket(self) -> socket.socket | None:
        """Return pyvisa-py's socket, on which it cannot itself stop short writes being delayed."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        found = getattr(session, "interface", None)
        if not isinstance(found, socket.socket):
            return None
        with suppress(OSError):
            found.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return found

    def _await_data(self) -> None:
        """pyvisa-py takes a closed socket for a silent one, and spins until its timeout."""
        if self._socket is None:
            return
        if not select.select([self._socket], [], [], self._timeout_s)[0]:
            raise TimeoutError
        if not self._socket.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the instrument closed the connection")

    @contextmanager
    def _doing(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare ones.
            code = getattr(error, "error_code", None)
            if isinstance(error, TimeoutError) or code == self._visa.constants.VI_ERROR_TMO:
                raise NoAnswerError(
                    f"{self._name}: no answer to {action} within {self._timeout_s:g} s"
                ) from None
            cause = " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
            if needed := re.match(r"Please install (\S+)", cause):
                package = _PACKAGES.get(needed[1].lower(), needed[1].lower())
                raise InputError(
                    f"{self._name} needs a maker's VISA, or else: pip install {package} ({cause})"
                ) from None
            raise LinkLostError(
                f"{self._name}: {action} failed: {cause}; check the address, and that no other "
                "program is connected"
            ) from None
