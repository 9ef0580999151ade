"""Recovering channels offline: from stored readings, tables or sweep logs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from hwcast.formats.channels import hwcast_csi
from hwcast.formats.codebooks.codebook_files import BeamSource, load_codebook
from hwcast.formats.codebooks.plain.beams import BeamOptions
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.registry import recognise
from hwcast.formats.talon import sweep_log, talon_sectors
from hwcast.formats.talon.sweep_log import SweepLog
from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.registers import warn_if_estimated
from hwcast.model.sector import Sector
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike
from hwcast.sounding import recovery, stored
from hwcast.sounding.fitting.prior import Memory
from hwcast.sounding.readings import Readings, Sweep
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.looping.logged import Logged, likeliest, read_tables
from hwcast.workflows.looping.rigs.saved import saved_readings
from hwcast.workflows.looping.testbed import warn_of_poor_fits


def recover(
    measured: PathLike | Csi,
    *,
    profile: PathLike | Profile | None = None,
    array: ArraySource | None = None,
) -> Csi:
    """Run recovery again on the raw readings that `measure` stored with its CSI, or in a logbook.

    A logbook knows its profile; for CSI the default is the Talon's.
    """
    if not isinstance(measured, Csi) and recognise(measured)[0] == "hwcast-logbook":
        readings, own, details = saved_readings(measured)
        return _recovered(readings, None, profile or own, array, details)
    csi = measured if isinstance(measured, Csi) else hwcast_csi.read_csi(measured)
    with naming("the CSI" if isinstance(measured, Csi) else measured):
        readings, memory = stored.from_csi(csi)
    absent = csi.metadata.get("absent")
    details = {
        key: csi.metadata[key]
        for key in ("access_point", "urls", "level_unit")
        if key in csi.metadata
    }
    details |= {"simulated": csi.simulated, "absent": absent if isinstance(absent, dict) else {}}
    return _recovered(readings, memory, profile or "talon", array, details)


def recover_from_logs(
    codebooks: Sequence[PathLike | Codebook],
    logs: Sequence[PathLike],
    *,
    sweeps: int = 3,
    sender: str | None = None,
    profile: PathLike | Profile = "talon",
    array: ArraySource | None = None,
) -> Csi:
    """Recover channels from saved `sweep_dump` files and the codebooks that were loaded.

    Parameters
    ----------
    logs
        One per station for the first codebook, then as many, in the same order, for each other.
    sweeps
        How many of each log's newest sweeps are known to have carried its codebook.
    sender
        The access point's address, if the logs leave it in doubt.
    """
    _check_counts(codebooks, logs)
    if sweeps < 1:
        raise InputError(f"sweeps must be at least 1, not {sweeps}")
    books = [book if isinstance(book, Codebook) else load_codebook(book) for book in codebooks]
    parsed = [sweep_log.read_log(path) for path in logs]
    sender = _access_point(logs, parsed, sender)
    heard = [_newest(*pair, sender, sweeps) for pair in zip(logs, parsed, strict=True)]
    names = _station_names(logs[: len(logs) // len(books)])
    rounds = [
        _round(book, dict(zip(names, heard[n * len(names) :], strict=False)))
        for n, book in enumerate(books)
    ]
    readings = reduce(Readings.then, rounds)
    if np.ptp((readings.probes != 0).sum(axis=1)):
        warn(
            "The sectors differ in how many elements are on. Recovery takes their total power to "
            "be equal, which is not known of the Talon."
        )
    details = {"simulated": any(b.simulated for b in books), "absent": {}, "access_point": sender}
    return _recovered(readings, None, profile, array, details)


def recover_from_tables(
    codebooks: Sequence[BeamSource],
    tables: Sequence[PathLike],
    *,
    profile: PathLike | Profile | None = None,
    array: ArraySource | None = None,
    noise_dbm: float | None = None,
    floor_db: float | None = None,
    **beam_options: Any,
) -> Csi:
    """Recover channels from any hardware's beams, and tables of what was read for each.

    Each codebook has as many tables, with the same stations in the same order. Levels stay on the
    tables' scale unless `noise_dbm` is given. `beam_options` are those of `load_codebook`.
    """
    _check_counts(codebooks, tables)
    hardware = None if profile is None else load_profile(profile)
    options, share = BeamOptions.parse(beam_options), len(tables) // len(codebooks)
    rounds: list[Logged] = []
    for number, beams in enumerate(codebooks):
        own = tables[number * share :][:share]
        logged = read_tables(hardware, beams, *own, options=options, floor_db=floor_db)
        hardware = logged.profile
        rounds.append(logged)
    names, response = rounds[0].readings.names, load_array(rounds[0].profile, array)
    parts = [likeliest(each, response) for each in rounds]
    if any(len(part.names) != len(names) for part in parts):
        raise InputError("the codebooks' tables differ in their number of stations")
    parts = [p.only(names) if {*p.names} == {*names} else replace(p, names=names) for p in parts]
    readings = reduce(Readings.then, parts)
    if not readings.counts.any():
        raise InputError(f"{tables[0]}: no station heard any beam")
    details: dict[str, Any] = {"simulated": any(each.simulated for each in rounds), "absent": {}}
    if noise_dbm is None:
        details["level_unit"] = rounds[0].unit
    elif not abs(noise_dbm) <= 300:
        raise InputError(f"--noise-dbm must lie within ±300, not {noise_dbm}")
    readings = replace(readings, level_db=readings.level_db - (noise_dbm or 0))
    return _recovered(readings, None, rounds[0].profile, response, details)


def _check_counts(codebooks: Sequence[object], logs: Sequence[object]) -> None:
    if not codebooks or not logs or len(logs) % len(codebooks):
        raise InputError(
            f"there are {len(logs)} logs for {len(codebooks)} codebooks; give each codebook one "
            "log per station, or one table"
        )


def _recovered(
    readings: Readings,
    memory: Memory | None,
    profile: PathLike | Profile,
    array: ArraySource | None,
    details: dict[str, Any],
) -> Csi:
    hardware = load_profile(profile)
    if hardware.antennas != readings.probes.shape[1]:
        raise InputError(
            f"the probes have {readings.probes.shape[1]} elements, but profile {hardware.name} "
            f"has {hardware.antennas}"
        )
    estimate = recovery.recover(readings.hearing(), load_array(hardware, array), memory)
    csi = stored.to_csi(readings, estimate, memory, **details)
    warn_of_poor_fits(csi)
    return csi


def _access_point(paths: Sequence[PathLike], logs: Sequence[SweepLog], sender: str | None) -> str:
    if sender is not None:
        return sender.strip().lower().replace("-", ":")
    frames = Counter(frame.sender for each in logs for frame in each.frames)
    ranked = frames.most_common(2)
    if not ranked:
        raise InputError(f"{paths[0]}: holds no frames; save it again while the link is busy")
    if len(ranked) > 1 and ranked[0][1] < 2 * ranked[1][1]:
        counts = ", ".join(f"{mac} ({count} frames)" for mac, count in frames.most_common(8))
        raise InputError(f"the logs hold sweeps of {counts}; name the access point with --sender")
    log.info(f"Taking {ranked[0][0]} as the access point; --sender names another.")
    return ranked[0][0]


def _newest(path: PathLike, parsed: SweepLog, sender: str, count: int) -> list[Sweep]:
    if parsed.damaged:
        warn(f"{path}: {parsed.damaged} damaged entries were passed over.")
    frames = sweep_log.without_cut_sweep(parsed.frames)
    sweeps = sweep_log.split_sweeps(frames, sender)[-count:]
    if not sweeps:
        others = ", ".join(parsed.senders[:8]) or "nobody"
        raise InputError(f"{path}: holds no sweep of {sender}; it heard {others}")
    return [sweep_log.snr_by_sector(sweep) for sweep in sweeps]


def _station_names(paths: Sequence[PathLike]) -> list[str]:
    for names in ([Path(path).stem for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    raise InputError("the same log is given for two stations")


def _round(codebook: Codebook, heard: dict[str, list[Sweep]]) -> Readings:
    """A sector that no station heard may not be swept at all, so it tells nothing."""
    table = talon_sectors.to_registers(codebook)
    swept = {sector_id for sweeps in heard.values() for sweep in sweeps for sector_id in sweep}
    ids = [n for n in sorted(swept & table.keys()) if (table[n].phases != OFF).any()]
    warn_if_estimated({n: table[n] for n in ids})
    if not ids:
        raise InputError("the logs hold no reading of a usable sector of their codebook")
    weights = [Sector.from_registers(n, table[n]).vector for n in ids]
    return Readings.from_sweeps(heard, ids, weights)
