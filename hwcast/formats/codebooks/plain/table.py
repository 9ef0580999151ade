"""Beams as a text table: a row or a column per beam, or a row per beam and element."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.codebooks.plain.beams import (
    MAX_WEIGHTS,
    BeamOptions,
    PlainBeams,
    beams_are_rows,
    check_size,
    from_numbers,
)
from hwcast.formats.codebooks.plain.columns import Cells, read_cells, value_columns
from hwcast.formats.tables.table import Table, read_table
from hwcast.formats.tables.table_numbers import looks_complex, looks_numeric
from hwcast.model.beam import OFF
from hwcast.model.errors import InputError, log
from hwcast.model.profile import MAX_SECTOR_ID, Profile
from hwcast.model.support.types import IntArray, PathLike

BEAM_WORDS = ("beam", "probe", "sector", "awv", "codeword", "pattern")
BEAM_COLUMNS = (
    *(word + end for word in BEAM_WORDS for end in ("", "id", "index", "idx", "no", "number")),
    *(word + end for word in ("", *BEAM_WORDS) for end in ("name", "label")),
    "id",
)
"""The names of a column that says which beam a row is of."""
_ELEMENT_COLUMNS = tuple(
    word + end
    for word in ("antenna", "element", "ant", "elem", "tx", "channel", "port")
    for end in ("", "id", "index", "idx", "no", "number")
)
_OFF_CELLS = ("off", "x")


class _Names(NamedTuple):
    ids: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()


def read_weights(path: PathLike, profile: Profile | None, options: BeamOptions) -> PlainBeams:
    """Read the table. An empty cell is an element that is off."""
    table = read_table(path, (*BEAM_COLUMNS, *_ELEMENT_COLUMNS, "ant1"), max_cells=8 * MAX_WEIGHTS)
    rows = [["" if cell.lower() in _OFF_CELLS else cell for cell in row] for row in table.rows]
    table = replace(table, rows=rows)
    element, keys = _element(table), _beam_columns(table)
    # Values under one name, such as re and im, are one beam, with a row per element.
    is_single = not element and bool(table.find_all("re", "real", "phase", "phasedeg", "phaserad"))
    if not (element or is_single or any(re.search("[0-9]", name) for name in table.headers)):
        return _bare(table, profile, options)
    if element and keys:
        return _long(table, element[0], keys, profile, options)
    columns = value_columns(table, [*element, *keys], numbered=not (element or is_single))
    cells = read_cells(table, columns, profile)
    titles = [table.titles[column.first] for column in columns]
    are_beams = any(word in BEAM_WORDS for word in columns[0].label)
    if (
        element
        or is_single
        or options.beams_in == "columns"
        or (are_beams and options.beams_in is None)
    ):
        order = np.argsort(_element_numbers(table, element[0])) if element else slice(None)
        cells = cells.arranged(lambda values: values[order].T)
        return _beams(cells, _Names(labels=tuple(titles)), profile, options)
    return _beams(cells, _names(table, keys, list(range(len(rows)))), profile, options)


def _element(table: Table) -> list[int]:
    return table.find_all(*_ELEMENT_COLUMNS)[:1]


def _beam_columns(table: Table) -> list[int]:
    """Under any name or none, a leading column of text can only be labels."""
    found = table.find_all(*BEAM_COLUMNS)
    is_text = not any(looks_numeric(row[0]) for row in table.rows) and table.rows[0][0]
    is_index = table.headers[:1] in (("",), ("index",), ("no",), ("unnamed_0",))
    if 0 not in (*found, *_element(table)) and (is_text or is_index):
        found.append(0)
    return found


def _names(table: Table, columns: list[int], rows: list[int]) -> _Names:
    """Take IDs from the first column of distinct whole numbers, and labels from one of text."""
    ids: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    for column in columns:
        texts = table.names(column)
        cells = tuple(texts[row] for row in rows)
        numbers = table.numbers(column)[rows] if all(map(looks_numeric, cells)) else np.array([-1])
        if ((numbers % 1 == 0) & (numbers >= 0) & (numbers <= MAX_SECTOR_ID)).all():
            if not ids and len(set(numbers)) < len(rows):
                twice = Counter(numbers).most_common(1)[0][0]
                raise InputError(f"lists beam {twice:g} twice; give each beam its own ID")
            ids = ids or tuple(map(int, numbers))
        else:
            labels = labels or cells
    return _Names(ids, labels)


def _beams(
    cells: Cells, names: _Names, profile: Profile | None, options: BeamOptions
) -> PlainBeams:
    unit = options.beam_values or cells.unit
    return from_numbers(cells.numbers, profile, unit, cells.sizes, **names._asdict())


def _bare(table: Table, profile: Profile | None, options: BeamOptions) -> PlainBeams:
    """Read a table whose header, if any, does not number the elements."""
    first = table.rows[0]
    counted = first[first[0] == "" :]
    is_counting = any(list(counted) == [str(n + s) for n in range(len(counted))] for s in (0, 1))
    others = (cell for row in table.rows[1:] for cell in row)
    if is_counting and len(counted) > 2 and not table.headers:  # A data frame's header, or codes?
        levels = 64 if profile is None else profile.phase_levels
        if first[0] == "" or any(not cell.isdigit() or int(cell) >= levels for cell in others):
            body = replace(table, rows=table.rows[1:] or table.rows, lines=table.lines[1:] or [1])
            table = body.with_headers([""] * (first[0] == "") + ["w"] * len(counted))
    keys = _beam_columns(table)
    used = [index for index in range(table.width) if index not in keys]
    spare = 0 if profile is None else len(used) - profile.antennas
    if profile and spare in (1, 2) and len(table.rows) != profile.antennas:
        leading = [row[0] for row in table.rows]
        keys = keys or [0] * (all(map(str.isdigit, leading)) and len(set(leading)) == len(leading))
        used = used[spare:]
        log.info(f"{table.source}: taking its last {len(used)} columns as the elements.")
    if not used:
        raise InputError("has no columns of phases or weights")
    is_complex = any(looks_complex(row[index]) for row in table.rows for index in used)
    read = table.complex_numbers if is_complex else table.numbers
    numbers: NDArray[Any] = np.stack([read(index, gaps=True) for index in used], axis=1)
    if (keys and options.beams_in is None) or beams_are_rows(numbers, profile, options):
        names = _names(table, keys, list(range(len(numbers))))
        return _beams(Cells(numbers), names, profile, options)
    labels = tuple(table.titles[index] for index in used) if table.titles else ()
    return _beams(Cells(numbers.T), _Names(labels=labels), profile, options)


def _element_numbers(table: Table, column: int) -> IntArray:
    numbers = table.numbers(column)
    distinct, places = np.unique(numbers, return_inverse=True)
    if not np.array_equal(distinct, np.arange(len(distinct)) + (distinct[0] == 1)):
        raise InputError(f"column {table.titles[column]!r} must count from 0 or 1, with no gap")
    return places.astype(np.int64)


def _long(
    table: Table, element: int, keys: list[int], profile: Profile | None, options: BeamOptions
) -> PlainBeams:
    """Read a row per beam and element, as `hwcast export --format csv` writes too."""
    places = _element_numbers(table, element)
    order: dict[str, int] = {}
    beams = [order.setdefault(name, len(order)) for name in table.texts(keys[0])]
    check_size(len(order), int(places.max()) + 1)
    grid = np.full((len(order), places.max() + 1), -1)
    grid[beams, places] = np.arange(len(beams))
    if grid.min() < 0 or grid.size != len(beams):
        raise InputError(
            f"has {len(beams):,} rows, but {len(grid):,} beams of {grid.shape[1]:,} elements need "
            "one for each element of each; are some missing or repeated?"
        )
    names = _names(table, keys, grid[:, 0].tolist())
    if table.find("weight_re") is None:
        columns = value_columns(table, [element, *keys], numbered=False)
        if len(columns) > 1:
            shown = ", ".join(table.titles[column.first] for column in columns[:8])
            raise InputError(f"has several columns that could hold the beams: {shown}; keep one")
        cells = read_cells(table, columns, profile).arranged(lambda values: values[grid, 0])
        return _beams(cells, names, profile, options)

    def codes(pattern: str) -> IntArray | None:
        found = [n for n, name in enumerate(table.headers) if re.fullmatch(pattern, name)]
        values = [np.nan_to_num(table.numbers(n, gaps=True), nan=OFF)[grid] for n in found]
        return np.stack(values, axis=-1).clip(-2, 2**20).astype(np.int64) if found else None

    values = (table.numbers("weight_re") + 1j * table.numbers("weight_im"))[grid]
    phases, gains = codes("phase_index(_[0-9]+)?"), codes("gain_(index|code)(_[0-9]+)?")
    return PlainBeams(values, "x", *names, codes=None if phases is None else (phases, gains))
