"""Finding complex values among a table's columns, from the names in its header."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hwcast.formats.containers.variables import as_complex
from hwcast.formats.tables.table import Table
from hwcast.model.errors import InputError
from hwcast.model.support.types import ComplexArray, FloatArray

_PARTS = {
    "real": ("re", "real", "i"),
    "imaginary": ("im", "imag", "imaginary", "q"),
    "magnitude": ("mag", "magnitude", "abs", "amp", "ampl", "amplitude", "gain"),
    "phase": ("phase", "ph", "arg", "ang", "angle"),
}
_PART_OF = {word: part for part, words in _PARTS.items() for word in words}
_UNIT_OF = {
    **dict.fromkeys(("deg", "degree", "degrees"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("db", "dbi", "dbm"), "db"),
    **dict.fromkeys(("lin", "linear"), "linear"),
    **dict.fromkeys(("mw", "uw", "μw", "watt", "watts"), "power"),
}
_POWERS = {"power", "pow", "pwr"}
_WORD = re.compile(r"[0-9]{1,9}|[^\W0-9_]+")
_PAIRS = (("real", "imaginary"), ("magnitude", "phase"))
_PARTNER = {"real": "imaginary", "imaginary": "real", "magnitude": "phase", "phase": "magnitude"}


@dataclass(frozen=True)
class ComplexColumn:
    """One complex value per row, held in one column or in two.

    `label` is the words and numbers of the name that are left once part and unit are removed:
    ("h", 3) for `H3 phase (deg)`. `parts` maps "complex", or two keys of `_PARTS`, to a column
    index and its unit.
    """

    label: tuple[str | int, ...]
    parts: dict[str, tuple[int, str | None]]

    @property
    def indices(self) -> tuple[int, ...]:
        """The numbers in the column's name."""
        return tuple(word for word in self.label if isinstance(word, int))

    @property
    def form(self) -> tuple[str, ...] | None:
        """The parts that make up the value, or None if one is missing."""
        if self.parts.keys() == {"complex"}:
            return ("complex",)
        return next((form for form in _PAIRS if all(part in self.parts for part in form)), None)

    @property
    def first(self) -> int:
        """The index of its leftmost column."""
        return min(index for index, _ in self.parts.values())

    def read(self, table: Table, *, gaps: bool = False) -> ComplexArray:
        """Return the values. With `gaps`, an empty cell gives NaN."""
        if self.form is None:
            part = next(part for part in self.parts if part != "complex")
            index = self.parts[part][0]
            raise InputError(
                f"column {table.headers[index]!r} holds a value's {part} part, but no column "
                f"holds its {_PARTNER[part]} part; add that column, or remove this one"
            )
        if self.form == ("complex",):
            return table.complex_numbers(self.parts["complex"][0], gaps=gaps)
        if "real" in self.form:
            pair = [table.numbers(self.parts[part][0], gaps=gaps) for part in ("real", "imaginary")]
            return as_complex(*pair)
        with np.errstate(all="ignore"):
            turns = np.exp(1j * self._phases_rad(table, gaps))
            return np.asarray(self.magnitudes(table, gaps) * turns)

    def magnitudes(self, table: Table, gaps: bool) -> FloatArray:
        """Return the amplitudes that its magnitude column gives."""
        index, unit = self.parts["magnitude"]
        values = table.numbers(index, gaps=gaps or unit == "db")
        if unit == "db":  # Here -inf is a true value: no signal.
            bad, reason = np.isnan(values) & (not gaps) | (values > 3000), "is not a level in dB"
            values = 10 ** (values / 20)
        else:
            bad, reason = values < 0, "is negative; if the column is in dB, end its name in _db"
            values = np.sqrt(values) if unit == "power" else values
        if bad.any():
            raise table.fault(int(np.argmax(bad)), index, reason)
        return values

    def _phases_rad(self, table: Table, gaps: bool) -> FloatArray:
        index, unit = self.parts["phase"]
        if unit not in ("deg", "rad"):
            name = table.headers[index]
            raise InputError(
                f"the header does not say whether column {name!r} is in degrees or radians; "
                f"name it {name}_deg or {name}_rad"
            )
        values = table.numbers(index, gaps=gaps)
        return np.radians(values) if unit == "deg" else values


def complex_columns(table: Table, skip: Collection[int | None] = ()) -> list[ComplexColumn]:
    """Pair up the columns that are not in `skip`, in the order in which they first appear."""
    found: dict[tuple[str | int, ...], ComplexColumn] = {}
    names = {index: name for index, name in enumerate(table.headers) if index not in skip}
    # I is the real part beside Q, and the imaginary part beside R.
    letters = set(_WORD.findall(" ".join(names.values())))
    has_r = {"r", "i"} <= letters and "q" not in letters
    part_of = _PART_OF | ({"r": "real", "i": "imaginary"} if has_r else {})
    # Names that all repeat, such as re, im, re, im, are numbered in their order.
    all_repeat = min(Counter(names.values()).values(), default=0) > 1
    seen: Counter[str] = Counter()
    for index, name in names.items():
        words = _WORD.findall(name) + [str(seen[name])] * all_repeat
        seen[name] += 1
        part = next((part_of[word] for word in words if word in part_of), "complex")
        unit = next((_UNIT_OF[word] for word in words if word in _UNIT_OF), None)
        if _POWERS.intersection(words) and (unit == "linear" or "w" in words):
            unit, words = "power", [word for word in words if word != "w"]
        if part == "complex" and unit in ("db", "power", "deg", "rad"):
            part = "magnitude" if unit in ("db", "power") else "phase"
        # In dB, a power and an amplitude are the same number.
        fillers = {"part", *_POWERS} if unit in ("db", "power") else {"part"}
        label = tuple(
            int(word) if word.isascii() and word.isdigit() else word
            for word in words
            if word not in part_of and word not in _UNIT_OF and word not in fillers
        )
        parts = found.setdefault(label, ComplexColumn(label, {})).parts
        if part in parts:
            raise InputError(
                f"columns {parts[part][0] + 1} and {index + 1} are both named like {name!r}; "
                "give each element its own number"
            )
        parts[part] = (index, unit)
    return list(found.values())


def in_element_order(columns: list[ComplexColumn]) -> list[ComplexColumn]:
    """Sort columns by the numbers in their names, which must run from 0 or 1 with no gap."""
    if not any(column.indices for column in columns):
        return columns
    ordered = sorted(columns, key=lambda column: column.indices)
    first = min(1, min(ordered[0].indices, default=0))
    for number, column in enumerate(ordered, first):
        if column.indices != (number,):
            name = "_".join(map(str, column.label))
            raise InputError(
                f"the column for element {number} should come next, not {name!r}; number the "
                "elements from 0 or 1 with no gap, and remove other columns"
            )
    return ordered
