"""The entries of a logbook: a beam and its readings.

The file holds JSON lines. A header starts each measurement, and the last is the one resumed. It has
`format`, `version`, `profile` and the fields of `Header`. Each beam's line has its `role`,
`session` and `time_s`; `phases` and `gains` by chain; `digital` as [re, im]; and `readings` by
station, each in dB, as [re, im], or null for not heard. A router's are written after each round.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.schema import Schema, check_version
from hwcast.model.support.types import PathLike
from hwcast.sounding.readings import Readings

FORMAT = "hwcast-logbook"
FORMAT_VERSION = 1

Role: TypeAlias = Literal["probe", "reference", "trial"]
Value: TypeAlias = float | complex | None


@dataclass(frozen=True, eq=False)
class Entry:
    """One beam and each station's readings of it. `session` counts the resumptions before it."""

    beam: Beam
    values: Mapping[str, Sequence[Value]]
    role: Role = "probe"
    session: int = 0


class _Line(Schema):
    role: Role
    session: int
    time_s: float
    phases: tuple[tuple[int, ...], ...]
    gains: tuple[tuple[int, ...], ...] | None = None
    digital: tuple[tuple[float, float], ...]
    readings: dict[str, tuple[float | tuple[float, float] | None, ...]]


class Header(Schema):
    """What a resumed run must share with the first. Only a router's has `device`."""

    simulated: bool = False
    device: str | None = None
    stations: tuple[str, ...] = ()
    unit: str | None = None
    noise_db: tuple[float, ...] = ()


@dataclass(frozen=True)
class SavedRun:
    """The last measurement in a logbook."""

    profile: Profile
    entries: tuple[Entry, ...]
    header: Header


def as_readings(entries: Sequence[Entry]) -> Readings:
    """Tabulate the readings of the stations that are in every entry."""
    names = [name for name in entries[-1].values if all(name in e.values for e in entries)]
    cells = [[entry.values[name] for entry in entries] for name in names]
    shape = len(names), len(entries), max(1, *(len(cell) for row in cells for cell in row))
    level_db, phase_deg = np.full(shape, np.nan), np.full(shape, np.nan)
    missing = np.zeros(shape[:2], dtype=np.int64)
    for station, probe in np.ndindex(missing.shape):
        for repeat, value in enumerate(cells[station][probe]):
            if value is None:
                missing[station, probe] += 1
            elif isinstance(value, complex):
                level_db[station, probe, repeat] = 20 * np.log10(abs(value))
                phase_deg[station, probe, repeat] = np.angle(value, deg=True)
            else:
                level_db[station, probe, repeat] = value
    weights = np.array([entry.beam.weights for entry in entries])
    phases = phase_deg if np.isfinite(phase_deg).any() else None
    return Readings(tuple(names), weights, level_db, missing, phases)


def describe(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """Return a row for each station, on its readings of the probes."""
    readings: dict[str, list[Value]] = {}
    for entry in entries:
        for name, values in entry.values.items():
            readings.setdefault(name, []).extend(values if entry.role == "probe" else ())
    rows = []
    for name, values in readings.items():
        heard = [value for value in values if value is not None]
        levels = [20 * math.log10(abs(v)) if isinstance(v, complex) else v for v in heard]
        rows.append(
            {
                "station": name,
                "heard": len(heard),
                "not_heard": len(values) - len(heard),
                "weakest_db": min(levels, default=None),
                "strongest_db": max(levels, default=None),
                "has_phase": any(isinstance(value, complex) for value in heard),
            }
        )
    return rows


def read_logbook(path: PathLike) -> SavedRun:
    """Read a logbook's last measurement. A line that was cut short is passed over."""
    with naming(path):
        lines = [_json(line) for line in read_text(path).split("\n") if line.strip()]
        if not lines or lines[0] is None or "format" not in lines[0]:
            raise InputError("is not a logbook, which --save-readings writes")
        first = max(n for n, line in enumerate(lines) if line is not None and "format" in line)
        header = lines[first] or {}
        check_version(header, FORMAT, FORMAT_VERSION)
        del header["format"], header["version"]
        profile = Profile.parse(header.pop("profile", {}))
        if cut := lines[first:].count(None):
            warn(f"{path}: {cut} of its lines are cut short or damaged, and were passed over.")
        entries = (_entry(_Line.parse(n), profile) for n in lines[first + 1 :] if n is not None)
        return SavedRun(profile, tuple(entries), Header.parse(header))


def _json(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _entry(line: _Line, profile: Profile) -> Entry:
    digital = np.array([complex(*pair) for pair in line.digital])
    try:
        gains = None if line.gains is None else np.array(line.gains).T
        beam = profile.weight_set.coded(np.array(line.phases).T, gains, digital)
        profile.weight_set.check(beam)
    except (ValueError, IndexError):
        raise InputError("holds a beam that its profile cannot form") from None
    values = {
        name: [complex(*value) or None if isinstance(value, tuple) else value for value in cell]
        for name, cell in line.readings.items()
    }
    return Entry(beam, values, line.role, line.session)
