"""Names for the columns of a channel table that has no header, or a bare row of numbers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.formats.tables.table import Table
from hwcast.formats.tables.table_numbers import looks_complex, looks_numeric
from hwcast.model.errors import InputError, log

USER_WORDS = ("user", "ue", "station", "sta", "client", "peer")
KEY_COLUMNS = {
    "user": (*USER_WORDS, "name", "mac", "receiver", "id"),
    "time": ("time", "time_s", "snapshot", "time_step", "step", "sample"),
    "subcarrier": ("subcarrier", "sc", "carrier", "tone", "frequency", "freq"),
    "rx": ("rx_antenna", "rx_ant", "rx"),
    "tx": ("tx_antenna", "tx_ant", "antenna", "ant", "element", "elem", "tx"),
    "azimuth": ("azimuth_deg",),
}
"""The columns that say where a value belongs, with their spellings, the preferred first."""

EXPECTED = (*(name for names in KEY_COLUMNS.values() for name in names), "re", "im", "re0", "re1")

_SUFFIX = re.compile(r"_?(?:id|idx|index|no|nr|num|number|name|[kmg]?hz)$")
"""What may follow a key's name, as in `antenna_id` or `freq_ghz`."""
_KEY_NAMES = {name for names in KEY_COLUMNS.values() for name in names}
_INDEX = re.compile(r"[0-9]{1,9}(?:\.0*)?|[0-9]\.[0-9]+e\+0[0-3]")  # the last from numpy.savetxt


def key_columns(table: Table) -> dict[str, int]:
    """Return the column for each of `KEY_COLUMNS` that the table has."""
    keys: dict[str, int] = {}
    stems = [_SUFFIX.sub("", header).replace("_", "") for header in table.headers]
    for key, names in KEY_COLUMNS.items():
        for name in names:
            index, stem = table.find(name), name.replace("_", "")
            if index is None and stem in stems:
                index = stems.index(stem)
            if index is not None:
                keys.setdefault(key, index)
    # Under any other name, a leading column of text can only be the users.
    is_text = table.headers[0] and not any(looks_numeric(row[0]) for row in table.rows)
    if "tx" in keys and is_text and 0 not in keys.values():
        keys.setdefault("user", 0)
    return keys


def with_given_columns(table: Table, columns: str) -> Table:
    """Name the columns from a list. Values repeat to fill a wide table.

    `user,re,im` becomes user, re0, im0, re1, im1, …; and `re*,im*` becomes re0, re1, …, im0, ….
    """
    names = [name.strip().lower() for name in columns.split(",")]
    if len(names) == table.width and "*" not in columns:
        return table.with_headers(names)
    keys = [name for name in names if {name, _SUFFIX.sub("", name)} & _KEY_NAMES]
    values = names[len(keys) :]
    count, spare = divmod(table.width - len(keys), len(values) or table.width + 1)
    if spare or count < 1 or names[: len(keys)] != keys:
        raise InputError(
            f"has {table.width} columns, which --columns {columns} does not fill evenly; name "
            "them all, or name the leading ones and then one element's, such as user,re,im"
        )
    if "*" in columns:
        return table.with_headers([*keys, *(f"{v} {n}" for v in values for n in range(count))])
    return table.with_headers([*keys, *(f"{v} {n}" for n in range(count) for v in values)])


def with_inferred_columns(table: Table, antennas: int | None) -> Table:
    """Name the columns of a table with no header, where its cells leave one reading."""
    first = table.rows[0]
    labelled = first[0] == "" or not looks_numeric(first[0])
    if _counts_up(first[labelled:]) and len(table.rows) > 1 and _has_fractions(table):
        # A data frame's default header
        table = replace(table, rows=table.rows[1:], lines=table.lines[1:])
    if long_names := _long_names(table, antennas):
        log.info(f"Inferred the columns {','.join(long_names)}; --columns overrides this.")
        return table.with_headers(long_names)
    leading = [row[0] for row in table.rows]
    is_complex = _is_complex(table, slice(1, None)) or _is_complex(table, slice(1))
    has_names = table.width > 1 and (
        not any(looks_numeric(cell) for cell in leading)
        or (len(leading) > 1 and _counts_up(leading) and _has_fractions(table))
        or (is_complex and table.width - 1 == antennas and not _is_complex(table, slice(1)))
    )
    count = table.width - has_names
    if not is_complex and count != antennas:
        user = "user," * has_names
        if count == 1:
            raise InputError(
                "is one column of real numbers. Powers alone are not channels: with the beams "
                "that they were read on, 'hwcast measure --readings' recovers channels from them"
            )
        raise AmbiguousInput(
            f"has {table.width} columns of real numbers and no header, so it is unclear how they "
            f"make complex values. Add a header, or give --columns: {user}re,im if the parts "
            f"alternate, '{user}re*,im*' if all real parts come first, {user}mag,phase_deg, or "
            "user,tx,re,im for a value per row"
        )
    return table.with_headers([""] * has_names + [f"h{n}" for n in range(count)])


def _counts_up(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(
        all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1)
    )


def _has_fractions(table: Table) -> bool:
    return not all(re.fullmatch(r"-?[0-9]*", cell) for row in table.rows for cell in row[1:])


def _is_complex(table: Table, columns: slice) -> bool:
    return any(looks_complex(cell) for row in table.rows for cell in row[columns])


def _long_names(table: Table, antennas: int | None) -> list[str] | None:
    """Recognise rows of two indices and a value, which hold every pair of indices once."""
    if table.width not in (3, 4) or _is_complex(table, slice(2)):
        return None
    columns = [{row[index] for row in table.rows} for index in (0, 1)]
    pairs = {tuple(row[:2]) for row in table.rows}
    if not len(pairs) == len(table.rows) == len(columns[0]) * len(columns[1]) > 1:
        return None
    counts = [len(cells) if all(map(_INDEX.fullmatch, cells)) else 0 for cells in columns]
    if antennas == counts[0] != counts[1]:
        keys = ["tx", "user"]
    elif counts[1] > 1:
        keys = ["user", "tx"]
    else:
        return None
    if table.width == 3:
        return [*keys, "h"] if _is_complex(table, slice(2, None)) else None
    if _is_complex(table, slice(2, None)):
        return None
    # A magnitude has one sign, and a level in dB or a phase has a spread of its own.
    parts = [table.numbers(2), table.numbers(3)]
    spreads = [np.abs(part).mean() for part in parts]
    both_signs = all(0.25 < np.mean(part < 0) < 0.75 for part in parts)
    bounded = any(3 < np.abs(parts[1]).max() / unit < 3.15 for unit in (1, 180 / np.pi))
    if both_signs and max(spreads) < 2 * min(spreads) and not bounded:
        return [*keys, "re", "im"]
    raise AmbiguousInput(
        "has a value per row and no header, so it is unclear what its last two columns hold. Add "
        f"a header, or give --columns {','.join(keys)},re,im or {','.join(keys)},mag,phase_deg"
    )
