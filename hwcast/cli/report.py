"""The report that `design` and `evaluate` print."""

from dataclasses import asdict
from typing import Any

from hwcast.cli import output
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.workflows.evaluate import Evaluation, SteeredBaseline

MAX_ROWS = 200
"""A longer table shows only this many of the weakest users. --json always has them all."""


def report_json(
    codebook: Codebook, csi: Csi, result: Evaluation, steered: SteeredBaseline
) -> dict[str, Any]:
    """Return the report as JSON values."""
    return {
        "profile": codebook.profile.name,
        "simulated": csi.simulated,
        "min_snr_db": result.min_snr_db,
        "bottleneck": result.bottleneck.name,
        "steered": asdict(steered),
        "gain_over_steered_db": result.min_snr_db - steered.min_snr_db,
        "users": [asdict(user) for user in result.users],
    }


def say_report(codebook: Codebook, csi: Csi, result: Evaluation, steered: SteeredBaseline) -> None:
    """Print the report for a person."""
    profile, worst = codebook.profile, result.bottleneck
    users = f"{csi.users:,} user{'s' * (csi.users > 1)}"
    output.say(f"Hardware: {profile.name} ({profile.summary})")
    output.say(
        f"Channels: {users}{', simulated' * csi.simulated}"
        + (f" ({csi.description})" if csi.description else "")
    )
    output.say()
    _say_users(codebook, csi, result)
    output.say()
    rate = f"{worst.rate_mbps:,.0f} Mbit/s"
    if profile.rate_table is None:
        link = f"Shannon rate {rate}"
    else:
        link = "too weak for any MCS" if worst.mcs is None else f"MCS {worst.mcs}, {rate}"
    output.say(f"Worst user: {worst.snr_db:.2f} dB ({link})")
    direction = f"{steered.azimuth_deg:.1f}°"
    if steered.elevation_deg:
        direction += f", elevation {steered.elevation_deg:.1f}°"
    output.say(
        f"Gain over the best steered beam: {result.min_snr_db - steered.min_snr_db:+.2f} dB "
        f"(steered to {direction}, its worst user gets {steered.min_snr_db:.2f} dB)"
    )


def _say_users(codebook: Codebook, csi: Csi, result: Evaluation) -> None:
    shown, worst = result.users, result.bottleneck
    if len(shown) > MAX_ROWS:
        shown = tuple(sorted(shown, key=lambda user: user.snr_db)[:MAX_ROWS])
    columns: dict[str, list[object]] = {"User": [user.name for user in shown]}
    if csi.azimuths_deg is not None:
        columns["Azimuth (°)"] = [f"{user.azimuth_deg:.1f}" for user in shown]
    if len(codebook.sectors) > 1:
        columns["Sector"] = [user.sector for user in shown]
    columns["SNR (dB)"] = [f"{user.snr_db:.2f}" for user in shown]
    if codebook.profile.rate_table is None:
        columns["Shannon rate (Mbit/s)"] = [f"{user.rate_mbps:,.0f}" for user in shown]
    else:
        columns["MCS"] = ["none" if user.mcs is None else user.mcs for user in shown]
        columns["Rate (Mbit/s)"] = [f"{user.rate_mbps:,.0f}" for user in shown]
    columns[""] = ["bottleneck" if user is worst else "" for user in shown]
    align = "l" + "r" * (len(columns) - 2) + "l"
    output.say_table(list(columns), zip(*columns.values(), strict=True), align)
    if len(shown) < len(result.users):
        output.say(f"These are the weakest {MAX_ROWS}; --json lists every user.")
