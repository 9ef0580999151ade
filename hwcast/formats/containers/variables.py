"""Named arrays in a container file, whose shapes are known before their values are read."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.model.errors import HwcastError, InputError
from hwcast.model.support.limits import MAX_CSI_ENTRIES

MAX_VALUES = 2 * MAX_CSI_ENTRIES
"""Real and imaginary parts may be stored as separate values."""
MAX_ENTRIES = 500_000
"""Variables, cells and fields in one file."""

_PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """A numeric array. `read` works only while its file is open.

    Attributes
    ----------
    from_matlab
        MATLAB drops trailing axes of length 1, so the array may have more axes than it shows.
    members
        For a stack, the arrays along its first axis: one per user.
    layout
        The axes' names or a preset, where the file itself gives them away.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], NDArray[Any]]
    from_matlab: bool = False
    members: tuple["Variable", ...] = ()
    layout: str | None = None

    @classmethod
    def of(cls, values: NDArray[Any], name: str = "") -> "Variable":
        """Wrap an array that is in memory."""
        return cls(name, values.shape, values.dtype.kind == "c", lambda: values)

    @property
    def summary(self) -> str:
        """The name, type and shape."""
        shape = " × ".join(map(str, self.shape)) or "scalar"
        return f"{self.name or 'the array'} ({'complex' if self.is_complex else 'real'} {shape})"

    @property
    def ragged_axes(self) -> set[int]:
        """The axes along which a stack's members differ in length."""
        shapes = [_padded(m.shape, len(self.shape) - 1) for m in self.members if all(m.shape)]
        return {axis for axis, sizes in enumerate(zip(*shapes), 1) if len(set(sizes)) > 1}  # noqa: B905


def stack(name: str, members: Sequence[Variable]) -> Variable:
    """Join one array per user along a new first axis. Shorter ones are padded with zeros."""
    rank = max(len(member.shape) for member in members)
    shapes = [_padded(member.shape, rank) for member in members]
    shape = (len(members), *map(max, zip(*shapes, strict=True)))
    is_complex = any(member.is_complex for member in members)

    def read() -> NDArray[Any]:
        check_declared_size(name, shape)
        values = np.zeros(shape, dtype=np.complex128 if is_complex else np.float64)
        for user, (member, extent) in enumerate(zip(members, shapes, strict=True)):
            if all(extent):
                values[user][tuple(slice(size) for size in extent)] = member.read().reshape(extent)
        return values

    return Variable(name, shape, is_complex, read, members[0].from_matlab, tuple(members))


def from_parts(name: str, real: Variable, imaginary: Variable) -> Variable:
    """Join two real arrays of one shape."""
    return replace(
        real, name=name, is_complex=True, read=lambda: as_complex(real.read(), imaginary.read())
    )


def as_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[np.complex128]:
    """Return real + j·imaginary, in which an infinite part spoils only itself."""
    values = np.empty(real.shape, dtype=np.complex128)
    with np.errstate(all="ignore"):
        values.real, values.imag = real, imaginary
    return values


def part_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """Return the real and the imaginary field of a compound type that holds complex numbers."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _PART_FIELDS:
        if set(fields) == {real, imaginary}:
            return fields[real], fields[imaginary]
    return None


def plain_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """Turn a compound of two parts into complex numbers, and leave other arrays alone."""
    fields = part_fields(values.dtype)
    return as_complex(values[fields[0]], values[fields[1]]) if fields else values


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


def _padded(shape: tuple[int, ...], rank: int) -> tuple[int, ...]:
    return shape + (1,) * (rank - len(shape))
