"""A logbook as readings to recover from, however far its run got."""

from dataclasses import replace
from typing import Any

import numpy as np

from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.sounding.readings import Readings
from hwcast.workflows.looping.rigs.entries import as_readings, read_logbook
from hwcast.workflows.looping.rigs.series import side_by_side, steady_readings


def saved_readings(path: PathLike) -> tuple[Readings, Profile, dict[str, Any]]:
    """Return the readings, less drift and any known noise level; the profile; and CSI metadata."""
    run = read_logbook(path)
    entries = [entry for entry in run.entries if entry.role != "trial"]
    if not any(entry.role == "probe" and entry.values for entry in entries):
        raise InputError(f"{path}: holds no reading of a probe")
    header = run.header
    if header.stations:  # Of sources measured in turn, the first may be further on.
        groups = dict.fromkeys(tuple(entry.values) for entry in entries)
        parts = [steady_readings([e for e in entries if tuple(e.values) == g]) for g in groups]
        count = min(len(part.probes) for part in parts)
        readings = side_by_side([part.part(slice(count)) for part in parts])
    else:
        readings = as_readings(entries)
    noise_db = dict(zip(header.stations, header.noise_db, strict=False))
    offsets_db = np.array([noise_db.get(name, 0.0) for name in readings.names])
    readings = replace(readings, level_db=readings.level_db - offsets_db[:, None, None])
    unread = [name for name in header.stations if name not in readings.names]
    details = {"simulated": header.simulated, "absent": dict.fromkeys(unread, "it was not reached")}
    return readings, run.profile, details | ({"level_unit": header.unit} if header.unit else {})
