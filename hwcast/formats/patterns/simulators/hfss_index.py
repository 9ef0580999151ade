"""The index of an HFSS array export: each port's name, its `.ffd` file, and its position.

It is a text table, or in later versions XML, which PyAEDT rewrites as JSON.
"""

import html
import json
import re
from pathlib import Path
from typing import NamedTuple

from hwcast.formats.patterns.simulators.number_blocks import Block
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.limits import MAX_ANTENNAS

MAX_BYTES = 2**24
_HEADER = re.compile(r"source\W{0,9}name\W+file\W{0,9}name[^\n]*", re.I)
_Entry = tuple[str, str, tuple[float, ...]]


class Port(NamedTuple):
    """A file, and if an index lists it, its name there and its phase's origin in metres."""

    path: Path
    name: str | None = None
    origin_m: tuple[float, ...] | None = None


def recognises(sample: Sample) -> bool:
    """Whether this is an index in any of its forms."""
    if "<ElementPatterns" in sample.text:
        return True
    is_json = '"element_pattern"' in sample.text and '"file_name"' in sample.text
    return is_json or bool(_HEADER.search(sample.text, 0, 1000))


def read_index(path: Path) -> list[Port]:
    """Return the ports in the index's order. Their files lie beside it, or in one folder there."""
    with naming(path):
        text = read_text(path, MAX_BYTES)
        try:
            entries = _entries(text)
        except (
            KeyError,
            IndexError,
            TypeError,
            AttributeError,
            RecursionError,
            ValueError,
        ) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                "should give each source a file and a position; is it cut short?"
            ) from None
        if not 1 <= len(entries) <= MAX_ANTENNAS:
            raise InputError(f"lists {len(entries):,} ports; an array needs 1 to {MAX_ANTENNAS:,}")
        return [
            Port(file, name, origin)
            for (name, _, origin), file in zip(entries, _listed_files(path, entries), strict=True)
        ]


def _listed_files(index: Path, entries: list[_Entry]) -> list[Path]:
    paths = [re.split(r"[/\\]", file_name.lower()) for _, file_name, _ in entries]
    wanted = [parts[-1].removesuffix(".ffd") + ".ffd" for parts in paths]
    beside = {file.name.lower(): file for file in index.parent.iterdir()}
    if wanted[0] not in beside:
        below = [f.parent for f in index.parent.glob("*/*") if f.name.lower() == wanted[0]]
        named = [folder for folder in below if [folder.name.lower()] == paths[0][-2:-1]]
        if len(folders := named or below) == 1:
            beside = {file.name.lower(): file for file in folders[0].iterdir()}
    if missing := [name for name in wanted if name not in beside]:
        raise InputError(f"lists {missing[0][:80]!r}, which is not in its folder; copy it there")
    return [beside[name] for name in wanted]


def _entries(text: str) -> list[_Entry]:
    if text.lstrip().startswith("{"):
        sources = json.loads(text)["element_pattern"].items()
        return [(name, str(s["file_name"]), _position(s["location"])) for name, s in sources]
    if "<ElementPatterns" in text:  # No XML parser, so no entity is ever expanded.
        sources = text.split("<ElementPatterns")[1].split("</ElementPatterns")[0].split("<Source ")
        return [
            (
                _between(source, 'name="', '"'),
                _between(source, "<Filename>", "<"),
                _position(_between(source, "<ReferenceLocation>", "<").split(",")),
            )
            for source in sources[1:]
        ]
    header = _HEADER.search(text)
    entries = []
    for line in Block(text, header.end() if header else 0, len(text)).lines():
        cells = re.split(r'[\s;"]+', line.content.strip(' \t;,"'))
        if len(cells) < 5:
            cells = re.split(r'[\s,"]+', line.content.strip(' \t;,"'))
        try:
            origin = _position([cell.replace(",", ".").replace("−", "-") for cell in cells[-3:]])
            entries.append((" ".join(cells[:-4]) or cells[-5], cells[-4], origin))
        except (ValueError, IndexError):
            raise line.fault("should be a name, a file, and X, Y and Z in metres") from None
    return entries


def _between(text: str, start: str, stop: str) -> str:
    return html.unescape(text.split(start, 1)[1].split(stop, 1)[0].strip())


def _position(cells: list[str]) -> tuple[float, ...]:
    x, y, z = map(float, cells)
    return x, y, z
