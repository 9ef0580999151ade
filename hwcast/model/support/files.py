"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hwcast.model.errors import InputError, warn
from hwcast.model.support.types import PathLike

MAX_FILE_BYTES = 2**30

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def naming(source: PathLike) -> Iterator[None]:
    """Put the file's name before any `InputError` raised inside, unless it is there already."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}"):
            raise
        raise InputError(f"{source}: {error}") from None


def read_head(path: PathLike, count: int) -> bytes:
    """Return the first `count` bytes of a file, or all of a shorter one."""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_bytes(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Return a whole file, refusing one over `max_bytes`."""
    size = os.path.getsize(path) if os.path.isfile(path) else max_bytes
    data = read_head(path, size + 1) if size <= max_bytes else None
    if data is None or len(data) > max_bytes:
        raise InputError(f"{path}: is larger than {max_bytes:,} bytes, the limit for its kind")
    return data


def text_encoding(data: bytes) -> str:
    """Name the Unicode encoding that the start of `data` marks or implies."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of its ASCII characters.
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd) > 0 and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) > 0 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def decode_text(data: bytes, source: PathLike) -> str:
    """Decode a text file's bytes, with every line ending turned into a line feed."""
    encoding = text_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or 0 in data:
            raise InputError(f"{source}: is not a text file, or is cut short") from None
        line = data.count(b"\n", 0, error.start) + 1
        warn(
            f"{source}: line {line} is not UTF-8, so the file was read as Windows-1252. "
            "Numbers are unaffected; save it as UTF-8 if names look wrong."
        )
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    if "\r" in text:  # Looking is much quicker than replacing.
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_text(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Return a text file's content; see `decode_text`."""
    return decode_text(read_bytes(path, max_bytes), path)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path whose file replaces `path` only if the block succeeds."""
    with _draft(path) as draft:
        yield draft
        if _is_stream(path):  # A pipe or /dev/stdout must be written to, not replaced.
            Path(path).write_bytes(draft.read_bytes())
            return
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        target = Path(os.path.realpath(path))
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)


@contextmanager
def _draft(path: PathLike) -> Iterator[Path]:
    """Yield a path beside the file that `path` leads to, and turn failures into one message."""
    target = Path(path) if _is_stream(path) else Path(os.path.realpath(path))
    try:
        with tempfile.TemporaryDirectory(
            prefix=".hwcast-", dir=None if _is_stream(path) else target.parent
        ) as folder:
            yield Path(folder, target.name)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _is_stream(path: PathLike) -> bool:
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def write_atomic(path: PathLike, content: bytes | str) -> None:
    """Write a file whole or not at all. Text is written as UTF-8, line endings untouched."""
    with atomic_path(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def fresh_path(path: PathLike) -> Path:
    """Return `path`, or the first of `name-2.ext`, `name-3.ext`, … that does not exist."""
    first = Path(path)
    numbered = (first.with_stem(f"{first.stem}-{n}") for n in itertools.count(2))
    return next(p for p in itertools.chain([first], numbered) if not os.path.lexists(p))


def check_output(output: PathLike, *inputs: PathLike | None) -> None:
    """Refuse, before any work is done, an output that cannot be written or is also an input."""
    if os.path.isdir(output):
        raise InputError(f"{output}: is a folder; name a file to write")
    if not os.path.isdir(os.path.dirname(output) or "."):
        raise InputError(f"{output}: its folder does not exist")
    if os.path.exists(output):
        for source in inputs:
            if source is not None and os.path.exists(source) and os.path.samefile(source, output):
                raise InputError(f"{output}: is also an input, which is never overwritten")
    if _is_stream(output):
        if not os.access(output, os.W_OK):
            raise InputError(f"{output}: cannot be written: Permission denied")
        return
    with _draft(output) as draft:
        draft.touch()
