"""The start of a file, from which its format is recognised."""

import os
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from hwcast.model.errors import InputError
from hwcast.model.support.files import read_head, text_encoding
from hwcast.model.support.types import PathLike

HEAD_BYTES = 2**17
_CHUNK_BYTES = 2**22


class Sample:
    """A path, its first bytes as `head`, and those as `text` with line feeds.

    Both are empty for a folder, and `text` is empty for a binary file.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.is_folder = os.path.isdir(path)
        if os.path.exists(path) and not self.is_folder and not os.path.isfile(path):
            raise InputError("is a pipe or a device; save its content to a file first")
        self.head = b"" if self.is_folder else read_head(path, HEAD_BYTES)
        if not self.head and not self.is_folder:
            raise InputError("is empty")
        text = self.head.decode(text_encoding(self.head), errors="replace").lstrip("\ufeff")
        self.text = "" if "\0" in text else text.replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def lines(self) -> list[str]:
        """The first 50 lines that are not blank."""
        return [line for line in self.text.split("\n") if line.strip(" \t,;")][:50]

    def mentions(self, word: bytes) -> bool:
        """Whether a lower-case ASCII word is anywhere in the file, in any case and encoding."""
        if self.is_folder:
            return False
        with open(self.path, "rb") as file:
            text = b""
            while chunk := file.read(_CHUNK_BYTES):
                text = text[-4 * len(word) :] + chunk
                # Looking for one byte is far quicker than folding them all.
                may_start = word[:1] in text or word[:1].upper() in text
                if may_start and word in text.replace(b"\0", b"").lower():
                    return True
        return False


def starts(*beginnings: bytes) -> Callable[[Sample], bool]:
    """Return a test for files that begin with one of these."""
    return lambda sample: sample.head.startswith(beginnings)


def matches(pattern: str) -> Callable[[Sample], bool]:
    """Return a test for text whose start holds a regular expression. `^` is any line's start."""
    return lambda sample: bool(re.search(pattern, sample.text, re.MULTILINE))


def declares(name: str) -> Callable[[Sample], bool]:
    """Return a test for one of hwcast's own JSON or TOML files."""
    return matches(rf"""(?:"format"\s*:|^[ \t]*format\s*=)\s*["']{name}["']""")
