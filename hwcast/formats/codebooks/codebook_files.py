"""Reading a codebook from any format that holds one, recognised by its content."""

import re
from importlib import import_module

from hwcast.formats.codebooks.ns3 import ns3_text
from hwcast.formats.talon import talon_board, talon_registers
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.files import read_head, text_encoding
from hwcast.model.types import PathLike

_HEAD_BYTES = 2**16
_READERS = {
    "talon-brd": "talon.talon_board",
    "talon-registers": "talon.talon_registers",
    "ns3-parametric": "codebooks.ns3.ns3_codebook",
}
_NATIVE_MARK = re.compile(r'"format"\s*:\s*"hwcast-codebook"')
_NATIVE_KEYS = re.compile(r'"(?:sectors|provenance)"\s*:')


def codebook_format(path: PathLike) -> str | None:
    """Name the codebook format that a file's start shows, if any.

    That is `hwcast-codebook`, `talon-brd`, `talon-registers`, `ns3-parametric` or
    `ns3-numerical`. The last holds patterns only: see `ns3_numerical.read_patterns`.
    """
    head = read_head(path, _HEAD_BYTES)
    if talon_board.looks_like_board(head):
        return "talon-brd"
    text = _text(head)
    if "\0" in text:
        return None
    if _NATIVE_MARK.search(text):
        return "hwcast-codebook"
    if text.lstrip().startswith("{"):
        return "hwcast-codebook" if _NATIVE_KEYS.search(text) else None
    if talon_registers.looks_like(text):
        return "talon-registers"
    return ns3_text.kind_of(text)


def load_codebook(path: PathLike) -> Codebook:
    """Read a native codebook, a Talon board file or register table, or an ns-3 parametric file."""
    name = codebook_format(path)
    if name in _READERS:
        codebook: Codebook = import_module(f"hwcast.formats.{_READERS[name]}").read_codebook(path)
        return codebook
    if name == "ns3-numerical":
        raise InputError(
            f"{path}: is an ns-3 numerical codebook, which holds each sector's gain by azimuth and "
            "no weights, so it cannot be applied to channels or put on hardware. 'hwcast inspect' "
            "describes it, and 'hwcast plot' draws it"
        )
    head = read_head(path, _HEAD_BYTES)
    # The native reader has the best message for damaged JSON.
    if name is not None or _text(head).lstrip().startswith("{"):
        return Codebook.load(path)
    if str(path).lower().endswith(".brd"):
        return talon_board.read_codebook(path)
    raise InputError(
        f"{path}: is {'not a codebook that hwcast reads' if head else 'empty'}. Give the JSON file "
        "from 'hwcast design' or 'hwcast pull', a Talon board file or register table, or an ns-3 "
        "parametric codebook"
    )


def _text(head: bytes) -> str:
    text = head.decode(text_encoding(head), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
