"""Reading the positional text that both of the ns-3 WiGig module's codebook formats use.

The files have no names, marks or checksums, and ns-3 validates nothing in them. So every count
and range is checked here, and a fault is reported with its line.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import numpy as np

from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.types import FloatArray

Kind = Literal["ns3-parametric", "ns3-numerical"]

MAX_ARRAYS = 8
_RECEIVE_ONLY = 1
_LARGEST = 1e30
_MAX_TITLE_LINES = 5
_PADDING = " \t\xa0,;"
_COMMENT = re.compile(r"#(?![A-Z])")  # Not a spreadsheet's error, such as #DIV/0!
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?", re.I)

_Beam = TypeVar("_Beam")


def kind_of(text: str) -> Kind | None:
    """Tell from the start of a file which of the two formats it is, if either."""
    top = [line for _, line in _content(text)[:11]]
    if len(top) < 11 or not all(_NUMBER.fullmatch(line) for line in top[:6]):
        return None
    if not all(re.fullmatch(r"[1-8](?:[.,]0*)?", line) for line in top[:4]):
        return None
    return "ns3-numerical" if all(map(_NUMBER.fullmatch, top)) else "ns3-parametric"


class Lines:
    """A file's lines, taken in order."""

    def __init__(self, text: str) -> None:
        self._lines = _content(text)
        self._next = 0
        # A spreadsheet with decimal commas parts cells with semicolons or tabs, or has one column.
        rows = [line for _, line in self._lines[:20]]
        self._delimiter = next((d for d in ";\t" if any(d in row for row in rows)), ",")
        self._decimal_comma = self._delimiter != "," or (
            all(map(_NUMBER.fullmatch, rows)) and not any("." in line for _, line in self._lines)
        )
        self._ends_whole = text.rstrip(" \t").endswith("\n")

    @property
    def left(self) -> int:
        """How many lines have not been taken."""
        return len(self._lines) - self._next

    def width(self) -> int:
        """Count the cells of the next line, without taking it."""
        return len(self._cells(self._lines[self._next][1])) if self.left else 0

    def need(self, count: int, what: str) -> None:
        """Refuse a file with fewer than `count` lines left."""
        if count > self.left:
            last = self._lines[-1][0] if self._lines else 0
            raise InputError(f"ends at line {last:,}, short of {what}; is the file cut short?")

    def rows(self, count: int, width: int, what: str, *, signed: bool = True) -> FloatArray:
        """Take `count` lines of `width` finite numbers."""
        self.need(count, what)
        values = np.empty((count, width))
        for row in values:
            cells = self._cells(self._lines[self._next][1])
            self._next += 1
            if len(cells) != width:
                raise self.fault(f"has {len(cells):,} values, but {what} needs {width:,}")
            try:
                row[:] = list(map(float, cells))
            except ValueError:
                cell = next(c for c in cells if not _NUMBER.fullmatch(c.strip(" ")))
                raise self.fault(f"has {cell[:40]!r} in {what}, which is not a number") from None
        usable = ((values >= (-_LARGEST if signed else 0)) & (values <= _LARGEST)).all(axis=1)
        if not usable.all():
            line = self._lines[self._next - count + int(usable.argmin())][0]
            rule = "finite" if signed else "finite and not negative (linear, not dB)"
            raise InputError(f"line {line:,}: {what} must be {rule}")
        return values

    def number(self, what: str) -> float:
        """Take a line with one number."""
        return float(self.rows(1, 1, what)[0, 0])

    def integer(self, what: str, low: int, high: int) -> int:
        """Take a line with one whole number in a range."""
        value = self.number(what)
        if not (value.is_integer() and low <= value <= high):
            raise self.fault(
                f"should be {what}, a whole number from {low} to {high}, not {value:g}"
            )
        return int(value)

    def fault(self, reason: str) -> InputError:
        """Return an error about the line last taken."""
        return InputError(f"line {self._lines[self._next - 1][0]:,} {reason}")

    def finish(self) -> None:
        """Refuse lines that the file's counts do not account for."""
        if self.left:
            self._next += 1
            raise self.fault("follows the last sector; check the sector and array counts")
        if not self._ends_whole:
            warn(
                "The codebook's last line has no line ending, so its last number may be cut short."
            )

    def _cells(self, line: str) -> list[str]:
        if not self._decimal_comma:
            return line.split(",")
        return line.replace(",", ".").split(self._delimiter)


@dataclass(frozen=True)
class Device(Generic[_Beam]):
    """A file's RF chain count, and what it says of each array, by array ID."""

    rf_chains: int
    arrays: dict[int, _Beam]

    def first(self) -> _Beam:
        """Return the first array, as hwcast models one array at a time."""
        array_id, array = next(iter(self.arrays.items()))
        if len(self.arrays) > 1:
            warn(f"The codebook has {len(self.arrays)} arrays; only array {array_id} is used.")
        return array


def read_device(text: str, read_array: Callable[[Lines], _Beam]) -> Device[_Beam]:
    """Read a whole file. `read_array` takes each array's lines after its ID and RF chain."""
    lines = Lines(text)
    rf_chains = lines.integer("the number of RF chains", 1, MAX_ARRAYS)
    arrays = {}
    for _ in range(lines.integer("the number of arrays", 1, MAX_ARRAYS)):
        array_id = lines.integer("an array ID", 1, MAX_ARRAYS)
        if array_id in arrays:
            raise lines.fault(f"repeats array ID {array_id}")
        lines.integer("an RF chain ID", 1, rf_chains)
        arrays[array_id] = read_array(lines)
    lines.finish()
    return Device(rf_chains, arrays)


def read_sectors(lines: Lines, read_beam: Callable[[str], _Beam]) -> dict[int, _Beam]:
    """Read an array's sectors, and return those that transmit, by ID."""
    sectors: dict[int, _Beam | None] = {}
    for _ in range(lines.integer("the number of sectors", 1, 255)):
        sector_id = lines.integer("a sector ID", 0, 255)
        sector_type = lines.integer("a sector type", 0, 2)
        lines.integer("a sector usage", 0, 2)
        beam = read_beam(f"sector {sector_id}")
        if sector_id in sectors:
            warn(f"Sector {sector_id} is listed twice. As in ns-3, the later entry counts.")
        sectors[sector_id] = None if sector_type == _RECEIVE_ONLY else beam
    transmitting = {key: beam for key, beam in sectors.items() if beam is not None}
    if len(transmitting) < len(sectors):
        log.info(f"Left out {len(sectors) - len(transmitting)} sectors that only receive.")
    return transmitting


def _content(text: str) -> list[tuple[int, str]]:
    """Return the numbered lines that hold data, without a spreadsheet's padding or a title."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.replace('"', "").rstrip(_PADDING).lstrip(" \t\xa0")
        if line and not _COMMENT.match(line):
            lines.append((number, line))
    top = lines[: _MAX_TITLE_LINES + 1]
    return lines[next((n for n, (_, line) in enumerate(top) if _NUMBER.fullmatch(line)), 0) :]
