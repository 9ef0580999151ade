"""The report on users that `design` and `evaluate` print."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hwcast.channels.simulated import ELEVATIONS
from hwcast.cli import output
from hwcast.formats.talon.talon_sectors import MAKES
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.profile import Profile
from hwcast.model.rates import GROUP_MCS
from hwcast.model.support.wording import counted, listed
from hwcast.workflows.evaluating.evaluate import Evaluation, SteeredBaseline, UserResult

MAX_ROWS = 200
"""A longer table shows only this many of the weakest users. --json always has them all."""

Columns = dict[str, list[object]]


def report_json(
    codebook: Codebook, csi: Csi, result: Evaluation, steered: SteeredBaseline
) -> dict[str, Any]:
    """Return the report as JSON values."""
    return {
        "profile": codebook.profile.name,
        "simulated": csi.simulated,
        "level_unit": result.level_unit,
        "min_snr_db": result.min_snr_db,
        "bottleneck": result.bottleneck.name,
        "steered": asdict(steered),
        "gain_over_steered_db": result.min_snr_db - steered.min_snr_db,
        "users": [asdict(user) for user in result.users],
        "unserved": [user.name for user in result.users if user.name in result.unserved],
    }


def say_report(codebook: Codebook, csi: Csi, result: Evaluation, steered: SteeredBaseline) -> None:
    """Print the report for a person."""
    say_users(codebook, csi, result)
    say_worst(codebook, result, steered)


def say_users(
    codebook: Codebook, csi: Csi, result: Evaluation, baseline_db: tuple[float, ...] = ()
) -> None:
    """Print what was scored, and a line for each user."""
    profile, margins = codebook.profile, codebook.provenance if result.as_designed else {}
    users = counted(len(result.users), "user")
    if csi.users > len(result.users):
        users += f" at the worst of their {csi.users:,} snapshots"
    if csi.subcarriers > 1:
        users += f", mean SNR over {csi.subcarriers:,} subcarriers"
    say_hardware(profile)
    output.say(
        f"Channels: {users}{', simulated' * csi.simulated}"
        + (f" ({csi.description})" if csi.description else "")
    )
    if margins.get("spread_deg"):
        output.say(f"Designed for moves of ±{margins['spread_deg']}°; SNRs are before moving.")
    output.say()
    places = list(range(len(result.users)))
    if len(places) > MAX_ROWS:
        places = sorted(places, key=lambda place: result.users[place].snr_db)[:MAX_ROWS]
    shown, worst = [result.users[place] for place in places], result.bottleneck
    columns: Columns = {"User": [user.name for user in shown]}
    if csi.azimuths_deg is not None:
        columns["Azimuth (°)"] = [f"{user.azimuth_deg:.1f}" for user in shown]
    if np.shape(elevations := csi.attachments.get(ELEVATIONS, ())) == (len(result.users),):
        columns["Elevation (°)"] = [f"{elevations[place]:.1f}" for place in places]
    if len(codebook.sectors) > 1:
        columns["Sector"] = ["" if user.name in result.unserved else user.sector for user in shown]
    if isinstance(offsets := margins.get("offsets_db"), dict):
        columns["Offset (dB)"] = [offsets.get(user.name, "") for user in shown]
    columns[f"{result.quantity} ({result.unit})"] = [f"{user.snr_db:.2f}" for user in shown]
    columns |= link_columns(profile, shown)
    if baseline_db:
        columns[f"Baseline ({result.unit})"] = [f"{baseline_db[place]:.2f}" for place in places]
    columns[""] = [
        "bottleneck" if user is worst else "not served" * (user.name in result.unserved)
        for user in shown
    ]
    say_columns(columns, "l" + "r" * (len(columns) - 2) + "l")
    if len(shown) < len(result.users):
        output.say(f"These are the weakest {MAX_ROWS}; --json lists every user.")
    output.say()


def say_worst(codebook: Codebook, result: Evaluation, steered: SteeredBaseline) -> None:
    """Print who is left out, the worst of the others, and the gain over a steered beam."""
    worst = result.bottleneck
    rate = f"{worst.rate_mbps:,.0f} Mbit/s"
    if result.level_unit:
        link = "as read; --noise-dbm gives SNRs and rates"
    elif codebook.profile.rate_table is None:
        link = f"Shannon rate {rate}"
    else:
        link = "too weak for any MCS" if worst.mcs is None else f"MCS {worst.mcs}, {rate}"
    if result.unserved:
        names = [user.name for user in result.users if user.name in result.unserved]
        output.say(f"Not served, and left out of the figures below: {listed(names, MAX_ROWS)}")
    output.say(f"Worst user: {worst.snr_db:.2f} {result.unit} ({link})")
    aim = direction(steered.azimuth_deg, steered.elevation_deg)
    output.say(
        f"Gain over the best steered beam: {gain(result.min_snr_db, steered.min_snr_db)} "
        f"(steered to {aim}, its worst user gets {steered.min_snr_db:.2f} {result.unit})"
    )
    if codebook.profile.device == "mikrotik" and "access_point" in codebook.provenance:
        output.say("That steered beam is a poor rival: it assumes an order of the registers.")
    if codebook.profile.device in MAKES and not result.level_unit:
        output.say(
            "Rates are what the SNR supports. The stock driver sends group-addressed frames at "
            f"{GROUP_MCS.rate_mbps:g} Mbit/s at most."
        )


def say_hardware(profile: Profile) -> None:
    output.say(f"Hardware: {profile.name} ({profile.summary})")


def say_columns(columns: Columns, align: str) -> None:
    output.say_table(list(columns), zip(*columns.values(), strict=True), align)


def link_columns(profile: Profile, users: list[UserResult]) -> Columns:
    """Return the MCS, where the profile has them, and the rate of each user that has one."""
    if math.isnan(users[0].rate_mbps):
        return {}
    rates: list[object] = [f"{user.rate_mbps:,.0f}" for user in users]
    if profile.rate_table is None:
        return {"Shannon rate (Mbit/s)": rates}
    return {"MCS": ["none" if u.mcs is None else u.mcs for u in users], "Rate (Mbit/s)": rates}


def direction(azimuth_deg: float, elevation_deg: float) -> str:
    return f"{azimuth_deg:.1f}°" + f", elevation {elevation_deg:.1f}°" * bool(elevation_deg)


def gain(ours_db: float, theirs_db: float) -> str:
    difference = ours_db - theirs_db
    return "none" if math.isnan(difference) else f"{round(difference, 2) + 0.0:+.2f} dB"
