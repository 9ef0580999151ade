"""Writing CSV in which text stays text when a spreadsheet opens it."""

import math
import re
from collections.abc import Iterable, Sequence

_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r\n']")
_CONVERTED = re.compile(r"[0-9]+(?:[-./:][0-9]+){0,2}(?:e[+-]?[0-9]+|%)?|true|false", re.I)
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^(?:[\s#%]|//)|\s$')


def write_csv(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table as CSV with line feeds.

    Numbers keep every digit; None and NaN become empty cells. Text that a spreadsheet would run
    as a formula, or turn into a date or another number, gets a leading apostrophe.
    """
    return "".join(",".join(map(_cell, row)) + "\n" for row in (headers, *rows))


def unguarded(cell: str) -> str:
    """Remove the apostrophe that `write_csv` put before a cell's text."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell


def _needs_guard(text: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(text):
        return False
    return bool(_FORMULA.match(text) or _CONVERTED.fullmatch(text))


def _cell(value: object) -> str:
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, complex):
        return f"({value.real!r}{value.imag:+}j)"
    text = str(value)
    if _needs_guard(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
