"""Wireless InSite's `.paths.p2m`: the rays from one transmitter to a set of receivers.

After the count of receivers, each has its number and its count of paths, and a summary if it has
any. Each path has a line of figures, one such as `Tx-R-Rx`, and a line for each of its points.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from hwcast.channels.importing.adjustments import RAW_GAINS, SCALE
from hwcast.formats.channels.read_options import Request
from hwcast.formats.channels.traces.qd_trace import FIELDS, Link, trace_csi
from hwcast.formats.sample import Sample
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.support.files import read_text
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import FloatArray, PathLike

FORMAT = "insite-paths"
OPTIONS = ("orientation_deg", "subcarriers")
MAX_BYTES = 2**29

_SLOW_BYTES = 2**24
_ROUTE = re.compile(r'^[ \t"]*Tx(?:-[A-Za-z]+)*-Rx[ \t",;]*$', re.MULTILINE)
_SET = re.compile(r"\.(r[0-9]+)\.p2m$", re.I)
_FILLED = re.compile(r"^[ \t]*[^#\s][^\n]*", re.MULTILINE)
_TX = -1
"""A file has one transmitter, whose number must be no receiver's."""
_Row = tuple[int, list[str]]


def recognises(sample: Sample) -> bool:
    """Tell the file by a path's interactions or, as its first receivers may have none, by name."""
    is_named = re.search(r"\.paths\..*p2m$", sample.path.name, re.I)
    return bool(sample.text and (is_named or _ROUTE.search(sample.text)))


def read_channels(path: PathLike, request: Request) -> Csi:
    """Send the rays through the request's array. The result is received levels, in dBm."""
    profile, array, options = request
    if profile is None:
        raise InputError("holds rays, which need an array to become channels; give --profile")
    trace = read_trace(path)
    with np.errstate(all="ignore"):
        for (block,) in trace.values():
            # InSite's phase includes the delay's at the carrier, which `trace_csi` will add.
            block[2] += 2 * np.pi * profile.carrier_ghz * 1e9 * block[0]
    csi = trace_csi(trace, profile, response := array(), options)
    metadata = {"level_unit": "dBm"}
    if options.tx_power_dbm is not None:
        log.info(f"{path}: taken as traced with a 0 dBm transmitter; the file does not say.")
        metadata = {SCALE: RAW_GAINS}
    # Receivers of different sets share numbers, and would be taken for snapshots of one user.
    group = _SET.search(Path(path).name)
    return replace(
        csi,
        names=tuple(f"{group[1]}:{name}" if group else name for name in csi.names),
        description=f"Wireless InSite paths {Path(path).name}, on the {response.description}",
        metadata=metadata,
    )


def read_trace(path: PathLike) -> dict[Link, list[FloatArray]]:
    """Return each receiver's rays as a Q-D trace has them, but with powers and InSite's phases."""
    _receiver_count(_rows(Sample(path).text))  # Too many are refused before the file is read.
    rows = _rows(text := read_text(path, MAX_BYTES))
    if len(text) > _SLOW_BYTES:
        log.info(f"Reading {len(text) / 1e6:,.0f} MB of paths; 'hwcast convert' saves the result.")
    trace: dict[Link, list[FloatArray]] = {}
    for _ in range(_receiver_count(rows)):
        line, (number, count) = _numbers(rows, 2, "a receiver's number and count of paths")
        if not (_is_count(number) and _is_count(count)) or Link(_TX, int(number)) in trace:
            raise InputError(f"line {line} should hold a new receiver's number and its paths")
        if count:
            _numbers(rows, 3, "a receiver's power, mean delay and delay spread")
        paths = [_path(rows) for _ in range(int(count))]
        trace[Link(_TX, int(number))] = [np.array(paths).reshape(-1, FIELDS).T]
    for line, _ in islice(rows, 1):
        raise InputError(f"line {line} follows the last of the {len(trace):,} receivers announced")
    if not any(block.size for (block,) in trace.values()):
        raise InputError("has no path to any receiver")
    return trace


def _receiver_count(rows: Iterator[_Row]) -> int:
    line, (count,) = _numbers(rows, 1, "the count of receivers")
    if not _is_count(count):
        raise InputError(f"line {line} should hold the count of receivers")
    check_csi_size(int(count), 1, 1, 1)
    return int(count)


def _path(rows: Iterator[_Row]) -> list[float]:
    row = next(rows, None)
    if row and len(row[1]) == 8:
        raise InputError(
            f"line {row[0]} has no phase, as in older Wireless InSite files, and paths cannot be "
            "added up without it. Write the file with a version that prints <phase(deg)>"
        )
    line, values = _numbers(iter([row] if row else []), 9, "a path's nine figures")
    _, interactions, power_dbm, phase_deg, delay_s, *angles = values
    route = next(rows, (0, []))[1]
    if not _is_count(interactions) or not "".join(route).startswith("Tx"):
        raise InputError(f"the path at line {line} lacks its interactions; is the file cut short?")
    points = int(interactions) + 2
    if sum(len(cells) == 3 for _, cells in islice(rows, points)) != points:
        raise InputError(f"the path at line {line} lacks its {points} points; is it cut short?")
    return [delay_s, power_dbm, np.radians(phase_deg), *angles[2:], *angles[:2]]


def _is_count(value: float) -> bool:
    return 0 <= value < 1e9 and value == int(value)


def _numbers(rows: Iterator[_Row], count: int, what: str) -> tuple[int, list[float]]:
    line, cells = next(rows, (0, []))
    if not line:
        raise InputError(f"ends where {what} should come; is the file cut short?")
    try:
        if len(cells) == count:
            return line, [float(cell.replace(",", ".").replace("−", "-")) for cell in cells]
    except ValueError:
        pass
    raise InputError(f"line {line} should hold {what}, not {' '.join(cells)[:60]!r}")


def _rows(text: str) -> Iterator[_Row]:
    """Yield the number and the cells of each line that is no comment."""
    line, seen = 1, 0
    for match in _FILLED.finditer(text):
        line, seen = line + text.count("\n", seen, match.start()), match.start()
        yield line, match[0].split()
