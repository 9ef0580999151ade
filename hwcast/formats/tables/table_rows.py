"""Splitting delimited text into rows of cells, whatever its delimiter."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from hwcast.formats.tables.table_numbers import PAIR
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_head, text_encoding
from hwcast.model.support.types import PathLike

SPACES = " "
"""The delimiter of a table whose cells are set apart by any run of white space."""

# Commas come last, as the others leave them free to be decimal marks.
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 50
_BLOCK_CHARACTERS = 2**18
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_QUOTED = re.compile(r'"[^"]*"')
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NAME\?|NUM!|REF!|DIV/0!|VALUE!|##)|%|//)")
_HIDDEN_COMMA = "\ufdd0"  # Unicode keeps this code for a program's own use.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\([^()]*\)(?!\S)|\S+(?: +[+-] +\S+[ij](?!\S))?)')


class Row(NamedTuple):
    """A row's line number, counted from 1, and its cells without the space around them."""

    line: int
    cells: list[str]


class Rows(NamedTuple):
    """A file's rows that are not blank, with comment lines kept apart."""

    delimiter: str
    content: list[Row]
    comments: list[Row]


def split_rows(text: str) -> Rows:
    """Split text whose lines end in line feeds. The comma in `(re,im)` parts no cells."""
    text = _hidden(text)
    rows = _split_text(text)
    if _HIDDEN_COMMA in text:
        for row in (*rows.content, *rows.comments):
            row.cells[:] = [cell.replace(_HIDDEN_COMMA, ",") for cell in row.cells]
    return rows


def text_blocks(path: PathLike) -> Iterator[str]:
    """Yield a file's text in blocks of whole lines, so that a large one need not be held."""
    encoding = text_encoding(read_head(path, 400))
    with open(path, encoding=encoding, errors="replace") as file:
        while block := file.read(_BLOCK_CHARACTERS):
            yield block + file.readline()


def block_rows(block: str, delimiter: str) -> list[Row]:
    """Return a block's rows that are neither blank nor comments."""
    lines = ["" if _COMMENT.match(line) else line for line in _hidden(block).split("\n")]
    return _split(lines, delimiter)


def plain_columns(block: str, delimiter: str) -> list[list[str]]:
    """Split a block many times faster, into columns of cells as they are written.

    There are none unless the lines are evenly filled and free of comments and pairs.
    """
    if not block.endswith("\n") or any(mark in block for mark in "#%/("):
        return []
    # A line's end stays as a cell, so that it shows whether all lines are alike.
    if delimiter == SPACES:
        cells = block.replace("\n", " \0 ").split()
    else:
        cells = block.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter)[:-1]
    step = cells.index("\0") + 1
    if cells[step - 1 :: step] != ["\0"] * block.count("\n"):
        return []
    return [cells[column::step] for column in range(step - 1)]


def _hidden(text: str) -> str:
    return PAIR.sub(lambda pair: pair[0].replace(",", _HIDDEN_COMMA), text)


def _split_text(text: str) -> Rows:
    declared = _DECLARED.match(text)  # Excel's way to name the delimiter
    if declared:
        text = text[declared.end() - 1 :]
    lines = text.split("\n")
    remarks = {}
    records: list[str] = []  # The lines, with those that a quoted cell spans joined into one.
    quoted = False
    for index, line in enumerate(lines):
        mark = None if quoted else _COMMENT.match(line)
        if mark:
            remarks[index + 1], lines[index] = line[mark.end() :], ""
            continue
        if quoted:
            records[-1] += line
        else:
            records.append(line)
        if line.count('"') % 2 and (quoted or re.search(r'(?:^|[,;\t|]) *"', line)):
            quoted = not quoted
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(records)
    comments = [
        Row(number, row.cells)
        for number, remark in remarks.items()
        for row in _split([remark.replace('"', "")[: csv.field_size_limit()]], delimiter)
    ]
    return Rows(delimiter, _split(lines, delimiter), comments)


def _delimiter(lines: list[str]) -> str:
    """Return the first delimiter that parts most lines. A title may hold any of them."""
    filled = [line for line in lines if line.strip(" \t,;|")]
    sample = [_QUOTED.sub("x", line) for line in filled[-_SAMPLE_LINES:]]
    sample = [line for line in sample if re.search("[0-9]", line)] or sample
    parted = {
        delimiter: [delimiter in line.strip(f" \t{delimiter}") for line in sample]
        for delimiter in _DELIMITERS
    }
    for delimiter, found in parted.items():
        if found and (2 * sum(found) > len(found) or (found[-1] and len(found) <= 4)):
            return delimiter
    return next((d for d in ";," if sample and d in sample[-1]), SPACES)


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == SPACES:
        rows = [
            Row(number, [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)])
            for number, line in enumerate(lines, 1)
            if line.strip(" \t,;|")
        ]
        return [row for row in rows if any(row.cells)]
    # The line added at the end is swallowed by a quote that never closes.
    ended = (f"{line}\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 1
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines):
                raise InputError(f"line {start}: a quote never closes; is the file cut short?")
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                rows.append(Row(start, stripped))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}; check its quotes") from None
    return rows
