"""A Talon AD7200's sectors as CSV: a row per sector, with its six register words in hex.

On reading, the columns may come in any order, and the words may instead be all decimal, or all
eight hexadecimal digits without 0x.
"""

import re

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.sample import Sample
from hwcast.formats.tables.csv_text import write_csv
from hwcast.formats.tables.table import Table, read_table
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.registers import SectorRegisters
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike

WORDS = ("psh_hi", "psh_lo", "etype0", "etype1", "etype2", "dtype_x16")

_NAMES = re.compile(r"psh[\W_]?(?:hi|lo)|etype[\W_]?[012]|dtype[\W_]?x16", re.I)
_HEX = re.compile(r"0x[0-9a-f]{1,16}")
_BARE_HEX = re.compile(r"[0-9a-f]{8}")


def recognises(sample: Sample) -> bool:
    """Whether the start of a file names the register columns, and is no `talon-sh` script."""
    return not sample.text.startswith("#!") and len(set(_NAMES.findall(sample.text))) >= 2


def encode(codebook: Codebook) -> str:
    """Return the table."""
    rows = [
        (sector_id, *(f"0x{getattr(registers, word):08x}" for word in WORDS))
        for sector_id, registers in talon_sectors.to_registers(codebook).items()
    ]
    return write_csv(("sector", *WORDS), rows)


def read_codebook(path: PathLike) -> Codebook:
    """Read a table. Every sector keeps its raw words."""
    with naming(path):
        table = read_table(path, ("sector", *WORDS), max_cells=2**16)
        id_column = table.column("sector", "sector_id", "id")
        words = _words(table)
        sectors: dict[int, SectorRegisters] = {}
        for row, sector_id in enumerate(table.integers(id_column)):
            if not 0 <= sector_id < talon_sectors.SECTORS:
                raise table.fault(
                    row, id_column, f"is not a sector from 0 to {talon_sectors.SECTORS - 1}"
                )
            if sector_id in sectors:
                raise table.fault(row, id_column, "is listed twice; keep one of the rows")
            sectors[sector_id] = SectorRegisters(**{word: words[word][row] for word in WORDS})
        return talon_sectors.from_registers(
            sectors, load_profile("talon"), source="talon-registers"
        )


def _words(table: Table) -> dict[str, list[int]]:
    """Read the register columns, which are all 0x hex, all eight-digit hex or all decimal."""
    cells = {word: [cell.lower() for cell in table.texts(word)] for word in WORDS}
    every = [cell for column in cells.values() for cell in column]
    if any(cell.startswith("0x") for cell in every):
        _check_spelling(table, cells, _HEX, "is not a hexadecimal word such as 0x0000a002")
        _check_not_cut(table, cells)
        words = {word: [int(cell, 16) for cell in cells[word]] for word in WORDS}
    elif any(_BARE_HEX.fullmatch(cell) and not cell.isdigit() for cell in every):
        _check_spelling(table, cells, _BARE_HEX, "is not eight hexadecimal digits")
        words = {word: [int(cell, 16) for cell in cells[word]] for word in WORDS}
    else:
        words = {word: table.integers(word) for word in WORDS}
        if max(map(max, words.values())) < 10**8:  # No word is too long to be hexadecimal.
            _check_spelling(table, cells, re.compile("0*[0-9]"), "could be decimal or hex; add 0x")
    for word, values in words.items():
        for row, value in enumerate(values):
            if not 0 <= value < 2**32:
                raise table.fault(row, word, "is not an unsigned 32-bit word")
    return words


def _check_spelling(
    table: Table, cells: dict[str, list[str]], spelling: re.Pattern[str], reason: str
) -> None:
    for word, column in cells.items():
        for row, cell in enumerate(column):
            if cell != "0" and not spelling.fullmatch(cell):
                raise table.fault(row, word, reason)


def _check_not_cut(table: Table, cells: dict[str, list[str]]) -> None:
    """Refuse a table of eight-digit words in which only the very last is shorter."""
    last = max(WORDS, key=table.column)
    short = [cell for column in cells.values() for cell in column if len(cell) < len("0x12345678")]
    if short == cells[last][-1:]:
        raise table.fault(len(table.rows) - 1, last, "has too few digits; is the file cut short?")
