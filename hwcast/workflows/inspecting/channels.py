"""Describing files of channels."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hwcast.channels.importing.arranging import chosen_steps
from hwcast.channels.importing.layouts import LooksLikePhases, is_ambiguity
from hwcast.formats.channels.mikrotik import mikrotik_aoa
from hwcast.formats.channels.mikrotik.mikrotik_calibration import is_calibration, read_calibration
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.channels.traces import insite_paths, qd_files, qd_trace
from hwcast.formats.containers import opening
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.touchstone import files as touchstone
from hwcast.formats.touchstone.channels import element_files
from hwcast.formats.touchstone.network import read_network
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.support.files import naming
from hwcast.model.support.types import FloatArray, PathLike
from hwcast.workflows.inputs import read_csi
from hwcast.workflows.inspecting.codebooks import describe_codebook
from hwcast.workflows.inspecting.description import Description, csi_facts

_NEEDS_PROFILE = "With --profile, its channels are described as well."


def describe_channels(
    path: PathLike, about: Description, profile: Profile | None, options: ReadOptions
) -> Description:
    """Describe a file's content and, where it can be read in only one way, its channels."""
    kind = about.format
    if kind in qd_files.FORMATS:
        about = _trace(about, path, options)
        if profile is None:
            return replace(about, notes=(_NEEDS_PROFILE,))
        # The choices made above are handed on, so that they are noted only once.
        chosen = {"transmitter": about.facts["transmitter"], "time_step": options.time_step or 0}
        options = options.model_copy(update=chosen)
    elif kind == insite_paths.FORMAT:
        options.allow_only(insite_paths.OPTIONS, f"this {about.title}")
        trace = insite_paths.read_trace(path)
        about.facts.update(simulated=True, receivers=len(trace))
        about.tables["links"] = [
            {"receiver": link.rx} | _ray_facts(block, "power_dbm", options)
            for link, (block,) in trace.items()
        ]
        if profile is None:
            return replace(about, notes=(_NEEDS_PROFILE,))
    elif kind == touchstone.FORMAT:
        about.facts.update(_network_facts(path, profile))
    elif kind == "folder":
        about = replace(about, title="folder with a file per user")
    elif kind == "mikrotik-aoa":
        readings = mikrotik_aoa.read_log(path).readings
        about.tables["peers"] = [{"peer": k, "readings": len(v)} for k, v in readings.items()]
    elif kind in opening.CONTAINERS:
        with opening.open_variables(path, kind) as variables:
            about.tables["arrays"] = [
                {"name": v.name, "shape": list(v.shape), "complex": v.is_complex} for v in variables
            ]
            if opening.is_exported_codebook(variables):
                note = "It is an exported codebook."
                sectors = describe_codebook(path, about, None)
                return replace(sectors, tables=about.tables | sectors.tables, notes=(note,))
            if is_calibration(variables):
                read_calibration(path)
                return replace(about, notes=("It is a MikroTik calibration, for --calibration.",))
    if profile is None:
        options = options.model_copy(update={"any_antennas": True})
    try:
        csi = read_csi(path, profile or load_profile(), None, options)
    except InputError as choice:
        if not is_ambiguity(choice):
            raise
        if is_ambiguity(choice, LooksLikePhases):
            with suppress(InputError):
                note = "It holds phases: beams, and not channels. --layout reads it as channels."
                return replace(describe_codebook(path, about, profile), notes=(note,))
        return replace(about, notes=(f"{choice}.",))
    about.facts.update(csi_facts(csi))
    if csi.attachments:
        about.facts["attachments"] = list(csi.attachments)
    about.tables["channels"] = _rows(csi)
    notes = []
    if len(csi.silent_rows):
        notes.append(f"No signal for {csi.label(csi.silent_rows)}; --drop-silent leaves them out.")
    if profile is not None and profile.antennas != csi.tx_antennas:
        notes.append(f"It does not fit profile {profile.name}'s {profile.antennas} antennas.")
    return replace(about, notes=tuple(notes))


def _rows(csi: Csi) -> list[dict[str, Any]]:
    with np.errstate(over="ignore"):
        powers = np.mean(np.abs(csi.channels) ** 2, axis=(1, 2))
    rows: list[dict[str, Any]] = [{"user": name} for name in csi.names]
    for index, row in enumerate(rows):
        if csi.azimuths_deg is not None:
            row["azimuth_deg"] = float(csi.azimuths_deg[index])
        row["mean_element_db"] = float(power_db(powers[index].mean()))
        row["all_elements_db"] = float(power_db(powers[index].sum()))
    return rows


def _network_facts(path: PathLike, profile: Profile | None) -> dict[str, Any]:
    """Describe the first file's sweep and, for two ports, S21 at the carrier or mid-sweep."""
    files = element_files(path)
    with naming(files[0]):
        frequencies_hz, s = read_network(files[0])
    sweep_ghz = frequencies_hz / 1e9
    facts: dict[str, Any] = {"files": len(files), "ports": s.shape[1], "frequencies": len(s)}
    facts.update(lowest_ghz=float(sweep_ghz[0]), highest_ghz=float(sweep_ghz[-1]))
    if s.shape[1] == 2 and len(files) == 1:
        row = np.abs(sweep_ghz - profile.carrier_ghz).argmin() if profile else len(s) // 2
        with np.errstate(all="ignore"):
            s21_db = float(20 * np.log10(np.abs(s[row, 1, 0])))
        facts.update(s21_at_ghz=float(sweep_ghz[row]), s21_db=s21_db)
        facts["s21_deg"] = float(np.angle(s[row, 1, 0], deg=True))
    return facts


def _trace(about: Description, path: PathLike, options: ReadOptions) -> Description:
    with naming(path):
        trace = qd_files.read_trace(path, options)
        links = qd_trace.chosen_links(trace, options)
        count = len(trace[links[0]])
        step = chosen_steps(count, options.time_step)[0]
    about.facts.update(
        simulated=True,
        transmitters=sorted({link.tx for link in trace}),
        time_steps=count,
        transmitter=links[0].tx,
        time_step=step,
    )
    about.tables["links"] = [
        {"receiver": link.rx, "array": link.rx_array}
        | _ray_facts(trace[link][step], "gain_db", options)
        | {"empty_steps": sum(not block.size for block in trace[link])}
        for link in links
    ]
    return about


def _ray_facts(block: FloatArray, level: str, options: ReadOptions) -> dict[str, Any]:
    """Return the rays' count, their total power under the key `level`, and where the best goes."""
    rays = qd_trace.rays_of(block).turned(*options.orientation_deg or (0,))
    best = np.argsort(np.abs(rays.gains))[-1:]
    with np.errstate(over="ignore"):
        level_db = float(power_db(np.sum(np.abs(rays.gains) ** 2)))
    return {
        "rays": len(rays.gains),
        level: level_db,
        "azimuth_deg": next(iter(rays.azimuths_deg[best].tolist()), None),
        "elevation_deg": next(iter(rays.elevations_deg[best].tolist()), None),
    }
