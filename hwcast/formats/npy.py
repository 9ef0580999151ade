"""NumPy's `.npy` file. Nothing is ever unpickled."""

import io
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from hwcast.formats.variables import Variable, reading
from hwcast.model.errors import InputError
from hwcast.model.files import write_atomic
from hwcast.model.types import PathLike

MAGIC = b"\x93NUMPY"
PICKLE_REMEDY = (
    "hwcast never unpickles, since that can run code. Save the channels as one numeric array, "
    "with numpy.save"
)


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the file's one array."""
    yield [npy_variable("", lambda: open(path, "rb"), os.path.getsize(path))]  # noqa: SIM115


def npy_variable(name: str, opener: Callable[[], IO[bytes]], size_bytes: int) -> Variable:
    """Describe the array in a stream from its header, refusing all but whole, numeric ones."""
    with reading("NumPy"), opener() as stream:
        if npy_format.read_magic(stream) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(stream)
        held_bytes = size_bytes - stream.tell()
    if dtype.hasobject:
        raise InputError(f"holds pickled Python objects; {PICKLE_REMEDY}")
    if dtype.kind not in "iufc":
        raise InputError(f"holds {dtype} values, not numbers")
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
            return npy_format.read_array(stream, allow_pickle=False)

    return Variable(name, shape, dtype.kind == "c", read)


def write_array(array: NDArray[Any], path: PathLike) -> None:
    """Write an array, whole or not at all."""
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    write_atomic(path, buffer.getvalue())
