"""The report that `loop` prints."""

import math
from dataclasses import asdict
from typing import Any

from hwcast.cli import output
from hwcast.cli.options import devices
from hwcast.cli.options.probing import say_absent
from hwcast.cli.reports.eirp import peaks_report
from hwcast.cli.reports.mask import mask_json, say_mask
from hwcast.formats.talon.talon_sectors import MAKES
from hwcast.model.support.wording import counted
from hwcast.workflows.looping.loop import LoopResult
from hwcast.workflows.looping.watch import Check


def result_json(result: LoopResult) -> dict[str, Any]:
    """Return one pass as JSON values."""
    plain = ("router", "time_s", "kept", "withdrawn", "reason", "worst_db", "worst_original_db")
    return {
        "event": "design",
        "applied": result.applied,
        "level_unit": result.csi.level_unit,
        **{name: getattr(result, name) for name in plain},
        "simulated": result.csi.simulated,
        "probes": result.csi.metadata["probes"],
        "sectors": [sector.id for sector in result.codebook.sectors],
        "stations": [asdict(station) for station in result.stations],
        "absent": result.absent,
        "selected": result.selected,
        "exclusive": result.exclusive,
        **({"mask": mask_json(result.mask)} if result.mask else {}),
        **({"eirp": eirp[1]} if (eirp := _eirp(result)) else {}),
    }


def say_result(result: LoopResult) -> None:
    """Print one pass for a person."""
    stations, csi = result.stations, result.csi
    aim = result.original.provenance.get("steered_deg") if result.original else None
    device = devices.name_router(result.router, csi.simulated)
    if aim:
        device = result.router + " (simulated)" * csi.simulated
    scale = f"Levels in {csi.level_unit}, as read" if csi.level_unit else "SNRs in dB"
    count = counted(csi.users, "station")
    output.say(f"Measured {count} of {device} with {csi.metadata['probes']} probes. {scale}:")
    output.say()
    columns: dict[str, list[object]] = {"Station": [station.name for station in stations]}
    if len(result.codebook.sectors) > 1:
        columns["Sector"] = ["none" if s.sector is None else s.sector for s in stations]
    columns["Predicted"] = [_level(station.predicted_db) for station in stations]
    columns["Measured"] = [_level(station.measured_db) for station in stations]
    if any(station.previous_db is not None for station in stations):
        columns["Before"] = [_level(station.previous_db) for station in stations]
    columns["Best steered" if aim else "Best original"] = [_level(s.original_db) for s in stations]
    if not aim:
        columns["(sector)"] = [
            "-" if s.original_sector is None else s.original_sector for s in stations
        ]
    columns["Fit"] = ["poor" if station.poor_fit else "good" for station in stations]
    align = "l" + "r" * (len(columns) - 2) + "l"
    output.say_table(list(columns), zip(*columns.values(), strict=True), align)
    if result.mask:
        say_mask(result.mask, len(result.codebook.sectors) > 1, with_basis=True)
    output.say()
    if eirp := _eirp(result):
        output.say(eirp[0])
    say_absent(result.absent)
    if aim:
        angles = ", ".join(f"{azimuth:z.1f}°/{elevation:z.1f}°" for azimuth, elevation in aim)
        beams = "beam" + "s" * (len(aim) > 1)
        outcome = {
            "design": "Kept the design",
            "earlier": f"Went back to the {beams} in place",
            "steered": f"Applied the {beams} steered to {angles} instead of the design",
        }
        output.say(f"{outcome[result.applied]}: {result.reason}.")
        if len(sectors := result.codebook.sectors) > 1:
            output.say(f"The array holds one at a time: sector {sectors[0].id}. -o saves them all.")
        return
    if result.kept:
        ids = devices.name_sectors(sector.id for sector in result.codebook.sectors)
        output.say(f"Kept the design in {ids}: {result.reason}.")
    else:
        output.say(f"Rolled the design back: {result.reason}.")
    if result.withdrawn:
        output.say("Withdrew the design that was in place too: the original sectors now beat it.")
    if result.exclusive:
        output.say(f"It fills every swept sector: {devices.name_sectors(result.exclusive)}.")
    if result.selected:
        output.say(f"Locked it for {counted(len(result.selected), 'station')}.")
    if result.kept and result.codebook.profile.device in MAKES:
        devices.note_group_frames(bool(result.exclusive))


def say_check(check: Check) -> None:
    """Print one line of a watch."""
    line = f"{check.time_s:6.0f} s  worst {check.worst}: {_level(check.worst_db)}"
    line += f" {check.unit}" * math.isfinite(check.worst_db)
    if check.absent:
        line += f"; absent: {', '.join(check.absent)}"
    output.say(line + (f"; redesigning, as {check.trigger}" if check.trigger else ""))


def _eirp(result: LoopResult) -> tuple[str, dict[str, Any]] | None:
    if (eirp := result.eirp) is None:
        return None
    text, values = peaks_report(result.codebook, eirp.sectors_dbm)
    text += " for the design" * (result.applied == "original")
    text += f", computed from {result.codebook.profile.element_power_dbm:g} dBm per element."
    if eirp.probes_dbm is not None:
        text += f" The probes reached {eirp.probes_dbm:.2f} dBm"
        over = eirp.max_eirp_dbm is not None and eirp.probes_dbm > eirp.max_eirp_dbm
        text += f", over the cap of {eirp.max_eirp_dbm:g}." if over else "."
    return text, values | {"probes_dbm": eirp.probes_dbm, "max_eirp_dbm": eirp.max_eirp_dbm}


def _level(snr_db: float | None) -> str:
    if snr_db is None:
        return "-"
    return f"{snr_db:.1f}" if math.isfinite(snr_db) else "not heard"
