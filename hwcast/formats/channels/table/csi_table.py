"""Channels as a text table: wide, with a column per element, or long, with a value per row."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.formats.channels import csi_array
from hwcast.formats.channels.read_options import ReadOptions, Request
from hwcast.formats.channels.table.csi_table_header import (
    EXPECTED,
    KEY_COLUMNS,
    USER_WORDS,
    key_columns,
    with_given_columns,
    with_inferred_columns,
)
from hwcast.formats.channels.table.csi_table_size import check_size
from hwcast.formats.containers.variables import Variable
from hwcast.formats.tables.complex_columns import ComplexColumn, complex_columns, in_element_order
from hwcast.formats.tables.csv_text import write_csv
from hwcast.formats.tables.table import MAX_BYTES, Table, parse_table
from hwcast.formats.tables.table_numbers import looks_complex, looks_numeric
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import read_text
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import ComplexArray, IntArray, PathLike

OPTIONS = ("columns", *csi_array.AXIS_OPTIONS)

_FRAME_INDEX = ("", "unnamed_0", "index")
_OCCASION = re.compile("time|date|run|trial|repe|packet|frame|sweep|measur|seq")
_SIMULATED = "simulated channels"


def read_channels(path: PathLike, request: Request) -> Csi:
    """Read a table of channels."""
    check_size(path, request.options)
    csi = parse_csi(read_text(path, MAX_BYTES), path, request.profile, request.options)
    return replace(csi, description=f"{csi.description or 'text table'} {Path(path).name}")


def parse_csi(text: str, path: PathLike, profile: Profile | None, options: ReadOptions) -> Csi:
    """Read a table of channels from its text."""
    table = parse_table(text, path, EXPECTED)
    if options.columns is not None:
        table = with_given_columns(table, options.columns)
    elif not table.headers:
        table = with_inferred_columns(table, None if profile is None else profile.antennas)
    keys = key_columns(table)
    # A data frame's index has no name. It labels the rows, unless other columns do.
    index = 0 if table.headers[0] in _FRAME_INDEX and table.width > 1 else None
    columns = _value_columns(table, [*keys.values(), index], is_long="tx" in keys)
    if keys:
        options.allow_only(("columns",), "a table whose columns name its axes")
        if index is not None and keys.keys() == {"azimuth"}:
            keys["user"] = index
        csi = _keyed(table, keys, columns, options.columns is not None)
    else:
        csi = _matrix(table, index, columns, profile, options)
    return replace(csi, simulated=True) if _SIMULATED in table.preamble else csi


def encode(csi: Csi) -> str:
    """Return a wide table that reads back exactly."""
    keys: dict[str, list[object]] = {}
    row, subcarrier, rx = np.indices(csi.channels.shape[:3]).reshape(3, -1)
    keys["user"] = [csi.names[index] for index in row]
    if csi.azimuths_deg is not None:
        keys["azimuth_deg"] = csi.azimuths_deg[row].tolist()
    if csi.subcarriers > 1:
        keys["subcarrier"] = subcarrier.tolist()
    if csi.rx_antennas > 1:
        keys["rx"] = rx.tolist()
    parts = csi.channels.reshape(len(row), -1).view(np.float64)
    headers = [*keys, *(f"{part}{n}" for n in range(csi.tx_antennas) for part in ("re", "im"))]
    rows = ([*key, *values.tolist()] for *key, values in zip(*keys.values(), parts, strict=True))
    return f"# {_SIMULATED}\n" * csi.simulated + write_csv(headers, rows)


def _value_columns(table: Table, skip: list[int | None], is_long: bool) -> list[ComplexColumn]:
    """Return the columns that hold channels, and note those that hold something else."""
    columns = complex_columns(table, skip)
    numbered = [column for column in columns if column.indices]
    paired = [column for column in columns if column.form and len(column.form) == 2]
    used = numbered if len(numbered) > 1 and not (is_long and paired) else paired or columns
    if not used:
        raise InputError("has no column of channel values, such as re and im")
    if others := [table.headers[c.first] or str(c.first + 1) for c in columns if c not in used]:
        hint = " --columns names them, such as user,tx,re,im." * (len(used) == 1 and not is_long)
        log.info(f"{table.source}: ignoring the columns {', '.join(others[:10])}.{hint}")
    return used


def _values(table: Table, columns: list[ComplexColumn]) -> ComplexArray:
    return np.stack([column.read(table) for column in columns], axis=1)


def _matrix(
    table: Table,
    index: int | None,
    columns: list[ComplexColumn],
    profile: Profile | None,
    options: ReadOptions,
) -> Csi:
    """Read a table that does not say whether its rows are users or elements."""
    columns = in_element_order(columns)
    values = _values(table, columns)
    is_real = not values.imag.any() and all(column.form == ("complex",) for column in columns)
    variable = Variable.of(values.real if is_real else values)
    words = {column.label[0] if column.label else "" for column in columns}
    users_across = words <= set(USER_WORDS)
    if users_across or words <= set(KEY_COLUMNS["tx"]):
        variable = replace(variable, layout="tx,user" if users_across else "user,tx")
    csi = csi_array.array_csi(variable, profile, options)
    rows = [] if index is None else table.names(index)
    if not users_across and np.array_equal(csi.channels[:, 0, 0], values):
        return replace(csi, names=tuple(rows)) if all(rows) else csi
    if csi.users == len(columns) > 1 and (users_across or not columns[0].indices):
        return replace(csi, names=tuple(map(_label, columns)))
    return csi


def _label(column: ComplexColumn) -> str:
    return re.sub("_(?=[0-9])", "", "_".join(map(str, column.label)))


def _keyed(
    table: Table, keys: dict[str, int], columns: list[ComplexColumn], is_insisted: bool
) -> Csi:
    """Read a table whose key columns say where each row belongs."""
    users_across = "tx" in keys and len(columns) > 1
    if users_across and "user" in keys:
        shown = ", ".join(table.headers[column.first] for column in columns[:10])
        raise InputError(
            f"has a value per row, but several columns could hold it: {shown}. Keep one, or a "
            "pair named like re and im, or mag_db and phase_deg"
        )
    if "tx" not in keys:
        columns = in_element_order(columns)
    values = _values(table, columns)
    if not values.imag.any() and all(column.form == ("complex",) for column in columns):
        csi_array.check_real(values.real, is_insisted)
    axes: list[str] = [key for key in ("subcarrier", "rx", "tx") if key in keys]
    places = {key: _positions(table, keys[key], gapless=key != "subcarrier") for key in axes}
    sizes = {key: int(place.max()) + 1 for key, place in places.items()}
    per_user = int(np.prod(list(sizes.values()), dtype=object))
    if per_user > len(table.rows):
        raise InputError(
            f"has {len(table.rows):,} rows, too few for every {' and '.join(axes)}; "
            "rows are missing, or the file is cut short"
        )
    slots = np.zeros(len(table.rows), dtype=np.int64)
    for key in axes:
        slots = slots * sizes[key] + places[key]
    names = _names(table, keys)
    grid = _grid(table, keys, names, slots, sizes)
    if not users_across:
        _check_snapshots(table, keys, columns, [names[row] for row in grid[:, 0]], grid)
        if "user" not in keys and sizes.get("rx", 1) > 1:
            warn(
                f"{table.source}: has no user column, so its {sizes['rx']} receive antennas are "
                "one user's. If each is a user, name that column user."
            )
    if len(grid) > len(set(names)):
        log.info(f"{table.source}: rows that share a name are read as snapshots of one user.")
    shape = (sizes.get("subcarrier", 1), sizes.get("rx", 1), sizes.get("tx", len(columns)))
    check_csi_size(len(grid) * (len(columns) if users_across else 1), *shape)
    if users_across:
        channels = values[grid].transpose(0, 2, 1).reshape(-1, *shape)
        return Csi(channels, names=tuple(map(_label, columns)) * len(grid))
    firsts = grid[:, 0]
    return Csi(
        values[grid].reshape(-1, *shape),
        names=tuple(names[row] for row in firsts),
        azimuths_deg=table.numbers(keys["azimuth"])[firsts] if "azimuth" in keys else None,
    )


def _check_snapshots(
    table: Table,
    keys: dict[str, int],
    columns: list[ComplexColumn],
    users: list[str],
    grid: IntArray,
) -> None:
    """Refuse repeats that an unknown column numbers: they may be paths, tones or other users."""
    if "time" in keys or len(set(users)) == len(users):
        return
    used = {*keys.values(), *(index for c in columns for index, _ in c.parts.values())}
    for column, header in enumerate(table.headers):
        if column in used or header in _FRAME_INDEX or _OCCASION.search(header):
            continue
        cells = np.array([row[column] for row in table.rows])[grid]
        marks = set(zip(users, cells[:, 0], strict=True))
        if (cells == cells[:, :1]).all() and (
            len(marks) == len(users) == len(set(users)) * len(set(cells[:, 0]))
        ):
            again = next(n for n, user in enumerate(users) if user in users[:n])
            raise AmbiguousInput(
                f"line {table.lines[grid[again, 0]]} repeats earlier rows but for the column "
                f"{header!r}, which hwcast does not know. Name it user, tx, rx, subcarrier or "
                "time; if it numbers paths, sum them first"
            )


def _names(table: Table, keys: dict[str, int]) -> list[str]:
    if "user" not in keys:
        alone = keys.keys() == {"azimuth"}
        return [str(row if alone else 0) for row in range(len(table.rows))]
    names = table.names(keys["user"])
    if "" in names:
        raise table.fault(names.index(""), keys["user"], "should name the row's user")
    if all(looks_numeric(name) and not (name.isdigit() or looks_complex(name)) for name in names):
        numbers = table.numbers(keys["user"])  # numpy.savetxt writes 3 as 3.000e+00.
        return [f"{number:.15g}" for number in numbers] if not (numbers % 1).any() else names
    return names


def _positions(table: Table, column: int, gapless: bool) -> IntArray:
    """Return each row's place along an axis, in the order of the column's numbers."""
    numbers = table.numbers(column)
    distinct, places = np.unique(numbers, return_inverse=True)
    if gapless:
        expected = np.arange(len(distinct)) + (distinct[0] == 1)
        for place in np.flatnonzero(distinct != expected)[:1]:
            reason = f"comes with no {expected[place]}; number antennas from 0 or 1 with no gap"
            raise table.fault(int(np.argmax(places == place)), column, reason)
    return places.astype(np.int64)


def _grid(
    table: Table, keys: dict[str, int], names: list[str], slots: IntArray, sizes: dict[str, int]
) -> IntArray:
    """Return the table row that fills each slot of each CSI row. A repeat is a new snapshot."""
    times = table.texts(keys["time"]) if "time" in keys else [""] * len(names)
    seen: Counter[tuple[str, str, int]] = Counter()
    groups: dict[tuple[str, str, int], dict[int, int]] = {}
    for row, place in enumerate(zip(names, times, slots.tolist(), strict=True)):
        groups.setdefault((*place[:2], seen[place]), {})[place[2]] = row
        seen[place] += 1
    count = int(np.prod(list(sizes.values())))
    for (name, _, repeat), rows in groups.items():
        if len(rows) < count:
            line = table.lines[next(iter(rows.values()))]
            if repeat:
                raise InputError(f"line {line} gives a value of user {name} a second time")
            raise InputError(
                f"user {name}, from line {line}, has {len(rows)} of the {count} rows for every "
                f"{' and '.join(sizes)}; rows are missing, or the file is cut short"
            )
    return np.array([[rows[slot] for slot in range(count)] for rows in groups.values()])
