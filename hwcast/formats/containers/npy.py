"""NumPy's `.npy` file. Nothing is ever unpickled."""

import io
import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from hwcast.formats.containers.variables import Variable, part_fields, plain_numbers, reading
from hwcast.formats.registry import PICKLE_REMEDY
from hwcast.model.errors import InputError
from hwcast.model.support.types import PathLike

_MAX_HEADER_BYTES = 2**14


class NotNumbers(InputError):
    """An array holds text, flags or the like."""


class Pickled(InputError):
    """An array holds Python objects."""


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the file's one array."""

    def opener() -> IO[bytes]:
        return open(path, "rb")

    yield [npy_variable("", opener, os.path.getsize(path))]


def npy_variable(name: str, opener: Callable[[], IO[bytes]], size_bytes: int) -> Variable:
    """Describe the array in a stream from its header, refusing all but whole, numeric ones."""
    with reading("NumPy"), opener() as whole, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy evaluates the header as a Python literal.
        stream = io.BytesIO(whole.read(_MAX_HEADER_BYTES))
        if npy_format.read_magic(stream) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(stream)
        held_bytes = size_bytes - stream.tell()
    if dtype.hasobject:
        raise Pickled(f"holds pickled Python objects; {PICKLE_REMEDY}")
    is_complex = dtype.kind == "c" or part_fields(dtype) is not None
    if dtype.kind not in "iuf" and not is_complex:
        raise NotNumbers(f"holds {dtype} values, not numbers")
    needed_bytes = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or needed_bytes > held_bytes:
        raise InputError(
            f"declares the shape {shape}, which takes {needed_bytes:,} bytes, but holds "
            f"{held_bytes:,}; it is cut short or damaged"
        )
    if needed_bytes < held_bytes:
        raise InputError(
            f"has {held_bytes - needed_bytes:,} bytes after its array of shape {shape}; "
            "save one array per .npy file"
        )

    def read() -> NDArray[Any]:
        with reading("NumPy"), opener() as stream:
            return plain_numbers(npy_format.read_array(stream, allow_pickle=False))

    return Variable(name, shape, is_complex, read)
