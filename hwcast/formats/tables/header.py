"""Finding a table's header and its columns among the rows of a file."""

import re

import numpy as np

from hwcast.formats.tables.table_numbers import looks_numeric
from hwcast.formats.tables.table_rows import Row
from hwcast.model.errors import InputError

_MAX_TITLE_ROWS = 50


def plain_name(cell: str) -> str:
    words = re.sub(r"^\|(.*)\|", r"abs \1", cell).replace("∠", "angle ").replace("°", " deg")
    return re.sub(r"[\W_]+", "_", words.casefold()).strip("_")


def name_key(name: str) -> str:
    return plain_name(name).replace("_", "")


def reach(row: Row) -> int:
    """Count a row's cells up to the last one that is filled."""
    return next(n for n in range(len(row.cells), 0, -1) if row.cells[n - 1])


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def padded(row: Row, columns: slice) -> list[str]:
    return (row.cells + [""] * columns.stop)[columns]


def ends_short(body: list[Row], columns: slice) -> bool:
    *above, last = (row.cells[columns.stop - 1] for row in body)
    return len(above) > 1 and looks_numeric(above[0]) and len(last) + 2 < min(map(len, above))


def is_data(row: Row, width: int) -> bool:
    numeric = sum(map(looks_numeric, row.cells))
    return 2 * numeric > _filled(row) or (numeric > 0 and _filled(row) == width)


def _expected_names(row: Row, keys: set[str]) -> int:
    """Count them, unless the row holds values: a header's only numbers count its columns."""
    if not keys or sum(looks_numeric(cell) and not cell.isdigit() for cell in row.cells) > 1:
        return 0
    return len(keys & set(map(name_key, row.cells)))


def find_header(rows: list[Row], comments: list[Row], keys: set[str]) -> tuple[Row | None, int]:
    """Return the header, and the index in `rows` of the first row of data."""
    if not rows:
        return None, 0
    width = max(map(_filled, rows[-max(1, min(len(rows) // 2, _MAX_TITLE_ROWS)) :]))
    top = rows[:_MAX_TITLE_ROWS]
    hits = [_expected_names(row, keys) for row in top]
    # A title may hold an expected word too, but it holds fewer of them, or fewer cells.
    best = max(range(len(top)), key=lambda index: (hits[index], _filled(top[index])))
    if hits[best] and 2 * _filled(top[best]) > width:
        for row in top[:best]:
            if _filled(row) >= width and all(map(looks_numeric, filter(None, row.cells))):
                raise InputError(f"line {row.line} holds data, but the header comes after it")
        return top[best], best + 1
    start = next((index for index, row in enumerate(top) if is_data(row, width)), None)
    if start is None:
        return rows[0], 1
    needed = max(min(2, width), width - 1)  # The corner above a column of names may be empty.
    if start and _filled(rows[start - 1]) >= needed:
        above = rows[start - 1]
        # Where spaces part the cells, a title's words are cells too.
        if len(above.cells) >= reach(rows[start]) - 1 and reach(above) <= len(rows[start].cells):
            return above, start
        if reach(above) > len(rows[start].cells) and len(rows[-1].cells) >= reach(above):
            return above, start
    # NumPy and MATLAB users write the header as a comment.
    for row in reversed([row for row in comments if row.line < rows[start].line][-1:]):
        if _filled(row) == width and not is_data(row, width):
            return row, start
    return None, start


def columns_in_use(header: Row | None, body: list[Row]) -> slice:
    """Return the columns in use, without empty margins. Refuse rows of another length."""
    if header is not None:
        stop, model = reach(header), "the header"
    else:
        reaches = np.array([reach(row) for row in body])
        stop = int(np.sort(reaches)[len(reaches) // 2])
        model = f"line {body[int(np.argmax(reaches == stop))].line}"
    for row in body:
        if len(row.cells) < stop or reach(row) > stop:
            count = min(len(row.cells), max(reach(row), stop))
            hint = "check its delimiters and decimal marks"
            if row is body[-1] and count < stop:
                hint = "is the file cut short?"
            raise InputError(f"line {row.line} has {count} cells, but {model} has {stop}; {hint}")
    every = body if header is None else [header, *body]
    start = next(index for index in range(stop) if any(row.cells[index] for row in every))
    return slice(start, stop)
