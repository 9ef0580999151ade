"""Antenna simulators' text: labels, with long blocks of plain numbers between them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hwcast.channels.sampled.patterns import MAX_DIRECTIONS, check_size
from hwcast.model.errors import InputError
from hwcast.model.support.types import FloatArray

MAX_BYTES = 2**29
_MAX_LABELS = 100_000
_FILLED_LINE = re.compile(r"[^\s,;\"][^\n]*")
_PLAIN = str.maketrans({",": " ", ";": " ", '"': " ", "−": "-", "\xa0": " "})


@dataclass(frozen=True)
class Block:
    """A stretch of a file's text."""

    text: str
    start: int
    stop: int

    def lines(self) -> Iterator["Block"]:
        """Yield the lines that are not blank."""
        for line in _FILLED_LINE.finditer(self.text, self.start, self.stop):
            yield Block(self.text, *line.span())

    @property
    def content(self) -> str:
        """The text itself."""
        return self.text[self.start : self.stop]

    def fault(self, reason: str) -> InputError:
        """Return an error that names its first line."""
        line = self.text.count("\n", 0, self.start) + 1
        return InputError(f"line {line}: {self.content.strip()[:60]!r} {reason}")

    def cells(self) -> list[str]:
        """Split a line. Its commas part cells, unless they are decimal marks."""
        return _plain(self.content, self.content).split()

    def numbers(self, count: int | None = None) -> list[float]:
        """Return the finite numbers on a line."""
        try:
            values = [float(cell) for cell in self.cells()]
        except ValueError:
            raise self.fault("should hold numbers only") from None
        if count not in (None, len(values)) or not np.isfinite(values).all():
            raise self.fault(f"should hold {count or 'only'} finite numbers; is it cut short?")
        return values

    def table(self, columns: int, rows: int | None = None) -> FloatArray:
        """Return the block as (rows, columns) finite numbers."""
        if rows is not None:
            check_size(rows, 1)
        first = next(self.lines(), None)
        values = np.zeros((0, columns))
        if first is not None:
            if self.stop - self.start > 4 * MAX_DIRECTIONS * columns:
                check_size(self.text.count("\n", self.start, self.stop) // 2, 1)
            sample = self.text[first.start : min(first.start + 4000, self.stop)]
            try:
                lines = _plain(self.content, sample).split("\n")
                values = np.loadtxt(lines, comments=None, ndmin=2)
            except ValueError:
                values = np.zeros((0, 0))
            if values.shape[1] != columns or not np.isfinite(values).all():
                for line in self.lines():
                    line.numbers(columns)
                raise first.fault("starts rows that are not all written alike")
        if len(values) != rows if rows is not None else not len(values):
            promise = "" if rows is None else f", but its header promises {rows:,}"
            raise InputError(f"has {len(values):,} rows of fields{promise}; is it cut short?")
        return values


def labelled(text: str, marks: Sequence[str]) -> list[tuple[Block, Block]]:
    """Split text into labels, each from a mark to its line's end, and the blocks below them.

    The first label is empty. Searching for marks is far faster than looking at every line.
    """
    starts = []
    for mark in marks:
        at = text.find(mark)
        while at >= 0:
            starts.append(at)
            if len(starts) > _MAX_LABELS:
                raise InputError(f"has more than {_MAX_LABELS:,} labels; export fewer frequencies")
            at = text.find(mark, _line_end(text, at))
    labels = [Block(text, 0, 0)]
    for start in sorted(starts):
        if start >= labels[-1].stop:
            labels.append(Block(text, start, _line_end(text, start)))
    stops = [*(label.start for label in labels[1:]), len(text)]
    return [
        (label, Block(text, label.stop, stop)) for label, stop in zip(labels, stops, strict=True)
    ]


def _line_end(text: str, at: int) -> int:
    end = text.find("\n", at)
    return len(text) if end < 0 else end


def _plain(text: str, sample: str) -> str:
    if "," in sample and "." not in sample and re.search(r"[0-9][ \t;\"]+[-+−0-9]", sample):
        text = text.replace(",", ".")
    if text.isascii() and not any(mark in text for mark in ',;"'):
        return text
    return text.translate(_PLAIN)
