"""Refusing a large table of channels as soon as it passes a limit, before it is read whole."""

import os
from collections.abc import Sequence
from contextlib import suppress

from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.channels.table.csi_table_header import EXPECTED, key_columns, with_given_columns
from hwcast.formats.tables.table import Table, parse_table
from hwcast.formats.tables.table_numbers import looks_complex
from hwcast.formats.tables.table_rows import block_rows, plain_columns, text_blocks
from hwcast.model.errors import InputError, silence
from hwcast.model.support import limits
from hwcast.model.support.types import PathLike

SMALL_BYTES = 2**20
_AXES = {
    "subcarrier": (limits.MAX_SUBCARRIERS, "subcarriers"),
    "rx": (limits.MAX_RX_ANTENNAS, "receive antennas"),
    "tx": (limits.MAX_ANTENNAS, "transmit antennas"),
}
_USERS = (limits.MAX_USERS, "users and snapshots")
_SPARE_COLUMNS = 16


def check_size(path: PathLike, options: ReadOptions) -> None:
    """Count along the file, laid out as its first rows are. Other faults are left to the reader."""
    excess = None
    if os.path.getsize(path) > SMALL_BYTES:
        with suppress(InputError), silence():
            excess = _first_excess(path, options)
    if excess is not None:
        line, limit, what = excess
        raise InputError(
            f"by line {line:,} it has over {limit:,} {what}, and hwcast's limit is {limit:,}; "
            "save a part of it"
        )


def _first_excess(path: PathLike, options: ReadOptions) -> tuple[int, int, str] | None:
    blocks = text_blocks(path)
    head = next(blocks)
    for number, line in enumerate(head.split("\n"), 1):
        # Each user of a transposed table has at most two columns.
        columns = max(line.count(";"), line.count("\t"), line.count(",") / 2, line.count(" ") / 4)
        if columns > 2 * limits.MAX_USERS + _SPARE_COLUMNS:
            return (number, *_USERS)
    while head.count("\n") < 4 and (more := next(blocks, "")):
        head += more
    table = parse_table(head, path, EXPECTED)
    per_value = 1 if any(map(looks_complex, table.rows[0][:100])) else 2
    if table.width > per_value * limits.MAX_USERS + _SPARE_COLUMNS:
        return (table.lines[0], *_USERS)
    if options.columns is not None:
        table = with_given_columns(table, options.columns)
    if not table.headers and table.width in (3, 4):  # Its first two columns may be indices.
        return _count(path, table, {0: _USERS, 1: _USERS}, count_users=False)
    keys = key_columns(table) if table.headers else {}
    axes = {column: _AXES[key] for key, column in keys.items() if key in _AXES}
    # Of an axis that --layout calls time or paths, the limits count only what is taken.
    is_thinned = any(word in (options.layout or "") for word in ("time", "path", "step", "tap"))
    return _count(path, table, axes, count_users=not is_thinned)


def _count(
    path: PathLike, table: Table, axes: dict[int, tuple[int, str]], count_users: bool
) -> tuple[int, int, str] | None:
    """A user has one row for each place along the axes, in whatever order the rows come."""
    values: dict[int, set[str]] = {column: set() for column in axes}
    margin, above = -1, []
    count, places, end = 0, 1, 0
    for block in text_blocks(path):
        start, end = end, end + block.count("\n")
        # Most blocks of a long table bring no new place, and need only be counted.
        columns = plain_columns(block, table.delimiter)[margin:] if axes and count else []
        is_familiar = len(columns) >= table.width and all(
            {cell.strip(' "') for cell in set(columns[n])} <= seen for n, seen in values.items()
        )
        if is_familiar and not (count_users and count + end - start > limits.MAX_USERS * places):
            count += end - start
            continue
        for line, cells in block_rows(block, table.delimiter):
            if start + line < table.lines[0]:
                above.append(cells)
            if cells in above:  # The header, or a repeat of it
                continue
            if margin < 0:
                margin = _first_filled(cells) - _first_filled(table.rows[0])
            if len(cells) < margin + table.width:
                continue
            for column, seen in values.items():
                if cells[margin + column] not in seen:
                    places = places // max(len(seen), 1) * (len(seen) + 1)
                    seen.add(cells[margin + column])
                    if len(seen) > axes[column][0]:
                        return (start + line, *axes[column])
            if count_users and count > limits.MAX_USERS * places:
                return (start + line, *_USERS)
            count += 1  # Only now, as a header of numbers may be among the rows.
    return None


def _first_filled(cells: Sequence[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)
