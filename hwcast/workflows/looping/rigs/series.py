"""One run of probes for stations that are read together, with a reference beam between them."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from hwcast.formats.readings.values import floors_db
from hwcast.model.beam import Beam
from hwcast.model.errors import log
from hwcast.model.support.types import FloatArray
from hwcast.sounding.drift import estimate_drift
from hwcast.sounding.readings import Readings, mean_db
from hwcast.workflows.looping.rigs.entries import Entry, Role, as_readings

CANDIDATES = 8
"""The reference is the strongest of this many first probes, since one in a null is noisy."""


class Series:
    """Entries in the order read.

    Parameters
    ----------
    take
        Applies a beam and reads it.
    saved
        What an interrupted run had read, which is used before any beam is applied.
    schedule
        The reference is read when this many probes are done.
    """

    def __init__(
        self,
        take: Callable[[Beam, Role], Entry],
        saved: Iterable[Entry] = (),
        schedule: Collection[int] = (),
    ) -> None:
        self._take, self._saved, self._schedule = take, deque(saved), schedule
        self._resumed = bool(self._saved)
        self._entries: list[Entry] = []
        self._probes: list[int] = []
        self._floors_db: set[float] = set()

    def __len__(self) -> int:
        return len(self._probes)

    def read(self, beam: Beam) -> Beam:
        """Read one more probe and return it: `beam`, unless a saved one takes its place."""
        if self._saved:
            self._add(self._saved.popleft())
            while self._saved and self._saved[0].role == "reference":
                self._add(self._saved.popleft())
        else:
            if self._resumed and self._schedule:
                self._add(self._take(self._reference(), "reference"))
            self._resumed = False
            self._add(self._take(beam, "probe"))
            if len(self) in self._schedule:
                self._add(self._take(self._reference(), "reference"))
        return self._entries[self._probes[-1]].beam

    def readings(self) -> tuple[Readings, FloatArray]:
        """Return every probe as it would have read at the start, and each station's drift in dB."""
        every = self._without_floor(as_readings(self._entries))
        reference = self._reference().weights
        places = np.flatnonzero((every.probes == reference).all(axis=1) & bool(self._schedule))
        sessions = np.array([entry.session for entry in self._entries])
        drift_db = estimate_drift(mean_db(every.level_db[:, places]), places, sessions)
        drift_db -= drift_db[:, :1]
        steady = replace(every, level_db=every.level_db - drift_db[..., None])
        if every.phase_deg is not None:
            fields = np.nansum(np.exp(1j * np.radians(every.phase_deg[:, places])), axis=2)
            turns = np.where(fields == 0, np.nan, np.degrees(np.unwrap(np.angle(fields))))
            drift_deg = estimate_drift(turns, places, sessions)
            phase_deg = every.phase_deg - (drift_deg - drift_deg[:, :1])[..., None]
            steady = replace(steady, phase_deg=phase_deg)
        return steady.part(np.array(self._probes)), drift_db[:, -1]

    def _without_floor(self, readings: Readings) -> Readings:
        """Take a repeated lowest value, such as a modem's -140, as not heard."""
        floors = floors_db(readings.level_db[:, self._probes, 0])
        for floor_db in set(floors) - self._floors_db:
            log.info(f"Taking readings of {floor_db:g} as not heard.")
        self._floors_db.update(floors)
        unheard = np.isin(readings.level_db, floors)
        level_db = np.where(unheard, np.nan, readings.level_db)
        return replace(readings, level_db=level_db, missing=readings.missing + unheard.sum(axis=2))

    def _add(self, entry: Entry) -> None:
        if entry.role == "probe":
            self._probes.append(len(self._entries))
        self._entries.append(entry)

    def _reference(self) -> Beam:
        for entry in self._entries:
            if entry.role == "reference":
                return entry.beam
        first = self._entries[:CANDIDATES]
        levels = mean_db(as_readings(first).level_db)
        heard = np.isfinite(levels)
        margins = np.where(heard, levels, -1e3)[heard.any(axis=1)]
        margins -= margins.max(axis=1, keepdims=True)
        return first[int(margins.min(axis=0, initial=0).argmax())].beam


def reference_schedule(probes: int, max_probes: int, count: int) -> set[int]:
    """Spread `count` readings of the reference over a run that may be extended."""
    later = count // 3 if max_probes > probes else 0
    marks = [
        *np.linspace(0, probes, count - later + 1),
        *np.linspace(probes, max_probes, later + 1),
    ]
    return {max(round(mark), min(CANDIDATES, probes)) for mark in marks if mark}


def steady_readings(entries: Sequence[Entry]) -> Readings:
    """Return the probes among saved entries, less the drift that their references show."""
    has_references = any(entry.role == "reference" for entry in entries)
    series = Series(lambda *_: entries[0], entries, [0] * has_references)
    for probe in (entry for entry in entries if entry.role == "probe"):
        series.read(probe.beam)
    return series.readings()[0]


def side_by_side(parts: Sequence[Readings]) -> Readings:
    """Join different stations' readings of the same probes."""
    coherent = any(part.phase_deg is not None for part in parts)
    return Readings(
        tuple(name for part in parts for name in part.names),
        parts[0].probes,
        np.concatenate([part.level_db for part in parts]),
        np.concatenate([part.missing for part in parts]),
        np.concatenate([part.phases_deg for part in parts]) if coherent else None,
    )
