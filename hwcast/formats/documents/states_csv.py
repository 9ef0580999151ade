"""The table of measured states that a profile's `states` key names."""

import numpy as np

from hwcast.formats.tables.table import Table, read_table
from hwcast.model.files import naming
from hwcast.model.states import EVERY_ELEMENT, StateTable
from hwcast.model.types import PathLike

_COLUMNS = ("element", "gain", "phase", "gain_db", "phase_deg")


def read_states(path: PathLike) -> StateTable:
    """Read a row per state. A row with an empty `element` cell holds for every element."""
    table = read_table(path, _COLUMNS)
    codes = {"phase": _codes(table, table.column("phase", "phase_code", "phase_index"))}
    if (column := table.find("gain", "gain_code", "gain_index")) is not None:
        codes["gain"] = _codes(table, column)
    if (column := table.find("element", "antenna")) is not None:
        codes["element"] = _codes(table, column, EVERY_ELEMENT)
    first_lines: dict[tuple[int, ...], int] = {}
    for line, state in zip(table.lines, zip(*codes.values(), strict=True), strict=True):
        if first_lines.setdefault(state, line) != line:
            raise table.fault(
                list(table.lines).index(line),
                0,
                f"begins a second row for the state of line {first_lines[state]}; keep one "
                "frequency and one temperature",
            )
    measured = {name: table.numbers(name).tolist() for name in ("gain_db", "phase_deg")}
    with naming(path):
        return StateTable.parse(codes | measured)


def _codes(table: Table, column: int, blank: int | None = None) -> list[int]:
    if blank is None:
        numbers = np.array(table.integers(column), dtype=object)
    else:
        numbers = table.numbers(column, gaps=True)
    codes = []
    for row, number in enumerate(numbers):
        if blank is not None and np.isnan(number):
            codes.append(blank)
        elif 0 <= number < 2**31 and number == int(number):
            codes.append(int(number))
        else:
            raise table.fault(row, column, "is not a whole number from 0")
    return codes
