"""Large tables of plain numbers, which NumPy parses ten times faster than `parse_table`."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from hwcast.formats.tables.table import Table, parse_table
from hwcast.formats.tables.table_rows import SPACES, block_rows
from hwcast.model.errors import InputError, silence
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray, PathLike

_HEAD_CHARACTERS = 2**11
_HEAD_LINES = 8


@dataclass(frozen=True)
class PlainTable(Table):
    """`values` has every row, and `rows` only the first few.

    Faults cannot name their lines, so a reader that meets one reads the text again in full.
    In the column of `labels`, values are indices into them.
    """

    values: FloatArray = field(default_factory=lambda: np.zeros((0, 0)))
    labels: tuple[int | None, tuple[str, ...]] = (None, ())

    def only(self, rows: IntArray) -> Table:
        """Return some of the rows."""
        return replace(self, values=self.values[rows])

    def texts(self, column: str | int) -> list[str]:
        """Return a column's labels, or its numbers as Python writes them."""
        if self._index(column) == self.labels[0]:
            return [self.labels[1][n] for n in self.numbers(column).astype(int).tolist()]
        return list(map(str, self.numbers(column, gaps=True).tolist()))

    def numbers(self, column: str | int, *, gaps: bool = False) -> FloatArray:
        """Return a column of finite numbers. With `gaps`, NaN and ±inf pass."""
        values = self.values[:, self._index(column)].copy()
        if not gaps:
            self._check_finite(values, column)
        return values

    def complex_numbers(self, column: str | int, *, gaps: bool = False) -> ComplexArray:
        """Like `numbers`."""
        return self.numbers(column, gaps=gaps).astype(np.complex128)

    def fault(self, row: int, column: str | int, reason: str) -> InputError:
        """Return an error without the line."""
        return InputError(f"{self.source}: a value in column {column} {reason}")


def plain_table(
    text: str,
    source: PathLike,
    expect: Collection[str],
    labels_column: Callable[[Table], int | None],
) -> PlainTable | None:
    """Return the table if it is large, and all below its header are numbers but for one column."""
    end = _HEAD_CHARACTERS
    for _ in range(_HEAD_LINES):
        end = text.find("\n", end) + 1 or len(text)
    if 4 * end > len(text) or not text.endswith("\n"):
        return None
    with silence():
        head = parse_table(text[:end], source, expect)
    lines = text.split("\n")[head.lines[0] - 1 :]
    # Beside semicolons, a point may part thousands.
    if head.delimiter == ";" or block_rows(lines[0], head.delimiter)[0].cells != head.rows[0]:
        return None
    column, seen = labels_column(head), defaultdict[str, int](count().__next__)
    try:
        values = np.loadtxt(
            lines,
            delimiter=None if head.delimiter == SPACES else head.delimiter,
            comments=None,
            quotechar='"',
            converters=None if column is None else {column: seen.__getitem__},
            ndmin=2,
        )
    except ValueError:
        return None
    labels = tuple(label.strip() for label in seen)
    if any(label.startswith(("#", "%", "//", "'")) for label in labels):
        return None
    return PlainTable(
        head.source,
        head.headers,
        head.rows,
        head.lines,
        head.delimiter,
        head.preamble,
        head.titles,
        values,
        (column, labels),
    )
