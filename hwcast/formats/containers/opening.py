"""The binary files that hold arrays, recognised by their content."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from hwcast.formats.channels import hwcast_csi
from hwcast.formats.channels.variable_choice import with_parts_joined
from hwcast.formats.containers import mat4, mat5, mat73, npy, npz
from hwcast.formats.containers.hdf5_access import attribute, is_hdf5, open_hdf5
from hwcast.formats.containers.variables import Variable
from hwcast.model.errors import InputError
from hwcast.model.files import read_head
from hwcast.model.types import PathLike

CONTAINERS = {
    "npy": "NumPy array",
    "npz": "NumPy archive",
    "hdf5": "HDF5 file",
    "mat4": "MATLAB v4 file",
    "mat5": "MATLAB v5 to v7 file",
    "mat73": "MATLAB v7.3 file",
}
"""Each is a module here with a function `open_variables`."""

_PICKLE_STARTS = (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5", b"cnumpy", b"(dp0\n", b"(lp0\n")
_REFUSED = (
    (_PICKLE_STARTS, f"is a Python pickle; {npy.PICKLE_REMEDY}"),
    ((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), "is compressed; unpack it first"),
    ((b"\xd0\xcf\x11\xe0",), "is a spreadsheet workbook; save the sheet as CSV"),
    ((b"# Created by Octave", b"Octave-1-"), "is in Octave's own format; write it with save -v7"),
    ((b"version https://git-lfs",), "is a Git LFS pointer; fetch the file with git lfs pull"),
    ((b"MATLAB 5.0", b"MATLAB 7.3"), "is a damaged or cut-short MATLAB file; copy it again"),
)


def container_format(path: PathLike) -> str | None:
    """Return a key of `CONTAINERS`, or hwcast's own CSI format, or None for anything else.

    Well-known files that hwcast will not read are refused here, with the remedy.
    """
    if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
        raise InputError("is a pipe or a device; save its content to a file first")
    head = read_head(path, 8192)
    if not head:
        raise InputError("is empty")
    if head.startswith(npy.MAGIC):
        return "npy"
    if head.startswith(npz.MAGIC):
        return "npz"
    if mat5.is_mat5(head):
        return "mat5"
    if is_hdf5(head):
        with open_hdf5(path) as file:
            if attribute(file, "format") == hwcast_csi.FORMAT:
                return hwcast_csi.FORMAT
            return "mat73" if mat73.is_mat73(head, file) else "hdf5"
    for starts, reason in _REFUSED:
        if head.startswith(starts):
            raise InputError(reason)
    return "mat4" if mat4.is_mat4(head) else None


@contextmanager
def open_variables(path: PathLike, kind: str) -> Iterator[list[Variable]]:
    """Yield a container's numeric arrays, with separate real and imaginary parts joined."""
    module = import_module(f"hwcast.formats.containers.{kind if kind in CONTAINERS else 'hdf5'}")
    with module.open_variables(path) as variables:
        yield with_parts_joined(variables)


def is_exported_codebook(variables: list[Variable]) -> bool:
    """Whether these are the arrays that `hwcast export` writes as npz, mat or h5."""
    return {"weights", "sector_ids", "phase_levels"} <= {variable.name for variable in variables}
