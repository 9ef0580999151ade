"""The errors and warnings that hwcast raises on purpose."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("hwcast")
"""Notes on what hwcast is doing or has inferred. The command line prints them on stderr."""


class HwcastError(Exception):
    """An expected failure. Its message names the file or device, the cause and the remedy."""

    exit_code = 2


class InputError(HwcastError, ValueError):
    """A file, argument or setting cannot be used."""


class DeviceError(HwcastError):
    """A device cannot be reached, or did not do what it was asked."""

    exit_code = 3


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C asked the process to end while it was changing a router."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.exit_code = 128 + number


class HwcastWarning(UserWarning):
    """The work goes on, but its result may not be what the user expects."""


def warn(message: str) -> None:
    """Issue an `HwcastWarning`."""
    warnings.warn(message, HwcastWarning, stacklevel=3)


@contextmanager
def silence() -> Iterator[None]:
    """Hold back notes and warnings, for a trial whose work is done again afterwards."""
    was_disabled, log.disabled = log.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HwcastWarning)
            yield
    finally:
        log.disabled = was_disabled
