"""A simulated router's console, or a modem's AT port, on a pseudo-terminal."""

import contextlib
import os
import select
import threading
import tty
from pathlib import Path
from typing import Protocol

from hwcast.model.errors import HwcastError
from hwcast.sim.router.faults import LinkDroppedError


class Terminal(Protocol):
    def type(self, keys: str) -> str:
        """Take what has arrived, and return what to send."""


class PtyServer:
    """Serves `console` at `link`, a symbolic link that only this user can open.

    A dropped link acts like an adapter pulled and plugged in again: the open port fails, and
    `link` leads to a new one.
    """

    def __init__(self, console: Terminal, link: Path) -> None:
        self.console = console
        self.link = link
        self._stop_reader, self._stop_writer = os.pipe()
        self._plug_in()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        os.write(self._stop_writer, b"!")
        self._thread.join()
        for descriptor in (self._master, self._slave, self._stop_reader, self._stop_writer):
            os.close(descriptor)
        self.link.unlink(missing_ok=True)

    def _plug_in(self) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.fchmod(self._slave, 0o600)
        os.set_blocking(self._master, False)
        draft = self.link.with_suffix(".new")
        draft.symlink_to(os.ttyname(self._slave))
        draft.replace(self.link)

    def _serve(self) -> None:
        unsent = b""
        while True:
            readable, writable, _ = select.select(
                [self._master, self._stop_reader], [self._master] if unsent else [], []
            )
            if self._stop_reader in readable:
                return
            with contextlib.suppress(BlockingIOError):
                if writable:
                    unsent = unsent[os.write(self._master, unsent) :]
                if readable:
                    unsent += self._answer(os.read(self._master, 4096))

    def _answer(self, keys: bytes) -> bytes:
        try:
            return self.console.type(keys.decode("latin-1")).encode("latin-1")
        except HwcastError as error:  # The state file has gone.
            return f"{error}\r\n".encode()
        except LinkDroppedError:
            unplugged = (self._master, self._slave)
            self._plug_in()
            for descriptor in unplugged:
                os.close(descriptor)
            return b""
