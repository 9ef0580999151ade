"""Letting a rollback outlast an impatient Ctrl-C or two."""

import signal
import threading
from typing import Self

from hwcast.model.errors import log

PRESSES_TO_ABANDON = 3


class HeldInterrupts:
    """Counts presses of Ctrl-C inside a `with` block. Only the third raises `KeyboardInterrupt`.

    A program with a SIGINT handler of its own keeps it.
    """

    def __init__(self) -> None:
        self.presses = 0

    def __enter__(self) -> Self:
        self._active = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._active:
            signal.signal(signal.SIGINT, self._count)
        return self

    def __exit__(self, *_: object) -> None:
        if self._active:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _count(self, *_: object) -> None:
        self.presses += 1
        left = PRESSES_TO_ABANDON - self.presses
        if left <= 0:
            raise KeyboardInterrupt
        log.info(f"Still putting the router back; {left} more Ctrl-C will abandon that.")
