"""NumPy's `.npz` archive of named arrays."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from hwcast.formats.containers.npy import NotNumbers, Pickled, npy_variable
from hwcast.formats.containers.variables import Variable, reading
from hwcast.formats.registry import PICKLE_REMEDY
from hwcast.model.errors import InputError, warn
from hwcast.model.support.files import MAX_FILE_BYTES, naming
from hwcast.model.support.types import PathLike


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the numeric arrays. Pickled members are left unread."""
    with reading("NumPy .npz"):
        archive = zipfile.ZipFile(path)
    with archive:
        _refuse_other_archives(archive.namelist())
        variables, pickled = [], []
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name == member.filename or name.startswith("__MACOSX/"):
                continue
            with naming(name):
                try:
                    opener = partial(archive.open, member)
                    variables.append(npy_variable(name, opener, member.file_size))
                except Pickled:
                    pickled.append(name)
                except NotNumbers:
                    continue
        if pickled:
            shown = ", ".join(pickled[:10])
            if not any(len(variable.shape) for variable in variables):
                raise InputError(f"holds pickled Python objects ({shown}); {PICKLE_REMEDY}")
            warn(f"{path}: left out {shown}, as hwcast never reads pickled objects.")
        yield variables


def _refuse_other_archives(names: list[str]) -> None:
    if any(name.endswith(".pkl") for name in names):
        raise InputError(f"is an archive of pickles, as torch.save writes; {PICKLE_REMEDY}")
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise InputError("is a spreadsheet workbook; save the sheet as CSV")
    if not any(name.endswith(".npy") for name in names):
        raise InputError("is a ZIP archive with no NumPy arrays; unpack it first")


def read_string(path: PathLike, name: str) -> str | None:
    """Return the text that a member holds, if there is one."""
    with reading("NumPy .npz"), zipfile.ZipFile(path) as archive:
        member = f"{name}.npy"
        if member not in archive.namelist() or archive.getinfo(member).file_size > MAX_FILE_BYTES:
            return None
        data = archive.read(member)
        start = data.index(b"\n", data.index(b"{")) + 1  # The header ends in a line feed.
        return data[start:].decode("utf-32-le") if b"'<U" in data[:start] else None
