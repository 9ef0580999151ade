"""MATLAB's level 4 MAT-file: matrices one after another, with no header for the whole."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.containers.variables import MAX_ENTRIES, Variable, from_parts
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_bytes
from hwcast.model.support.types import PathLike

_STORAGE = ("f8", "f4", "i4", "i2", "u2", "u1")
_HEADER_BYTES = 20


def recognises(sample: Sample) -> bool:
    """Whether the file begins with a matrix's header."""
    return _byte_order(sample.head, 0) is not None


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the full numeric matrices."""
    data = read_bytes(path)
    damaged = InputError("is a damaged or cut-short MATLAB v4 file; copy or save it again")
    variables: list[Variable] = []
    offset = 0
    while offset < len(data):
        order = _byte_order(data, offset)
        if order is None or len(variables) > MAX_ENTRIES:
            raise damaged
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", data, offset)
        start = offset + _HEADER_BYTES + name_bytes
        name = data[offset + _HEADER_BYTES : start - 1].decode(errors="replace")
        dtype = np.dtype(order + _STORAGE[code % 100 // 10])
        part_bytes = rows * columns * dtype.itemsize
        offset = start + part_bytes * (1 + imaginary)
        if offset > len(data):
            raise damaged
        if code % 10 == 0:  # The others are text and sparse matrices.
            view = partial(_matrix, data, (rows, columns), dtype)
            real = Variable(name, (rows, columns), False, partial(view, start), from_matlab=True)
            second = replace(real, read=partial(view, start + part_bytes))
            variables.append(from_parts(name, real, second) if imaginary else real)
    yield variables


def _matrix(data: bytes, shape: tuple[int, int], dtype: np.dtype[Any], start: int) -> NDArray[Any]:
    return np.ndarray(shape, dtype, data, start, order="F")


def _byte_order(data: bytes, offset: int) -> str | None:
    if len(data) < offset + _HEADER_BYTES:
        return None
    for order, base in (("<", 0), (">", 1000)):
        code, _, _, imaginary, name_bytes = struct.unpack_from(f"{order}5I", data, offset)
        known = 0 <= code - base < 10 * len(_STORAGE) and code % 10 <= 2
        if known and imaginary <= 1 and 2 <= name_bytes <= 256:
            return order
    return None
