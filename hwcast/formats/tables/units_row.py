"""A row of units under a header, as instruments and Origin write it."""

import re
from itertools import pairwise

from hwcast.formats.tables.table_numbers import looks_numeric
from hwcast.formats.tables.table_rows import Row
from hwcast.model.errors import InputError

_ANGLES = {"°": "deg"} | dict.fromkeys(("deg", "degree", "degrees"), "deg")
_ANGLES |= dict.fromkeys(("rad", "radian", "radians"), "rad")
_TELLING = _ANGLES | {
    unit: unit for unit in ("db", "dbi", "dbm", "mw", "w", "hz", "khz", "mhz", "ghz")
}
"""Units that change how a column is read."""
_IDLE = re.compile(r"[-–—/#]?|[mµu]?[vsm](?:/m)?|lin(?:ear)?|a\.?u|n/a|none|units?|sqrt.*|√.*")
_TOP_ROWS = 50


def with_units_joined(rows: list[Row]) -> list[Row]:
    """Move a row of units into the names above it: `phase` over `deg` becomes `phase deg`."""
    for index, (names, units) in enumerate(pairwise(rows[:_TOP_ROWS])):
        if _is_units(units) and len(names.cells) == len(units.cells) and not _is_units(names):
            if sum(looks_numeric(cell) and not cell.isdigit() for cell in names.cells) > 1:
                break
            pairs = zip(names.cells, units.cells, strict=True)
            joined = [_joined(*pair, units.line) for pair in pairs]
            # Files joined end to end repeat both rows.
            rest = [row for row in rows[index + 2 :] if row.cells not in (names.cells, units.cells)]
            return [*rows[:index], Row(names.line, joined), *rest]
    return rows


def _bare(cell: str) -> str:
    return cell.casefold().strip("[]() .")


def _is_units(row: Row) -> bool:
    """A label such as "Units" or "name" may stand among them, but no number."""
    cells = [_bare(cell) for cell in row.cells if cell]
    known = [cell for cell in cells if cell in _TELLING or _IDLE.fullmatch(cell)]
    # Dashes alone are a row of missing values, unless they are in brackets.
    is_marked = any(re.search(r"[^\W0-9]|[°\[(]", cell) and cell != "N/A" for cell in row.cells[1:])
    is_marked = is_marked or (len(cells) == 1 and cells[0] in _TELLING)
    return is_marked and 2 * len(known) > len(cells) and not any(map(looks_numeric, cells))


def _joined(name: str, unit: str, line: int) -> str:
    given = _TELLING.get(_bare(unit))
    named = {_TELLING.get(word) for word in re.findall(r"°|[a-z]+", name.casefold())[1:]} - {None}
    if given and named and given not in named:
        raise InputError(f"line {line} gives {name!r} the unit {unit!r}; make the two agree")
    return f"{name} {given}" if given and not named else name
