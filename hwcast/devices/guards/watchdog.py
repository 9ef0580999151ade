"""Calling code that may raise or hang, without leaving the caller's thread.

Vendors' objects, such as COM servers, often work only on the thread that made them. So the call
stays where it is, and a second thread interrupts it when it is overdue.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from hwcast.model.errors import DeviceError, HwcastError, log

Outcome = TypeVar("Outcome")

_INSIST_S = 1.0
"""An overdue call is interrupted this often, in case it swallows the first attempt."""


class _Overdue(BaseException):
    """Not an `Exception`, so that a retry loop in the call lets it through."""


def guarded(
    what: str,
    call: Callable[[], Outcome],
    timeout_s: float | None,
    expected: type[HwcastError] = DeviceError,
) -> Outcome:
    """Return `call()`. If it hangs, or raises other than `expected`, raise `DeviceError`."""
    watchdog = _Watchdog(what, timeout_s)
    try:
        try:
            watchdog.start()
            return call()
        finally:
            watchdog.stop()
    except (_Overdue, KeyboardInterrupt):
        watchdog.stop()
        if not watchdog.expired:
            raise
        raise DeviceError(
            f"{what} did not return within {timeout_s:g} s; if it needs longer, raise --timeout "
            "(timeout_s in Python)"
        ) from None
    except expected:
        raise
    except (Exception, SystemExit) as error:
        cause = type(error).__name__ + (f": {error}" if str(error) else "")
        raise DeviceError(f"{what} failed: {cause}") from error


def insisting(undo: Callable[[], Outcome]) -> Outcome:
    """Return `undo()`, trying it again if it fails, as it does on a link that died while idle."""
    try:
        return undo()
    except DeviceError as error:
        log.info(f"{error}. Trying once more.")
        return undo()


class _Watchdog:
    """On the main thread a signal also ends a wait in the system. Elsewhere only Python stops."""

    def __init__(self, what: str, timeout_s: float | None) -> None:
        self.expired = False
        self._what, self._timeout_s = what, timeout_s
        self._caller = threading.get_ident()
        self._in_main = threading.current_thread() is threading.main_thread()
        self._over, self._lock = threading.Event(), threading.Lock()
        self._handler: Callable[..., object] | int | None = None

    def start(self) -> None:
        if self._in_main and sys.platform != "win32":
            # Programs seldom use SIGURG, and one that comes too late is ignored.
            self._handler = signal.signal(signal.SIGURG, self._raise)
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._over.set()
        if self._handler is not None and sys.platform != "win32":
            signal.signal(signal.SIGURG, self._handler)

    def _raise(self, *_: object) -> None:
        if self.expired and not self._over.is_set():
            raise _Overdue

    def _watch(self) -> None:
        while not self._over.wait(_INSIST_S if self.expired else self._timeout_s):
            with self._lock:
                if not self._over.is_set():
                    self._interrupt()

    def _interrupt(self) -> None:
        first, self.expired = not self.expired, True
        if self._in_main and sys.platform != "win32":
            signal.pthread_kill(self._caller, signal.SIGURG)
        elif self._in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)
        else:
            if first:
                log.warning(f"{self._what} is overdue; it is stopped once it runs Python again.")
            caller = ctypes.c_ulong(self._caller)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(_Overdue))
