"""Putting a table's values in order of station, beam and repeat."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwcast.formats.readings.values import Column, common_unit, floors_db
from hwcast.model.errors import InputError, log
from hwcast.model.support.limits import MAX_USERS
from hwcast.model.support.types import BoolArray, FloatArray, PathLike

MAX_READINGS = 2**24
"""Stations × beams × the most repeats of any."""


@dataclass(frozen=True)
class ReadingsTable:
    """Readings as (stations, beams, repeats), with the beams in their codebook's order.

    Attributes
    ----------
    level_db, phase_deg
        NaN where nothing was heard. There are phases only if the readings are complex.
    sent
        Where the table has a cell, filled or not.
    unit
        "dBm" if the table says so, "dBm/RE" for RSRP, and otherwise "dB".
    directions_deg
        Each station's (azimuth, elevation), if the table has such columns.
    """

    names: tuple[str, ...]
    level_db: FloatArray
    phase_deg: FloatArray | None
    sent: BoolArray
    unit: str
    directions_deg: FloatArray | None


class Run(NamedTuple):
    """A column of values, with each row's station and beam."""

    column: Column
    stations: Sequence[str]
    beams: Sequence[int]


def gathered(
    runs: list[Run],
    total: int,
    directions: FloatArray | None,
    floor_db: float | None,
    path: PathLike,
) -> ReadingsTable:
    """Put each value in its place. A station's further readings of a beam are repeats."""
    order: dict[str, int] = {}
    stations = np.array([order.setdefault(n, len(order)) for run in runs for n in run.stations])
    if "" in order:
        raise InputError("has a row that names no station")
    spellings: dict[str, str] = {}
    for name in order:
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if spellings.setdefault(key, name) != name:
            raise InputError(f"has the stations {spellings[key]!r} and {name!r}; spell them alike")
    beams = np.concatenate([run.beams for run in runs])
    slots = stations * total + beams
    by_slot = np.argsort(slots, kind="stable")
    repeats = np.empty_like(slots)
    repeats[by_slot] = np.arange(len(slots)) - np.searchsorted(slots[by_slot], slots[by_slot])
    shape = (len(order), total, int(repeats.max()) + 1)
    if len(order) > MAX_USERS or np.prod(shape) > MAX_READINGS:
        raise InputError(
            f"has {shape[0]:,} stations × {total:,} beams × {shape[2]:,} repeats; hwcast's limits "
            f"are {MAX_USERS:,} stations and {MAX_READINGS:,} in all"
        )
    level_db, phase_deg, sent = (
        np.full(shape, np.nan),
        np.full(shape, np.nan),
        np.zeros(shape, bool),
    )
    cells = stations, beams, repeats
    level_db[cells] = np.concatenate([run.column.level_db for run in runs])
    phase_deg[cells] = np.concatenate([run.column.phase_deg for run in runs])
    sent[cells] = True
    has_phases = np.isfinite(phase_deg).any()
    if floor_db is not None:
        level_db[level_db <= floor_db] = np.nan
    elif not has_phases and (floors := floors_db(level_db)):
        unheard = np.isin(level_db, floors)
        shown = " and ".join(f"{floor:g}" for floor in floors[:4])
        log.info(f"{path}: taking {unheard.sum():,} readings of {shown} as not heard; see --floor.")
        level_db[unheard] = np.nan
    if directions is not None:
        rows = np.tile(np.arange(len(directions)), len(runs))
        each = directions[rows[np.unique(stations, return_index=True)[1]]]
        if (each[stations] != directions[rows]).any():
            raise InputError("gives a station several directions; give each its own name, or none")
        directions = each
    unit = common_unit(run.column.unit for run in runs)
    phases = np.where(np.isnan(level_db), np.nan, phase_deg) if has_phases else None
    return ReadingsTable(tuple(order), level_db, phases, sent, unit, directions)
