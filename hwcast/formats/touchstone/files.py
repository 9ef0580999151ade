"""Telling Touchstone files, and finding those of a folder. This needs no library."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from hwcast.formats.registry import module
from hwcast.formats.sample import Sample
from hwcast.model.support.types import PathLike

FORMAT = "touchstone"
SUFFIX = re.compile(r"\.(?:s([0-9]{1,4})p|ts)", re.I)
NUMBER = re.compile(r"([0-9]{1,30}(?:\.[0-9]{1,30})?)")

_OPTION = r"(?:[kmg]?hz|[syzgh]|ri|ma|db|r(?:[ \t]+[0-9.e+]+)+)"
_OPENING = re.compile(
    rf"(?:\s*![^\n]*)*+\s*(?:\[version\]|#[ \t]*{_OPTION}(?:[ \t]+{_OPTION}){{2,}}[ \t]*[!\n])",
    re.I,
)


def recognises(sample: Sample) -> bool:
    """Tell a file by its option line, or a folder by its files' names."""
    if sample.is_folder:
        # A simulator saves the array's own S-parameters beside its patterns.
        return bool(files_in(sample.path)) and not module(".patterns.ports").recognises(sample)
    suffix = SUFFIX.fullmatch(sample.path.suffix)
    return bool(_OPENING.match(sample.text) or (sample.text and suffix and suffix[1]))


def files_in(folder: PathLike) -> list[Path]:
    """Return a folder's Touchstone files, in order."""
    files = (file for file in Path(folder).glob("[!.]*") if SUFFIX.fullmatch(file.suffix))
    return in_order(file for file in files if os.path.isfile(file))


def in_order(files: Iterable[PathLike]) -> list[Path]:
    """Sort by the numbers in the names: 2 before 10, and 1 before 1.5."""

    def key(file: Path) -> list[str | float]:
        parts = NUMBER.split(str(file.parent / file.stem).casefold())
        return [float(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted(map(Path, files), key=key)
