"""Describing any file that hwcast reads."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hwcast.devices.wil6210.changes import journal
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.codebooks.ns3 import ns3_numerical
from hwcast.formats.documents import profile_toml
from hwcast.formats.registry import recognise
from hwcast.formats.talon import sweep_log
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike
from hwcast.sim.router import stored_world
from hwcast.workflows.arrays import ArrayFiles, holds_patterns
from hwcast.workflows.inspecting.channels import describe_channels
from hwcast.workflows.inspecting.codebooks import describe_codebook
from hwcast.workflows.inspecting.description import Description
from hwcast.workflows.inspecting.patterns import describe_patterns
from hwcast.workflows.inspecting.studies import describe_results, describe_study
from hwcast.workflows.looping.rigs import entries


def inspect(
    path: PathLike,
    profile: PathLike | Profile | None = None,
    *,
    facing: str | None = None,
    polarisation: str | None = None,
    **options: Any,
) -> Description:
    """Read a file as the command that takes it would, and describe it.

    `profile` and `options` are those of `load_csi`, and matter for channels only, but for the
    profile's carrier and geometry, which like `facing` and `polarisation` apply to patterns.
    """
    reading = ReadOptions.parse(options)
    name, found = recognise(path)
    about = Description(name, found.title)
    with naming(path):
        hardware = None if profile is None else profile_toml.load_profile(profile)
        if facing or polarisation or (not (options and found.channels) and holds_patterns(path)):
            reading.allow_only((), "element patterns")
            return describe_patterns(
                ArrayFiles((Path(path),), facing, polarisation), about, hardware
            )
        if found.channels or (name == "folder" and reading.file_per_user):
            return describe_channels(path, about, hardware, reading)
        reading.allow_only((), "a file that holds no channels")
        if name in _DESCRIBERS:
            return _DESCRIBERS[name](path)
        if found.weights or (found.codebook and name != "json"):
            return describe_codebook(path, about, hardware if found.weights else None)
        raise found.refusal("which cannot be described")


def _patterns(path: PathLike) -> Description:
    rows = ns3_numerical.describe(ns3_numerical.read_patterns(path))
    note = "It holds power patterns and no weights, so it cannot be evaluated or exported."
    facts = {"sector_count": len(rows)}
    return Description(
        "ns3-numerical", "ns-3 numerical codebook", facts, {"sectors": rows}, (note,)
    )


def _profile(path: PathLike) -> Description:
    profile = profile_toml.read_profile(path)
    facts = {
        "name": profile.name,
        "description": profile.description,
        "hardware": profile.summary,
        "carrier_ghz": profile.carrier_ghz,
        "array_model": profile.array.model,
        "sector_ids": list(profile.sector_ids),
    }
    note = "'hwcast profiles FILE' shows every field, with its source."
    return Description(profile_toml.FORMAT, "hardware profile", facts, notes=(note,))


def _sweep_log(path: PathLike) -> Description:
    log = sweep_log.read_log(path)
    facts = {"form": log.form, "frames": len(log.frames), "damaged_lines": log.damaged}
    note = "'hwcast measure --log' recovers CSI from it, given the codebook that was loaded."
    tables = {"senders": sweep_log.describe(log)}
    return Description("sweep-log", "Talon sweep log", facts, tables, (note,))


def _logbook(path: PathLike) -> Description:
    run = entries.read_logbook(path)
    roles = Counter(entry.role for entry in run.entries)
    facts = {
        "simulated": run.header.simulated,
        "profile": run.profile.name,
        "hardware": run.profile.summary,
        "unit": run.header.unit,
        **{f"{role}s": roles[role] for role in ("probe", "reference", "trial")},
    }
    rows = entries.describe(run.entries)
    note = "'hwcast measure --readings' recovers CSI from this, its last measurement."
    return Description(entries.FORMAT, "logbook of readings", facts, {"stations": rows}, (note,))


def _journal(path: PathLike) -> Description:
    record = journal.read_record(Path(path))
    facts = {
        "router": record.router,
        "url": record.url,
        "unfinished": bool(record.unfinished),
        "saved_sectors": sorted(record.finished.sectors),
        "saved_board_files": len(record.finished.boards),
        "locks": record.locks,
    }
    note = "'hwcast restore' puts the router back as it was."
    return Description(journal.FORMAT, "push journal", facts, notes=(note,))


def _simulator(path: PathLike) -> Description:
    state = stored_world.read_state(Path(path))
    facts = {"simulated": True, "seed": state.seed, "stations": state.stations, "mac": state.mac}
    return Description(stored_world.FORMAT, "state of a simulated router", facts)


_DESCRIBERS: dict[str, Callable[[PathLike], Description]] = {
    "ns3-numerical": _patterns,
    "sweep-log": _sweep_log,
    "hwcast-study": describe_study,
    "hwcast-study-results": describe_results,
    profile_toml.FORMAT: _profile,
    entries.FORMAT: _logbook,
    journal.FORMAT: _journal,
    stored_world.FORMAT: _simulator,
}
