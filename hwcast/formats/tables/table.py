"""The one reader of delimited text, however it was saved.

- Delimiters are commas, semicolons, tabs, `|` or spaces, with quoted cells and Excel's `sep=` line.
- The decimal mark is a point or a comma, one throughout. A tab-separated file in which every number
  looks like `1,234` could be either, and is refused.
- A header may have any case, spacing and punctuation. It may be a comment, as NumPy writes it, may
  repeat, and may have a row of units under it.
- Titles, blank rows, empty margins, and comments after `#`, `%` or `//` are skipped.
- A row with too few or too many cells is refused. A file cut inside its last number draws a warning
  if that leaves the number much shorter than those above it.
"""

import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import TypeVar

import numpy as np

from hwcast.formats.tables.csv_text import unguarded
from hwcast.formats.tables.header import (
    columns_in_use,
    ends_short,
    find_header,
    is_data,
    name_key,
    padded,
    plain_name,
    reach,
)
from hwcast.formats.tables.table_numbers import NumberStyle
from hwcast.formats.tables.table_rows import split_rows, text_blocks
from hwcast.formats.tables.units_row import with_units_joined
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray, PathLike

MAX_BYTES = 2**28
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_CELL = re.compile(r"[^\s,;|]+")

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Table:
    """Rows of text cells, all of one length. A column is given by its name or its index.

    Attributes
    ----------
    headers
        The columns' names in lower case, with `_` for spaces and punctuation; empty if the file
        has no header.
    lines
        Each row's line in the file, counted from 1.
    preamble
        The titles and comments above the table.
    titles
        The columns' names as they are written.
    """

    source: str
    headers: tuple[str, ...]
    rows: Sequence[Sequence[str]]
    lines: Sequence[int]
    delimiter: str
    preamble: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def with_headers(self, names: Iterable[str]) -> "Table":
        """Return the same rows under other column names."""
        titles = tuple(names)
        return replace(self, headers=tuple(map(plain_name, titles)), titles=titles)

    def only(self, rows: IntArray) -> "Table":
        """Return some of the rows."""
        kept = rows.tolist()
        return replace(self, rows=[self.rows[n] for n in kept], lines=[self.lines[n] for n in kept])

    def find_all(self, *names: str) -> list[int]:
        """Return the columns that have one of these names."""
        wanted = set(map(name_key, names))
        return [index for index, name in enumerate(self.headers) if name_key(name) in wanted]

    def find(self, *names: str) -> int | None:
        """Return the column that has one of these names, if there is one."""
        found = self.find_all(*names)
        if len(found) > 1:
            raise InputError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} both give "
                f"{names[0]!r}; remove or rename one"
            )
        return found[0] if found else None

    def column(self, *names: str) -> int:
        """Like `find`, but refuse a table without the column."""
        index = self.find(*names)
        if index is None:
            shown = ", ".join(self.headers[:12]) + (", …" if len(self.headers) > 12 else "")
            has = f"its columns are {shown}" if self.headers else "it has no header line"
            raise InputError(f"{self.source}: has no column {names[0]!r}; {has}")
        return index

    def texts(self, column: str | int) -> list[str]:
        """Return a column's text, as it was before `write_csv` guarded it."""
        return self._parse(column, unguarded)

    def names(self, column: str | int) -> list[str]:
        """Return a column that names the rows, refusing a last row that sums the others up."""
        names = [unicodedata.normalize("NFC", name) for name in self.texts(column)]
        if len(names) > 1 and names[-1].casefold().strip(":") in _SUMMARIES:
            raise self.fault(len(names) - 1, column, "marks a summary; remove its row")
        return names

    def integers(self, column: str | int) -> list[int]:
        """Return a column of whole numbers, decimal or `0x` hexadecimal."""
        return self._parse(column, self._style.integer)

    def numbers(self, column: str | int, *, gaps: bool = False) -> FloatArray:
        """Return a column of finite numbers. With `gaps`, empty cells are NaN and ±inf passes."""
        values = np.array(self._parse(column, self._style.real), dtype=np.float64)
        if not gaps:
            self._check_finite(values, column)
        return values

    def complex_numbers(self, column: str | int, *, gaps: bool = False) -> ComplexArray:
        """Like `numbers`, for cells such as `1-2j`, `1-2i` or `(1-2j)`."""
        values = np.array(self._parse(column, self._style.complex), dtype=np.complex128)
        if not gaps:
            self._check_finite(values, column)
        return values

    def fault(self, row: int, column: str | int, reason: str) -> InputError:
        """Return an error that names a cell's file, line, column and text, then the reason."""
        index = self._index(column)
        name = self.headers[index] if self.headers and self.headers[index] else index + 1
        cell = self.rows[row][index]
        shown = repr(cell[:40]) if cell else "the empty cell"
        return InputError(f"{self.source}: line {self.lines[row]}, column {name}: {shown} {reason}")

    @cached_property
    def _style(self) -> NumberStyle:
        # Names such as "3.1" say nothing of how numbers are written, and names come first.
        cells = (cell for row in self.rows for cell in reversed(row))
        return NumberStyle.of(cells, self.delimiter)

    def _index(self, column: str | int) -> int:
        return self.column(column) if isinstance(column, str) else column

    def _parse(self, column: str | int, parse: Callable[[str], _Value]) -> list[_Value]:
        index = self._index(column)
        values: list[_Value] = []
        try:
            for row in self.rows:
                values.append(parse(row[index]))
        except ValueError as error:
            raise self.fault(len(values), index, str(error)) from None
        return values

    def _check_finite(self, values: FloatArray | ComplexArray, column: str | int) -> None:
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad):
            raise self.fault(int(bad[0]), column, "is not a finite number; repair or remove it")


def read_table(path: PathLike, expect: Collection[str] = (), max_cells: int | None = None) -> Table:
    """Read a table with at least one row of data. One over `max_cells` is refused quickly.

    The header is the first line that has one of the column names in `expect`. Failing that, it
    is the line of text just above the first row of numbers, if there is such a line.
    """
    if max_cells is not None and os.path.isfile(path) and os.path.getsize(path) > 2 * max_cells:
        counts = accumulate(len(_CELL.findall(block)) for block in text_blocks(path))
        if any(count > max_cells for count in counts):
            raise InputError(f"{path}: has over {max_cells:,} cells, the limit for its kind")
    return parse_table(read_text(path, MAX_BYTES), path, expect)


def parse_table(text: str, source: PathLike, expect: Collection[str] = ()) -> Table:
    """Like `read_table`, for text from `read_text`."""
    with naming(source):
        delimiter, rows, comments = split_rows(text)
        rows = with_units_joined(rows)
        header, start = find_header(rows, comments, set(map(name_key, expect)))
        # Files joined end to end repeat their header.
        body = [row for row in rows[start:] if header is None or row.cells != header.cells]
        if not body:
            raise InputError("has no rows of data")
        columns = columns_in_use(header, body)
    if not text.endswith("\n") and ends_short(body, columns):
        warn(
            f"{source}: line {body[-1].line} has no line end, and its last value is shorter than "
            "those above it. If the file is cut short, that value is wrong."
        )
    for comment in comments:
        if comment is not header and reach(comment) >= columns.stop and is_data(comment, 0):
            log.info(f"{source}: line {comment.line} is marked as a comment, and was skipped.")
    above = sorted(row for row in (*rows[:start], *comments) if row.line < body[0].line)
    titles = () if header is None else tuple(map(unguarded, padded(header, columns)))
    return Table(
        str(source),
        tuple(map(plain_name, titles)),
        [row.cells[columns] for row in body],
        [row.line for row in body],
        delimiter,
        tuple(" ".join(filter(None, row.cells)) for row in above if row is not header),
        titles,
    )
