"""Letting a rollback follow a request to stop, and outlast an impatient Ctrl-C or two."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from hwcast.model.errors import Terminated, log

PRESSES_TO_ABANDON = 3
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def endings_raised() -> Iterator[None]:
    """Make the first SIGTERM or SIGHUP raise `Terminated`, where it would end the process.

    A program that handles or ignores them, as under `nohup`, goes on doing so.
    """
    with _handling(_ENDINGS, _terminate, instead_of=signal.SIG_DFL):
        yield


class HeldInterrupts:
    """Holds back requests to stop inside a `with` block. Only a third Ctrl-C raises.

    A program with a SIGINT handler of its own keeps it.

    Attributes
    ----------
    held
        What to raise once the block is over, if there was such a request.
    """

    def __init__(self) -> None:
        self.held: KeyboardInterrupt | None = None
        self._presses = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(_handling([signal.SIGINT], self._count, signal.default_int_handler))
            stack.enter_context(_handling(_ENDINGS, self._hold, instead_of=_terminate))
            self._handlers = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._handlers.close()

    def _hold(self, number: int, _: object) -> None:
        self.held = Terminated(number)

    def _count(self, *_: object) -> None:
        self._presses += 1
        left = PRESSES_TO_ABANDON - self._presses
        if left <= 0:
            raise KeyboardInterrupt
        self.held = self.held or KeyboardInterrupt()
        log.info(f"Still putting the device back; {left} more Ctrl-C will abandon that.")


def _terminate(number: int, _: object) -> None:
    # A closing terminal sends two signals, and the second must not cut the unwinding short.
    for ending in _ENDINGS:
        if signal.getsignal(ending) is _terminate:
            signal.signal(ending, signal.SIG_IGN)
    raise Terminated(number)


@contextmanager
def _handling(
    numbers: Iterable[int], handler: Callable[[int, object], None], instead_of: object
) -> Iterator[None]:
    """Give `handler` those signals whose handler is `instead_of`. Only the main thread can."""
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {n: signal.getsignal(n) for n in numbers if in_main}
    earlier = {n: old for n, old in earlier.items() if old is instead_of}
    try:
        for number in earlier:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in earlier.items():
            signal.signal(number, old)
