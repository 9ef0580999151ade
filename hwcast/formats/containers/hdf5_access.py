"""Reading HDF5 files without following them into other files or into absurd allocations."""

import math
import mmap
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.containers.variables import MAX_VALUES, check_declared_size, reading
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_head
from hwcast.model.support.types import PathLike

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_LINKS = 200_000

_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # Any other would load a plug-in.
_REMEDY = "hwcast reads only the file that it is given, so copy the data into it"


def is_hdf5(head: bytes) -> bool:
    """Whether a file that begins with `head` is HDF5, perhaps after a user block."""
    return any(head.startswith(SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096))


@contextmanager
def open_hdf5(path: PathLike) -> Iterator[Any]:
    """Open a file for reading, refusing one with external links. Faults become `InputError`."""
    import h5py

    if not is_hdf5(read_head(path, 8192)):
        raise InputError("is not an HDF5 file")
    with reading("HDF5"), h5py.File(path, "r", locking=False) as file:
        links: list[tuple[bytes, int]] = []

        def note(name: bytes, link: Any) -> bool | None:
            links.append((name, link.type))
            return len(links) > MAX_LINKS or None

        file.id.links.visit(note, info=True)
        if len(links) > MAX_LINKS:
            raise InputError(f"has more than {MAX_LINKS:,} entries; save the channels alone")
        for name, kind in links:
            if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
                raise InputError(f"{as_text(name)!r} is an external link; {_REMEDY}")
        yield file


def has_format(sample: Sample, name: str) -> bool:
    """Whether this is HDF5, with the attribute that names one of hwcast's own formats."""
    if not is_hdf5(sample.head):
        return False
    with open_hdf5(sample.path) as file:
        return bool(attribute(file, "format") == name)


def read_dataset(dataset: Any) -> NDArray[Any]:
    """Return a dataset's values, unless they lie in other files, are absent or are too many."""
    name = dataset.name or "a dataset"
    if dataset.is_virtual or dataset.external:
        raise InputError(f"{name} keeps its values in other files; {_REMEDY}")
    if dataset.shape is None:
        return np.zeros(0)
    check_declared_size(name, dataset.shape)
    if max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize > 8 * MAX_VALUES:
        raise InputError(f"{name} declares more than {8 * MAX_VALUES:,} bytes; save a part of it")
    if dataset.size and not dataset.id.get_storage_size():
        raise InputError(f"{name} declares the shape {dataset.shape}, but was never written")
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        if (code := settings.get_filter(index)[0]) not in _BUILT_IN_FILTERS:
            raise InputError(f"{name} needs HDF5 filter {code}; save it with gzip or none")
    _check_heaps_behind(dataset, dataset.dtype)
    return np.asarray(dataset[()])


def attribute(node: Any, name: str, default: Any = None) -> Any:
    """Return an attribute as a plain Python value."""
    if name not in node.attrs:
        return default
    _check_heaps_behind(node, node.attrs.get_id(name).dtype)
    value = node.attrs[name]
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    return as_text(value) if isinstance(value, bytes) else value


def as_text(value: object) -> str:
    """Decode an HDF5 string."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _check_heaps_behind(node: Any, dtype: np.dtype[Any]) -> None:
    """Refuse to read variable-length values from a file whose heaps are damaged."""
    import h5py

    if dtype.hasobject and h5py.check_ref_dtype(dtype) is not h5py.Reference:
        file = node.file
        if file.id.get_create_plist().get_sizes()[1] == 8:  # The width of a length
            _check_heaps(file.filename, os.stat(file.filename).st_ctime_ns)


@lru_cache(maxsize=1)
def _check_heaps(path: str, changed_ns: int) -> None:
    """Walk each global heap, which has no checksum. HDF5 loops forever on an entry of no size."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for start in [found.start() for found in re.finditer(b"GCOL\1", data)]:
            is_heap = start + 16 <= len(data)
            end = start + struct.unpack_from("<Q", data, start + 8)[0] if is_heap else 0
            offset = start + 16
            while offset + 16 <= end <= len(data):
                index, size = struct.unpack_from("<H6xQ", data, offset)
                step = 16 + size + -size % 8 if index else size
                if not 0 < step <= end - offset:
                    raise ValueError("a heap of strings is corrupt")
                offset += step
