"""A Sivers beam table as the text that `Awv.setup`, in the vendor's driver, loads.

Between a line with the frequency and `END_TABLE` come 64 rows, each with Q and I of 16 slots in
hexadecimal. A beam book holds such a table per frequency, and the loader takes the nearest.
"""

import re

import numpy as np

from hwcast.formats.codebooks import sivers_table
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log
from hwcast.model.support.types import IntArray, PathLike

_HEAD = re.compile(r"START_TABLE FREQ: *([0-9]{1,6}(?:\.[0-9]+)?)[^\n]*")


def encode(codebook: Codebook, base: PathLike | None = None) -> str:
    """Return one table, at the profile's carrier, with the rows of the `sivers` format."""
    table = sivers_table.table_of(codebook, base)
    rows = (",".join(f"{word // 64:X},{word % 64:X}" for word in row) for row in table.tolist())
    head = f"START_TABLE FREQ:{codebook.profile.carrier_ghz:.2f} TEMP:0.0"
    return "\n".join([head, *rows, "END_TABLE", ""])


def parse_table(text: str, carrier_ghz: float) -> IntArray:
    """Return the words of the table that the vendor's loader would take at this frequency."""
    heads = list(_HEAD.finditer(text))[::-1]  # Of two as near, the loader takes the later.
    if not heads:
        raise InputError("has no line like 'START_TABLE FREQ:60.48 TEMP:0.0'")
    head = min(heads, key=lambda head: abs(float(head[1]) - carrier_ghz))
    if abs(float(head[1]) / carrier_ghz - 1) > 0.15:
        raise InputError(f"has no table near the profile's {carrier_ghz:g} GHz")
    if len(heads) > 1:
        log.info(f"Of the base's {len(heads)} tables, only that for {head[1]} GHz is kept.")
    body, ended, _ = text[head.end() :].partition("END_TABLE")
    cells = [cell for cell in re.findall(r'[^\s,;"]+', body) if cell != "X"]
    if not ended or len(cells) != sivers_table.TABLE_BYTES:
        raise InputError(
            f"its table for {head[1]} GHz has {len(cells):,} values, and needs "
            f"{sivers_table.TABLE_BYTES:,} and END_TABLE; is it cut short?"
        )
    for cell in cells:
        if not re.fullmatch("(0x)?0*[0-3]?[0-9a-f]", cell, re.I):
            raise InputError(f"{cell[:20]!r} is not a hexadecimal code from 0 to 3F")
    codes = np.array([int(cell, 16) for cell in cells]).reshape(sivers_table.ROWS, -1, 2)
    return np.asarray(codes[..., 0] * 64 + codes[..., 1])
