"""A lab's table of what each station read for each beam: wide, long or transposed."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.formats.channels.variable_choice import summaries
from hwcast.formats.codebooks.plain.table import BEAM_COLUMNS, BEAM_WORDS
from hwcast.formats.containers import opening
from hwcast.formats.readings.beam_names import UNIT, BeamNames, beam_number, unknown_beam
from hwcast.formats.readings.gathering import ReadingsTable, Run, gathered
from hwcast.formats.readings.values import Column, read_columns
from hwcast.formats.registry import recognise
from hwcast.formats.tables.table import Table, read_table
from hwcast.formats.tables.table_numbers import looks_numeric
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import naming
from hwcast.model.support.types import FloatArray, PathLike

MAX_CELLS = 2**22

_STATIONS = ("station", "sta", "user", "ue", "receiver", "rx", "client", "peer", "mac", "position")
_STATION_COLUMNS = tuple(word + end for word in _STATIONS for end in ("", "id", "name", "no"))
_GAPS = ("", "na", "n/a", "#n/a", "null", "none")
_AZIMUTHS = ("az", "azimuth", "pan", "angle", "direction", "turntable")
_ELEVATIONS = ("el", "elevation", "tilt")
_IDLE = re.compile(
    "(time(stamp)?|date(time)?|t|repeat|rep|repetition|sweep|run|trial|sample|seq|index|unnamed_0|"
    "temp(erature)?|freq(uency)?|(nominal|steer|steering)(_[a-z]+)?|notes?|comments?|remarks?)"
    "(_(s|ms|us|c|[kmg]?hz|no|id|deg))?"
)


def read_readings(path: PathLike, beams: BeamNames, floor_db: float | None = None) -> ReadingsTable:
    """Read a table. Levels at or below `floor_db`, by default a repeated lowest, are not heard."""
    expected = (*BEAM_COLUMNS, *_STATION_COLUMNS, *beams.labels[:50])
    with naming(path):
        is_array = recognise(path)[0] in opening.CONTAINERS
        table = _from_array(path, beams) if is_array else read_table(path, expected, MAX_CELLS)
        table = _with_header(table, beams)
        _check_frequency(table)
        runs, directions = _runs(table, beams)
        return gathered(runs, beams.total, directions, floor_db, path)


def _runs(table: Table, beams: BeamNames) -> tuple[list[Run], FloatArray | None]:
    """Find what each column is for. Return those of values, and each row's direction."""
    station = table.find_all(*_STATION_COLUMNS)[:1]
    angles = [_angle_column(table, words) for words in (_AZIMUTHS, _ELEVATIONS)]
    keys = _beam_column(table, beams, station)
    free = [n for n in range(table.width) if n not in (*station, *keys, *angles)]
    idle = [n for n in free if table.headers and _is_idle(table, n, beams)]
    named = table.find_all(*BEAM_COLUMNS)
    labels = [n for n in free if n in named or _is_text(table, n)]
    # With no column of numbers, the last is read all the same, which names its first fault.
    used = [n for n in free if n not in (*idle, *labels)] or labels[-1:]
    labels = [n for n in labels if n not in used and (n not in idle or not table.headers[n])]
    columns, directions = read_columns(table, used), _directions(table, angles)

    if not keys and (across := _beams_across(table, columns, beams)):
        station = station or labels[:1]
        rows = table.names(station[0]) if station else _direction_names(directions)
        rows = rows or _numbered(len(table.rows), table.source)
        runs = [Run(c, rows, [n] * len(rows)) for c, n in zip(columns, across, strict=True)]
    else:
        places = _beams_down(table, keys, beams)
        # What is the same wherever a beam comes belongs to the beam, as a nominal angle does.
        station = station or [n for n in labels if _varies(places, table.texts(n))][:1]
        is_turned = directions is not None and np.ptp(directions, axis=0).any()
        where = _direction_names(directions) if is_turned else None
        if where and not _varies(places, where):
            directions = where = None
        names = table.names(station[0]) if station else None
        runs = [
            Run(column, _joined(names, where, title, len(columns), len(places)), places)
            for column, title in zip(columns, _titles(columns, table.source), strict=True)
        ]
        for n in (n for n in used if len(used) > 1 and table.headers and not table.titles[n]):
            warn(
                f"{table.source}: column {n + 1} has no name, and is taken as a station's "
                "readings. If it is none, remove it."
            )
    unused = {*free} - {*used, *station}
    if ignored := [title or f"no. {n + 1}" for n, title in enumerate(table.titles) if n in unused]:
        log.info(f"{table.source}: ignoring the columns {', '.join(ignored[:10])}.")
    return runs, directions


def _is_idle(table: Table, column: int, beams: BeamNames) -> bool:
    """Whether a column holds no readings. One without a name may be an index or a clock."""
    if table.titles[column]:
        return bool(_IDLE.fullmatch(table.headers[column]))
    if _is_text(table, column) or (column == 0 and _has_beam_header(table, beams)):
        return True
    try:
        values = table.numbers(column, gaps=True)
    except InputError:
        return False
    return bool((np.diff(values[np.isfinite(values)]) >= 0).all())


def _varies(places: list[int], cells: list[str]) -> bool:
    return len(set(zip(places, cells, strict=True))) > len(set(places))


def _from_array(path: PathLike, beams: BeamNames) -> Table:
    """Take a NumPy, MATLAB or HDF5 file's one matrix of readings as a table with no header."""
    with opening.open_variables(path) as variables:
        found = [v for v in variables if beams.total in v.shape and len(v.shape) <= 2]
        if len(found) != 1 or not 0 < math.prod(found[0].shape) <= MAX_CELLS:
            raise InputError(
                f"must hold one matrix with a row or a column for each of {beams.total} beams, of "
                f"up to {MAX_CELLS:,} readings; it holds {summaries(variables) or 'none'}"
            )
        values = np.atleast_2d(found[0].read()).tolist()
    rows = [["" if value != value else str(value) for value in row] for row in values]
    return Table(str(path), (), rows, range(1, len(rows) + 1), ",")


def _is_text(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows if row[column].strip("-–—").lower() not in _GAPS]
    return bool(cells) and not any(looks_numeric(UNIT.sub("", cell.lower())) for cell in cells)


def _with_header(table: Table, beams: BeamNames) -> Table:
    """A header that is all beams' IDs, or all angles, looks like a row of data."""
    first = table.rows[0]
    if not table.headers and len(table.rows) > 1:
        headed = replace(table, rows=table.rows[1:], lines=table.lines[1:]).with_headers(first)
        if 0 in headed.find_all(*BEAM_COLUMNS):
            return headed
    cells = first[not looks_numeric(first[0]) :]
    places = beams.places(cells)
    if (
        table.headers
        or len(table.rows) < 2
        or None in places
        or len(set(places)) < max(len(cells), 4)
    ):
        return table
    return replace(table, rows=table.rows[1:], lines=table.lines[1:]).with_headers(first)


def _check_frequency(table: Table) -> None:
    for column, name in enumerate(table.headers):
        if name.startswith("freq") and len({row[column] for row in table.rows}) > 1:
            raise InputError("holds several frequencies; keep the rows of one")


def _angle_column(table: Table, words: Sequence[str]) -> int | None:
    found = table.find_all(*(word + unit for word in words for unit in ("", "deg", "rad")))
    return found[0] if found else None


def _directions(table: Table, angles: list[int | None]) -> FloatArray | None:
    if angles == [None, None]:
        return None
    directions = np.zeros((len(table.rows), 2))
    for axis, column in enumerate(angles):
        if column is not None:
            values = table.numbers(column)
            directions[:, axis] = np.degrees(values) if "rad" in table.headers[column] else values
    return directions


def _direction_names(directions: FloatArray | None) -> list[str] | None:
    if directions is None:
        return None
    is_flat = not directions[:, 1].any()
    return [f"{az:zg}°" + f"/{el:zg}°" * (not is_flat) for az, el in directions.tolist()]


def _numbered(count: int, path: PathLike) -> list[str]:
    return [Path(path).stem] if count == 1 else [f"sta{n + 1}" for n in range(count)]


def _titles(columns: list[Column], path: PathLike) -> list[str]:
    defaults = _numbered(len(columns), path)
    return [column.name or default for column, default in zip(columns, defaults, strict=True)]


def _joined(
    names: list[str] | None, where: list[str] | None, title: str, columns: int, rows: int
) -> list[str]:
    """Name each row's station by whatever tells it from the others."""
    if names and columns > 1:
        raise InputError("has a column of stations, and several of readings; keep one of those")
    parts = [part for part in (names, [title] * rows if columns > 1 else None, where) if part]
    return [" ".join(words) for words in zip(*parts, strict=True)] if parts else [title] * rows


def _beam_column(table: Table, beams: BeamNames, station: list[int]) -> list[int]:
    """Find the column that names beams: by its own name, or else the first, by its cells."""
    named = table.find_all(*BEAM_COLUMNS)
    for column in [*named, 0]:
        places = beams.places([row[column] for row in table.rows])
        if column not in station and table.width > 1 and None not in places:
            is_sure = any(word in table.headers[column] for word in BEAM_WORDS) if named else False
            if is_sure or (len(set(places)) > 3 and not _has_beam_header(table, beams)):
                return [column]
    return [n for n in named if any(word in table.headers[n] for word in BEAM_WORDS)][:1]


def _has_beam_header(table: Table, beams: BeamNames) -> bool:
    named = set(beams.places(table.titles)) - {None}
    return len(named) > 3 and 2 * len(named) > max(table.width, beams.total)


def _beams_across(table: Table, columns: list[Column], beams: BeamNames) -> list[int] | None:
    """Return each column's beam, if the columns are beams."""
    places = beams.places([column.name for column in columns])
    named = [place for place in places if place is not None]
    fits_down = len(table.rows) % beams.total == 0
    if named and (_has_beam_header(table, beams) or (len(named) > 3 and not fits_down)):
        if None in places:
            raise InputError(f"column {columns[places.index(None)].name!r} {unknown_beam(beams)}")
        return named
    if len(columns) != beams.total:
        return None
    if len(table.rows) == beams.total:
        raise AmbiguousInput(
            "has as many rows as columns as beams, so either could be the beams. Add a header, "
            "with a first column named beam or station"
        )
    log.info(f"{table.source}: taking its columns as the beams, in their order.")
    return list(range(beams.total))


def _beams_down(table: Table, keys: list[int], beams: BeamNames) -> list[int]:
    """Return each row's beam."""
    if not keys:
        if len(table.rows) != beams.total:
            raise InputError(
                f"has {len(table.rows)} rows of {table.width} cells, for {beams.total} beams. Give "
                "it a row or a column for each, or name each row's in a first column, beam"
            )
        log.info(f"{table.source}: taking its rows as the beams, in their order.")
        return list(range(beams.total))
    cells = table.names(keys[0])
    places = beams.places(cells)
    if None in places:
        raise table.fault(places.index(None), keys[0], unknown_beam(beams))
    numbers = {beam_number(cell.casefold()) for cell in cells}
    if not beams.ids and not numbers & {None, 0, beams.total}:
        warn(f"{table.source}: its beams are taken to be numbered from 1, as it has no beam 0.")
    return [place for place in places if place is not None]
