"""Readings that a lab took itself: its beams, and a table of what it read for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.formats.codebooks.codebook_files import (
    BeamSource,
    as_plain,
    is_for,
    read_beams,
    source_name,
)
from hwcast.formats.codebooks.plain.beams import BeamOptions, PlainBeams
from hwcast.formats.codebooks.plain.forming import assumed_profile, form
from hwcast.formats.readings.beam_names import BeamNames
from hwcast.formats.readings.gathering import ReadingsTable
from hwcast.formats.readings.table import read_readings
from hwcast.formats.readings.values import common_unit
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, silence, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray, PathLike
from hwcast.sounding import recovery
from hwcast.sounding.readings import Readings


@dataclass(frozen=True)
class Logged:
    """Readings from files.

    Attributes
    ----------
    unit
        "dBm" if the tables say so, "dBm/RE" for RSRP, and otherwise "dB".
    directions_deg
        Each station's (azimuth, elevation), if the tables have them, as a turntable's log does.
    rivals
        What else the probes may have radiated, by a description: the files leave it open.
    """

    readings: Readings
    profile: Profile
    unit: str
    directions_deg: FloatArray | None
    rivals: dict[str, ComplexArray]
    simulated: bool = False


def read_tables(
    profile: Profile | None,
    beams: BeamSource,
    *tables: PathLike,
    options: BeamOptions | None = None,
    floor_db: float | None = None,
) -> Logged:
    """Match tables, each with stations of its own, to their beams. Unread beams are left out."""
    options, name = options or BeamOptions(), source_name(beams)
    found = read_beams(beams, profile, options)
    rivals: dict[str, ComplexArray] = {}
    if isinstance(found, Codebook) and is_for(found, profile):
        profile, probes = found.profile, np.array([sector.vector for sector in found.sectors])
        labels = found.provenance.get("labels")
        is_labelled = isinstance(labels, list) and len(labels) == len(probes)
        ids = [sector.id for sector in found.sectors]
        names = BeamNames(len(probes), ids, list(map(str, labels or ())) if is_labelled else ())
    else:
        with naming(name):
            plain = as_plain(found)
            profile = profile or assumed_profile(plain, name)
            probes, rivals = _radiated(plain, beams, profile, options)
        names = BeamNames(len(probes), plain.ids, plain.labels)
    parsed = [read_readings(path, names, floor_db) for path in tables]
    sent = np.concatenate([table.sent.sum(axis=2) for table in parsed])
    used: IntArray = np.flatnonzero(sent.any(axis=0) & probes.any(axis=1))
    if not len(used):
        raise InputError(f"{tables[0]}: holds no reading of a beam with an element on")
    if len(used) < len(probes):
        log.info(f"{len(used)} of the {len(probes)} beams are on and have readings.")
    if isinstance(found, Codebook):
        found.model_copy(update={"sectors": [found.sectors[n] for n in used]}).warn_if_estimated()
    level_db = _joined([table.level_db for table in parsed])
    phases = [t.level_db * np.nan if t.phase_deg is None else t.phase_deg for t in parsed]
    phase_deg = _joined(phases) if any(t.phase_deg is not None for t in parsed) else None
    missing = sent - np.isfinite(level_db).sum(axis=2)
    readings = Readings(_station_names(parsed, tables), probes, level_db, missing, phase_deg)
    directions = [table.directions_deg for table in parsed if table.directions_deg is not None]
    return Logged(
        readings.part(used),
        profile,
        common_unit(table.unit for table in parsed),
        np.concatenate(directions) if len(directions) == len(parsed) else None,
        {reason: weights[used] for reason, weights in rivals.items()},
        isinstance(found, Codebook) and found.simulated,
    )


def likeliest(logged: Logged, array: ArrayResponse) -> Readings:
    """Take a rival for the probes only if it predicts the strongest stations clearly better."""
    readings = logged.readings
    heard = readings.hearing()
    if not logged.rivals or not heard.names:
        return readings
    few = heard.only([heard.names[n] for n in np.argsort(-heard.counts.sum(axis=1))[:3]])

    def error_db(probes: ComplexArray) -> float:
        with silence():
            estimate = recovery.recover(replace(few, probes=probes), array, None)
        return float(np.median(estimate.held_out_error_db))

    first_db = error_db(readings.probes)
    errors_db = {reason: error_db(probes) for reason, probes in logged.rivals.items()}
    reason = min(errors_db, key=errors_db.__getitem__)
    if not errors_db[reason] < 0.8 * first_db - 0.05:
        return readings
    warn(
        f"The readings fit better with the beams {reason}: a held-out error of "
        f"{errors_db[reason]:.2f} dB against {first_db:.2f}. They are taken so."
    )
    return replace(readings, probes=logged.rivals[reason])


def _radiated(
    beams: PlainBeams, source: BeamSource, profile: Profile, options: BeamOptions
) -> tuple[ComplexArray, dict[str, ComplexArray]]:
    """Return the probes, and their rivals.

    A rig may have rounded beams that are off its grid, and phases that are not wrapped may be in
    degrees or in radians. Only the readings can tell.
    """
    formed = form(beams, profile)
    if formed.is_exact and not profile.is_digital:
        return formed.rounded, {}
    if not formed.is_exact:
        how = "They are rounded." if options.round else "They are taken as they are."
        log.info(f"{source_name(source)}: {formed.summary(profile)}. {how}")
    rivals = {}
    if not options.round and np.median(formed.distances) > 0.05:
        rivals["rounded to the profile's states (--round)"] = formed.rounded
    if beams.guessed_unit in ("deg", "rad"):
        other = "rad" if beams.guessed_unit == "deg" else "deg"
        with silence():
            again = read_beams(source, profile, options.model_copy(update={"beam_values": other}))
            values = profile.weight_set.transmitted(as_plain(again).values)
        rivals[f"in the other unit (--beam-values {other})"] = values
    return formed.rounded if options.round else formed.given, rivals


def _joined(tables: list[FloatArray]) -> FloatArray:
    repeats = max(table.shape[2] for table in tables)
    widths = [((0, 0), (0, 0), (0, repeats - table.shape[2])) for table in tables]
    padded = (np.pad(t, w, constant_values=np.nan) for t, w in zip(tables, widths, strict=True))
    return np.concatenate(list(padded))


def _station_names(tables: list[ReadingsTable], paths: Sequence[PathLike]) -> tuple[str, ...]:
    pairs = [(name, path) for t, path in zip(tables, paths, strict=True) for name in t.names]
    for names in (
        [name for name, _ in pairs],
        [f"{Path(path).stem} {name}" for name, path in pairs],
        [f"{path} {name}" for name, path in pairs],
    ):
        if len(set(names)) == len(names):
            return tuple(names)
    raise InputError("the same table is given twice")
