"""The values in a table of readings: levels in dB, linear powers or complex fields."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwcast.formats.tables.complex_columns import complex_columns
from hwcast.formats.tables.table import Table
from hwcast.formats.tables.table_numbers import looks_complex
from hwcast.model.errors import InputError, warn
from hwcast.model.support.limits import MAX_LEVEL_DB
from hwcast.model.support.types import ComplexArray, FloatArray

_HAS_PHASE = re.compile("(?<![a-z])(im|imag|imaginary|q|phase|ph|arg|deg|rad)(?![a-z])")
_UNIT = re.compile(r"(?:^|[ _(\[]+)(dbm|db|dbfs|mw|w)[)\]]?$", re.I)
_QUANTITY = re.compile(r"(?:^|[ _]+)(?:rssi?|rsrp|snr|power|level|reading|value)$", re.I)
_CELL_UNIT = re.compile(r"(?<=[0-9]) ?dbm?$", re.I)
_MILLIWATTS = {"mw": 1.0, "w": 1000.0}


class Column(NamedTuple):
    """A column's name without its unit, and each row's level and phase, or NaN."""

    name: str
    level_db: FloatArray
    phase_deg: FloatArray
    unit: str = "dB"


def read_columns(table: Table, used: list[int]) -> list[Column]:
    """Read these columns, of which two may be the parts of one complex value."""
    if not used:
        raise InputError("has no column of readings")
    has_dbm = any(cell.lower().endswith("dbm") for row in table.rows[:50] for cell in row)
    table = replace(table, rows=[[_CELL_UNIT.sub("", cell) for cell in row] for row in table.rows])
    if table.headers and any(_HAS_PHASE.search(table.headers[index]) for index in used):
        pairs = complex_columns(table, [n for n in range(table.width) if n not in used])
        return [
            _fields(re.sub("_(?=[0-9])", "", "_".join(map(str, p.label))), p.read(table, gaps=True))
            for p in pairs
        ]
    cells = (row[index] for row in table.rows for index in used)
    if any(looks_complex(cell) for cell in cells if not cell[-1:].isdigit() or "j" in cell):
        return [_fields(_name(table, n), table.complex_numbers(n, gaps=True)) for n in used]
    columns = [_levels(table, index, has_dbm) for index in used]
    levels = np.concatenate([column.level_db for column in columns])
    is_unnamed = not any(_UNIT.search(title) for title in table.titles)
    if is_unnamed and np.isfinite(levels).any() and not ((levels < 0) | (levels > 1.5)).any():
        raise InputError(
            "its readings lie within 0 to 1.5, as linear powers do. Convert them to dB, or end "
            "each column's name in its unit: _mw, _w or _db"
        )
    return columns


def _name(table: Table, index: int) -> str:
    return _QUANTITY.sub("", _UNIT.sub("", table.titles[index])) if table.titles else ""


def _fields(name: str, fields: ComplexArray) -> Column:
    with np.errstate(all="ignore"):
        level_db = 20 * np.log10(np.abs(fields))
    if (level_db > MAX_LEVEL_DB).any():
        raise InputError(f"has readings beyond {MAX_LEVEL_DB:g} dB")
    heard = level_db >= -MAX_LEVEL_DB
    return Column(name, np.where(heard, level_db, np.nan), np.angle(fields, deg=True))


def _levels(table: Table, index: int, has_dbm: bool) -> Column:
    title = table.titles[index].lower() if table.titles else ""
    unit = match[1] if (match := _UNIT.search(title)) else ""
    values = table.numbers(index, gaps=True)
    if unit in _MILLIWATTS:
        with np.errstate(all="ignore"):  # A meter's noise can take a weak reading below zero.
            values = 10 * np.log10(values * _MILLIWATTS[unit])
    # Instruments write 9.9e37 or -999 where they have no reading.
    values[(values < -MAX_LEVEL_DB) | ((values > 9e37) & (values < 1e38))] = np.nan
    for row in np.flatnonzero(values > MAX_LEVEL_DB)[:1]:
        raise table.fault(row, index, "is not a level in dB")
    is_dbm = has_dbm or unit in ("dbm", *_MILLIWATTS)
    scale = "dBm/RE" if "rsrp" in title else "dBm" if is_dbm else "dB"
    return Column(_name(table, index), values, np.full(len(values), np.nan), scale)


def common_unit(units: Iterable[str]) -> str:
    """Return the unit that all share, or else "dB"."""
    found = set(units)
    if {"dBm", "dBm/RE"} <= found:
        warn(
            "Some readings are RSRP, which is per resource element, and others are in dBm, so the "
            "worst station may only be the one with the lowest scale."
        )
    return found.pop() if len(found) == 1 else "dB"


def floors_db(level_db: FloatArray) -> list[float]:
    """Return the values that stand for "not heard" among (stations, …) levels.

    That is a lowest level that is much commoner than those above it, or is round and repeated or
    far below them; and 0 among levels far below it.
    """
    heard = level_db[np.isfinite(level_db)]
    floors = {0.0} if (heard == 0).any() and heard[heard != 0].max(initial=-np.inf) < -20 else set()
    # Stations may have floors of their own. A large table's all come from one receiver.
    groups = [heard, *(level_db if len(level_db) <= 16 else ())]
    for levels in groups:
        values, counts = np.unique(levels[np.isfinite(levels)], return_counts=True)
        if len(values) < 2:
            continue
        is_whole = not (values % 1).any()
        is_common = counts[0] >= max(4, 3 * counts[1:4].max())
        is_apart = values[1] - values[0] >= 5 and (counts[0] > 1 or values[0] <= -100)
        is_round = values[0] % 10 == 0 and (is_apart or (counts[0] > 1 and not is_whole))
        if is_common or is_round or (values[0] % 10 == 0 and counts[0] > 2 * counts[1:4].max()):
            # Unless another station hears less than that
            floors |= {float(values[0])} if values[0] == heard.min() or is_common else set()
    return sorted(floors)
