"""What the TOML files that users write have in common."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_text
from hwcast.model.support.schema import check_version
from hwcast.model.support.types import PathLike


def read_document(
    path: PathLike, kind: str, newest: int, max_bytes: int, example: str = ""
) -> dict[str, Any]:
    """Return a file's keys, less `format` and `version`, without which it is version 1.

    Its `name` is by default the file's own. `example` is a command that prints such a file.
    """
    text = read_text(path, max_bytes)
    try:
        document = _parsed(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}") from None
    if not document:
        raise InputError(f"is empty; '{example}' prints an example" if example else "is empty")
    document = {"format": kind, "version": 1, "name": Path(path).stem} | document
    check_version(document, kind, newest)
    del document["format"], document["version"]
    return document


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError:  # Text pasted from a web page has no-break spaces.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))


def recognises(sample: Sample) -> bool:
    """Whether most of the first lines are settings."""
    lines = [line for line in sample.lines if not line.lstrip().startswith("#")]
    settings = sum(bool(re.match(r"\s*[\w.-]+\s*=\s*\S|\s*\[+[a-z]", line)) for line in lines)
    return 2 * settings > len(lines)
