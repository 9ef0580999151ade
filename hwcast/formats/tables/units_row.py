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
        if _are_units_of(names.cells, units.cells):
            pairs = zip(names.cells, units.cells, strict=True)
            joined = [_joined(*pair, units.line) for pair in pairs]
            # Files joined end to end repeat both rows.
            rest = [row for row in rows[index + 2 :] if row.cells not in (names.cells, units.cells)]
            return [*rows[:index], Row(names.line, joined), *rest]
    return rows


def _bare(cell: str) -> str:
    return cell.casefold().strip("[]() .")


def _are_units_of(names: list[str], units: list[str]) -> bool:
    """A label such as "Units" may stand among them, but no number, and no unit without a name."""
    if len(names) != len(units) or any(map(looks_numeric, units)):
        return False
    if all(looks_numeric(name) or not name for name in names) or any(
        looks_numeric(name) and not name.isdigit() for name in names
    ):
        return False
    cells = [(name, _bare(unit)) for name, unit in zip(names, units, strict=True) if unit]
    telling = [name for name, unit in cells if unit in _TELLING]
    known = sum(unit in _TELLING or bool(_IDLE.fullmatch(unit)) for _, unit in cells)
    return all(telling) and 2 * known > len(cells) - bool(telling)


def _joined(name: str, unit: str, line: int) -> str:
    given = _TELLING.get(_bare(unit))
    named = {_TELLING.get(word) for word in re.findall(r"°|[a-z]+", name.casefold())[1:]} - {None}
    if given and named and given not in named:
        raise InputError(f"line {line} gives {name!r} the unit {unit!r}; make the two agree")
    return f"{name} {given}" if given and not named else name
