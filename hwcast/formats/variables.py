"""Named arrays in a container file, whose shapes are known before their values are read."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hwcast.model.errors import HwcastError, InputError
from hwcast.model.limits import MAX_CSI_ENTRIES

MAX_VALUES = 2 * MAX_CSI_ENTRIES
"""Real and imaginary parts may be stored as separate values."""


@dataclass(frozen=True)
class Variable:
    """A numeric array. `read` works only while its file is open."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], NDArray[Any]]


def check_declared_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse an array that is too large to read, from its shape alone."""
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{name or 'the array'} declares the shape {shape}, beyond hwcast's limit of "
            f"{MAX_CSI_ENTRIES:,} entries; save a part of it"
        )


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file as bad input."""
    try:
        yield
    except (HwcastError, MemoryError):
        raise
    except Exception as error:  # Parsers raise all kinds, and document few of them.
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"is a damaged or cut-short {kind} file ({reason}); copy or save it again"
        ) from None
