"""A serial port as text, without the terminal's escape sequences and the kernel's messages."""

import errno
import os
import re
import time
from typing import Any

import serial

from hwcast.devices.links.shell import MAX_OUTPUT_BYTES, LinkLostError
from hwcast.devices.url import Url
from hwcast.model.errors import DeviceError

_POLL_S = 0.02
_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\r\x00\x07\x08]")
# A kernel message can start in the middle of another line, and brings its own line end.
_KERNEL_MESSAGE = re.compile(r"(?:<\d>)?\[ *\d+\.\d{6}\][^\n]*\n")
_WINDOWS_PORT = re.compile(r"/(COM\d+)", re.IGNORECASE)
try:
    import termios

    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, termios.error)
except ImportError:  # Windows
    _PORT_ERRORS = (OSError,)
_OPENING_ERRORS: tuple[type[Exception], ...] = (*_PORT_ERRORS, ValueError)


def port_name(path: str) -> str:
    """Return the port that a URL's path names: /COM3 is Windows' COM3."""
    return path[1:] if _WINDOWS_PORT.fullmatch(path) else path


class SerialPort:
    """An 8N1 port that no other hwcast can open at the same time."""

    def __init__(self, url: Url[Any], baud: int, timeout_s: float) -> None:
        self._url, self._baud = url, baud
        self._received = bytearray()
        try:
            self._port = serial.Serial(
                port_name(url.path),
                baud,
                timeout=_POLL_S,
                write_timeout=timeout_s + self.duration_s(512),
                exclusive=True,
            )
        except _OPENING_ERRORS as error:
            raise DeviceError(f"{url}: cannot be opened: {_explain(error)}") from None

    @property
    def text(self) -> str:
        """What has arrived since the last `send`."""
        return _KERNEL_MESSAGE.sub("", _ESCAPE.sub("", self._received.decode(errors="replace")))

    def duration_s(self, characters: int) -> float:
        """How long this many characters take on the wire."""
        return 10 * characters / self._baud

    def send(self, text: str) -> None:
        """Forget what has arrived, and type `text`."""
        self._received.clear()
        try:
            self._port.write(text.encode())
        except _PORT_ERRORS as error:
            raise self._lost(error) from None

    def expect(self, pattern: str, timeout_s: float) -> re.Match[str] | None:
        """Wait for `pattern` in `text`. Time in which the wire is busy does not count.

        That allowance ends after a minute, so a console that never stops talking still times out.
        """
        started = time.monotonic()
        match = re.search(pattern, self.text)
        while match is None:
            allowance_s = min(self.duration_s(len(self._received)), 60.0)
            if time.monotonic() - started > timeout_s + allowance_s:
                break
            if self.receive():
                match = re.search(pattern, self.text)
        return match

    def close(self) -> None:
        self._port.close()

    def receive(self) -> bool:
        """Add to `text` whatever arrives within a moment, and tell whether anything did."""
        try:
            data = self._port.read(1)
            data += self._port.read(self._port.in_waiting)
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        self._received += data
        if len(self._received) > MAX_OUTPUT_BYTES:
            raise self._lost("the console's output does not end")
        return bool(data)

    def _lost(self, cause: object) -> LinkLostError:
        return LinkLostError(f"{self._url}: the link was lost: {cause}")


def _explain(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.EAGAIN, errno.EBUSY):
        return "another program, or another hwcast, is using the port; close it first"
    if number == errno.EACCES:
        return "permission denied; join the group that owns the port, usually dialout"
    if number:
        return f"{os.strerror(number)}; check the adapter and the port's name"
    return f"it is not a serial port that takes this baud rate ({error})"
