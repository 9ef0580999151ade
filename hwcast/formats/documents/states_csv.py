"""The table of measured states that a profile's `states` key names."""

import numpy as np

from hwcast.formats.tables.table import Table, read_table
from hwcast.model.errors import log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike
from hwcast.model.weights.states import EVERY_ELEMENT, StateTable

MAX_CELLS = 2**23
"""Over 1.6 million rows of five columns."""
_COLUMNS = ("element", "gain", "phase", "gain_db", "phase_deg")
_USUAL_LEVEL_DB = 3.0


def read_states(path: PathLike) -> StateTable:
    """Read a row per state. A row with an empty `element` cell holds for every element."""
    table = read_table(path, _COLUMNS, MAX_CELLS)
    codes = {"phase": _codes(table, table.column("phase", "phase_code", "phase_index"))}
    if (column := table.find("gain", "gain_code", "gain_index")) is not None:
        codes["gain"] = _codes(table, column)
    if (column := table.find("element", "antenna")) is not None:
        codes["element"] = _codes(table, column, EVERY_ELEMENT)
    first_lines: dict[tuple[int, ...], int] = {}
    for row, state in enumerate(zip(*codes.values(), strict=True)):
        if (first := first_lines.setdefault(state, table.lines[row])) != table.lines[row]:
            remedy = "keep one frequency and one temperature"
            raise table.fault(
                row, 0, f"begins a second row for the state of line {first}; {remedy}"
            )
    measured = {name: table.numbers(name).tolist() for name in ("gain_db", "phase_deg")}
    with naming(path):
        return StateTable.parse(codes | measured)


def review_states(profile: Profile, path: PathLike) -> None:
    """Say what becomes of whatever a table leaves out, and if it seems to be on another scale."""
    if profile.states is None:
        return
    values = profile.weight_set.values
    if missing := np.isnan(values).mean():
        log.info(f"{path}: its states leave out {missing:.0%} of the codes, which are never used.")
    listed = set(profile.states.element or [EVERY_ELEMENT])
    if EVERY_ELEMENT not in listed and len(listed) < profile.antennas:
        first = min(set(range(profile.antennas)) - listed)
        warn(
            f"{path}: its states have no row for {profile.antennas - len(listed)} of the "
            f"elements, such as element {first}. Those are taken to be perfect."
        )
    level_db = float(np.median(20 * np.log10(np.nanmax(np.abs(values), axis=(1, 2)))))
    if abs(level_db) > _USUAL_LEVEL_DB:
        warn(
            f"{path}: its strongest states are at {level_db:.1f} dB, and 0 dB is full drive. Under "
            "per-element power every figure shifts by as much; subtract it from gain_db."
        )
    turns = np.exp(1j * np.radians(profile.states.phase_deg))
    if len(set(profile.states.phase)) > profile.phase_levels / 2 and abs(turns.mean()) > 0.9:
        warn(
            f"{path}: its states all have nearly the same phase. phase_deg is the whole phase in "
            "degrees, not radians or the error from the nominal phase."
        )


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
