"""What a simulated program reads and writes. Bytes are held as Latin-1 text."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

Writer: TypeAlias = Callable[[str], object]


class Input:
    """Standard input. `fetch` is called on the first read, so unread input is never waited for."""

    def __init__(self, fetch: Callable[[], str] = str) -> None:
        self._fetch = fetch
        self._text: str | None = None
        self._at = 0

    def read(self, *, one_line: bool = False) -> str:
        """Return the rest, or the next line with its line end."""
        if self._text is None:
            self._text = self._fetch()
        start = self._at
        line_end = self._text.find("\n", start) + 1 if one_line else 0
        self._at = line_end or len(self._text)
        return self._text[start : self._at]


@dataclass(frozen=True)
class Streams:
    """A command's standard input, output and error."""

    input: Input
    out: Writer
    error: Writer


def to_latin1(text: str) -> str:
    """Return the UTF-8 bytes of `text`, as the simulator holds them."""
    return text.encode().decode("latin-1")


def from_latin1(text: str) -> str:
    return text.encode("latin-1").decode(errors="replace")
