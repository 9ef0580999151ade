"""`modem:///dev/ttyUSB2`: a Quectel 5G modem's RSRP, from its AT port.

The answers are those of Quectel's RG50xQ&RM5xxQ Network Application Note.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

from pydantic import Field

from hwcast.devices.contracts import Check, Context, Reading, Station
from hwcast.devices.registry import import_extra
from hwcast.devices.url import split_url
from hwcast.model.errors import DeviceError, InputError, warn
from hwcast.model.support.schema import Schema

if TYPE_CHECKING:
    from hwcast.devices.links.at_commands import AtLink

FLOOR_DBM, CEILING_DBM = -140, -44
"""An unused path reads the floor, and an invalid one -32768."""
_FORM = "modem:///dev/ttyUSB2 or modem:///COM5"
_PATHS, _CELL = "AT+QRSRP", 'AT+QENG="servingcell"'
_PATHS_LINE = re.compile(r"(-?\d{1,5}(?:,-?\d{1,5}){3})(?:,(\w*))?")
_CELL_FIELDS = {"NR5G-SA": (5, 10), "NR5G-NSA": (3, 4), "LTE": (5, 11)}
"""How many fields after the mode's name the physical cell ID and the RSRP come."""
_NETWORKS = {"nr": "NR5G", "lte": "LTE"}
_PLAINLY_HEARD_DBM = -110


class _Options(Schema):
    network: Literal["nr", "lte"] = "nr"
    path: int | None = Field(default=None, ge=1, le=4)
    cell: int | None = Field(default=None, ge=0, le=1007)
    baud: int = Field(default=115_200, ge=300, le=4_000_000)


class _Cell(NamedTuple):
    id: int
    rsrp_dbm: int


def open_stations(url: str, context: Context) -> Sequence[Station]:
    parts = split_url(url, _Options, _FORM)
    if parts.host or parts.user or parts.port or not parts.path.strip("/"):
        raise InputError(f"write {_FORM}; there is no default port, and hwcast never scans")
    import_extra("serial", "pyserial", str(parts))
    from hwcast.devices.links.at_commands import AtLink
    from hwcast.devices.links.serial_port import SerialPort

    connect = partial(SerialPort, parts, parts.options.baud, context.timeout_s)
    link = context.shared(
        ("modem", parts.path), lambda: AtLink(str(parts), connect, context.timeout_s)
    )
    return [Modem(link, parts.options)]


class Modem(Station):
    """One receive path, since a sum or the best of several is the power of no one channel."""

    unit = "dBm/RE"
    """Per resource element, and so tens of dB below what a power sensor reads."""
    settle_s = 1.0

    def __init__(self, link: "AtLink", options: _Options) -> None:
        from hwcast.devices.links.at_commands import RefusedError

        self._link, self._options = link, options
        self._network, self._cell_id = _NETWORKS[options.network], options.cell
        self.name = link.name + (f"/{options.path}" if options.path else "")
        self.simulated = "hwcast-simulated" in link.identity
        self._warned: set[str] = set()
        self._has_paths = self._has_cell = False
        with suppress(RefusedError):  # Some firmware does not say which network its paths are of.
            self._has_paths = "" not in self._paths()
        with suppress(RefusedError):
            self._cells()
            self._has_cell = True
        if not (self._has_paths or self._has_cell):
            raise DeviceError(
                f"{self.name} ({link.identity}) gives no RSRP for {_PATHS} or {_CELL}; it must be "
                "a Quectel modem with its radio on"
            )
        if options.path and not self._has_paths:
            raise DeviceError(f"{self.name} does not report its paths; leave out path=")
        if options.cell is not None and not self._has_cell:
            raise DeviceError(f"{self.name} does not report its cell; leave out cell=")

    def checks(self) -> Iterator[Check]:
        yield Check("modem", "ok", self._link.identity)
        if not self._has_cell:
            yield Check("cell", "not checked", "a change of cell would go unnoticed", "")
        elif (cell := self._cells().get(self._network)) is None:
            remedy = "; for LTE add ?network=lte" * (self._network != "LTE")
            detail = f"it is on no {self._network} cell. Apply a beam that it can attach by{remedy}"
            yield Check("cell", "failed", detail)
        elif self._options.cell not in (None, cell.id):
            yield Check("cell", "failed", f"it is on cell {cell.id}, not {self._options.cell}")
        else:
            yield Check("cell", "ok", f"{self._network} cell {cell.id}")
        if self._has_paths and (levels := self._paths().get(self._network)):
            shown = ", ".join(f"{level} dBm" if level > FLOOR_DBM else "none" for level in levels)
            yield Check("paths", "ok", f"{shown}; path {self._options.path or 1} is read")

    def read(self) -> Reading:
        level = self._path_level() if self._has_paths else None
        if self._has_cell:
            cell = self._cells().get(self._network)
            if cell is None:
                self._warn(f"is at times on no {self._network} cell, which is taken as not heard")
            if cell is None or not self._is_ours(cell):
                return None
            level = level if self._has_paths else cell.rsrp_dbm
        if level == CEILING_DBM:
            self._warn(f"reads {level} dBm, where its scale ends, so strong beams read alike")
        return None if level is None else float(level)

    def _path_level(self) -> int | None:
        levels, path = self._paths().get(self._network), self._options.path or 1
        if levels and levels[path - 1] > FLOOR_DBM:
            return levels[path - 1]
        if levels and max(levels) > _PLAINLY_HEARD_DBM:
            best = levels.index(max(levels)) + 1
            self._warn(f"hears nothing on path {path}, but does on another; try ?path={best}")
        return None

    def _is_ours(self, cell: _Cell) -> bool:
        """A probe that points away can send the modem to a cell that the array does not feed."""
        if self._cell_id is None:
            self._cell_id = cell.id
        if cell.id != self._cell_id:
            if self._options.cell is None:
                raise DeviceError(
                    f"{self.name} moved from cell {self._cell_id} to cell {cell.id}; name the "
                    f"array's, as in ?cell={self._cell_id}, or lock the modem to it"
                )
            self._warn(f"is at times on cell {cell.id}, which is taken as not heard")
        return cell.id == self._cell_id

    def _paths(self) -> dict[str, list[int]]:
        """Return the four paths' RSRP by network."""
        found = {}
        for line in self._link.ask(_PATHS):
            match = _PATHS_LINE.fullmatch(re.sub(r'[" ]', "", line))
            if match is None or max(levels := [int(n) for n in match[1].split(",")]) > 0:
                raise self._link.nonsense(_PATHS, line)
            found[(match[2] or "").partition("_")[0]] = [n or FLOOR_DBM for n in levels]
        return found

    def _cells(self) -> dict[str, _Cell]:
        """Return the serving cell of each network that it hears."""
        found = {}
        for line in self._link.ask(_CELL):
            fields = re.sub(r'[" ]', "", line).split(",")
            fields = fields[2:] if fields[0] == "servingcell" else fields
            if not fields or fields[0] not in _CELL_FIELDS:
                continue
            values = [field for n, field in enumerate(fields) if n in _CELL_FIELDS[fields[0]]]
            if len(fields) == 1 or "-" in values or "" in values:
                continue
            if not re.fullmatch(r"\d{1,10},(-\d{1,5}|0)", ",".join(values)):
                raise self._link.nonsense(_CELL, line)
            cell = _Cell(*map(int, values))
            if FLOOR_DBM < cell.rsrp_dbm < 0:
                found[fields[0].partition("-")[0]] = cell
        return found

    def _warn(self, finding: str) -> None:
        if finding not in self._warned:
            warn(f"{self.name} {finding}.")
        self._warned.add(finding)
