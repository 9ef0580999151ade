"""The columns of a table of beams that hold phases, gains or weights."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.codebooks.plain.beams import Unit
from hwcast.formats.tables.complex_columns import ComplexColumn, complex_columns, in_element_order
from hwcast.formats.tables.table import Table
from hwcast.formats.tables.table_numbers import looks_complex, looks_numeric
from hwcast.model.beam import OFF
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.types import FloatArray

_CODE = re.compile("(?<![a-z])(?:codes?|index|idx|state)(?![a-z])")
_NOMINAL = re.compile("steer|nominal|point|azim|elev|theta|(?<![a-z])(?:az|el|phi|angle)(?![a-z])")


class Cells(NamedTuple):
    """Complex weights or real numbers, their unit if it is stated, and any amplitudes."""

    numbers: NDArray[Any]
    unit: Unit | None = None
    sizes: FloatArray | None = None

    def arranged(self, move: Callable[[NDArray[Any]], NDArray[Any]]) -> "Cells":
        """Move the numbers and the amplitudes alike."""
        return Cells(
            move(self.numbers), self.unit, None if self.sizes is None else move(self.sizes)
        )


def value_columns(table: Table, skip: Collection[int], numbered: bool) -> list[ComplexColumn]:
    """Return the columns of values, in order. Labels and nominal angles are passed over."""
    names = {
        index: name
        for index, name in enumerate(table.headers)
        if index not in skip
        and all(looks_numeric(r[index]) or not r[index] for r in table.rows[:9])
    }
    if numbered:
        names = {n: name for n, name in enumerate(table.headers) if re.search("[0-9]", name)}
        names = {n: name for n, name in names.items() if n not in skip}
    elif any("ph" in name and not _NOMINAL.search(name) for name in names.values()):
        names = {index: name for index, name in names.items() if not _NOMINAL.search(name)}
    # Where a table has both, degrees and dB say more than codes.
    in_units = {re.sub("_?(deg|rad|db)", "", name) for name in names.values()}
    plain = {index: _CODE.sub("", name).strip("_") for index, name in names.items()}
    names = {n: plain[n] for n in names if plain[n] == names[n] or plain[n] not in in_units}
    renamed = table.with_headers(names.get(index, "") for index in range(table.width))
    columns = complex_columns(renamed, [n for n in range(table.width) if n not in names])
    if not columns:
        raise InputError("has no columns of phases or weights, such as phase0_deg or re0 and im0")
    if not numbered:
        return columns
    stems = [tuple(word for word in column.label if isinstance(word, str)) for column in columns]
    stem = Counter(stems).most_common(1)[0][0]
    if others := [table.titles[c.first] for c, s in zip(columns, stems, strict=True) if s != stem]:
        if 2 * len(others) >= len(columns):
            raise InputError(
                f"has several runs of numbered columns, such as {others[0]!r}; name them like "
                "phase0_deg and gain0_db, or re0 and im0"
            )
        log.info(f"{table.source}: ignoring the columns {', '.join(others[:10])}.")
    columns = [column for column, s in zip(columns, stems, strict=True) if s == stem]
    return columns if len(columns[0].indices) > 1 else in_element_order(columns)


def read_cells(table: Table, columns: list[ComplexColumn], profile: Profile | None) -> Cells:
    """Return the (rows, columns) values."""
    forms = {tuple(sorted((part, unit) for part, (_, unit) in c.parts.items())) for c in columns}
    if len(forms) > 1:
        raise InputError("its columns do not give every element the same parts in the same units")
    parts = columns[0].parts

    def stacked(read: Callable[[ComplexColumn], NDArray[Any]]) -> NDArray[Any]:
        return np.stack([read(column) for column in columns], axis=1)

    def numbers(part: str) -> FloatArray:
        return stacked(lambda column: table.numbers(column.parts[part][0], gaps=True))

    def are_codes(part: str) -> bool:
        return bool(_CODE.search(table.headers[parts[part][0]]))

    part = "phase" if "phase" in parts else "complex"
    if "real" in parts or part not in parts or _has_complex_cells(table, columns, part):
        return Cells(stacked(lambda column: column.read(table, gaps=True)), "weights")
    units: dict[str | None, Unit] = {"deg": "deg", "rad": "rad"}
    unit = "codes" if are_codes(part) else units.get(parts[part][1])
    if "magnitude" not in parts:
        return Cells(numbers(part), unit)
    if not are_codes("magnitude"):
        sizes = stacked(lambda column: column.magnitudes(table, gaps=True))
        return Cells(numbers(part), unit, np.nan_to_num(sizes))
    codes = np.nan_to_num(numbers("magnitude"), nan=OFF)
    steps_db = np.zeros(0) if profile is None else profile.weight_set.gains_db
    if not np.isin(codes, np.arange(OFF, len(steps_db))).all():
        raise InputError("has gain codes that the profile lacks; give --profile, with its gains")
    return Cells(numbers(part), unit, np.append(10 ** (steps_db / 20), 0)[codes.astype(np.int64)])


def _has_complex_cells(table: Table, columns: list[ComplexColumn], part: str) -> bool:
    cells = (row[column.parts[part][0]] for row in table.rows for column in columns)
    return any(looks_complex(cell) for cell in cells if not cell[-1:].isdigit() or "j" in cell)
