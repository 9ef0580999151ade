"""What the report adds for several sectors, and for a baseline."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from hwcast.cli import output
from hwcast.cli.reports.users import Columns, gain, link_columns, say_columns
from hwcast.model.codebook import Codebook
from hwcast.model.support.wording import counted, listed
from hwcast.workflows.evaluating.assess import Assessment
from hwcast.workflows.evaluating.compare import Comparison, Multicast, stored_packet, stored_plans
from hwcast.workflows.evaluating.evaluate import Evaluation, UserResult

PLANS = {"chosen": "Chosen", "one_beam": "One beam for all", "beam_each": "One beam each"}


def groups_json(codebook: Codebook, found: Assessment) -> dict[str, Any]:
    """Return the JSON values that come with several sectors, or with a baseline."""
    assert found.multicast is not None
    assert found.soonest is not None
    sectors = []
    for sector_id, users in _members(found.result).items():
        worst = min(users, key=lambda user: user.snr_db)
        link = {"min_snr_db": worst.snr_db, "mcs": worst.mcs, "rate_mbps": worst.rate_mbps}
        sectors.append({"id": sector_id, "users": [user.name for user in users], **link})
    values: dict[str, Any] = {
        "sectors": sectors,
        "multicast": {**stored_packet(codebook).model_dump(), **asdict(found.multicast)},
        "soonest_multicast": asdict(found.soonest),
    }
    if found.result.level_unit:
        values |= {"multicast": None, "soonest_multicast": None}
    if found.steered_per_sector_db is not None:
        values["steered_per_sector"] = {
            "min_snr_db": found.steered_per_sector_db,
            "gain_db": found.result.min_snr_db - found.steered_per_sector_db,
        }
    if plans := stored_plans(codebook, found.result):
        values["plans"] = {name: plan.model_dump() for name, plan in plans.items()}
    return values


def baseline_json(path: Path, result: Evaluation, comparison: Comparison) -> dict[str, Any]:
    gain_db = result.min_snr_db - comparison.min_snr_db
    values = asdict(comparison) | ({"multicast": None} if result.level_unit else {})
    return {"baseline": {"codebook": str(path), **values, "gain_db": gain_db}}


def say_sectors(codebook: Codebook, result: Evaluation) -> None:
    """Print a line for each sector that has users."""
    members = _members(result)
    worst = [min(users, key=lambda user: user.snr_db) for users in members.values()]
    quantity = "level" if result.level_unit else "SNR"
    columns: Columns = {
        "Sector": list(members),
        f"Worst {quantity} ({result.unit})": [f"{user.snr_db:.2f}" for user in worst],
        **link_columns(codebook.profile, worst),
        "Users": [listed([user.name for user in users], 8) for users in members.values()],
    }
    say_columns(columns, "r" * (len(columns) - 1) + "l")
    output.say()


def say_multicast(codebook: Codebook, found: Assessment) -> None:
    """Print the rate at which everyone gets the same packets, and how other splits compare."""
    assert found.multicast is not None
    packet, plans = stored_packet(codebook), stored_plans(codebook, found.result)
    margins = any(key in codebook.provenance for key in ("spread_deg", "offsets_db"))
    output.say()
    output.say(
        f"Multicast of {packet.packet_bytes:,}-byte packets, with {packet.overhead_us:g} µs of "
        f"overhead per transmission{', allowing for spread and offsets' * bool(plans and margins)}:"
    )
    rows = [
        (PLANS.get(name, name), plan.sectors, plan.airtime_us, plan.rate_mbps, "")
        for name, plan in plans.items()
    ]
    if not plans:
        rows.append(_row("Each sector to its users", found.multicast))
        if found.soonest is not None and found.soonest.airtime_us < found.multicast.airtime_us:
            rows.append(_row("Fastest use of these sectors", found.soonest))
    if found.comparison is not None:
        rows.append(_row("Fastest use of the baseline", found.comparison.multicast))
    output.say_table(
        ("", "Transmissions", "Airtime (µs)", "Rate (Mbit/s)", ""),
        (
            (name, count, _figure(us, 1), _figure(rate, 0), remark)
            if us
            else (name, count, "", 0, remark or "does not reach everyone")
            for name, count, us, rate, remark in rows
        ),
        "lrrrl",
    )


def say_baseline(path: Path, result: Evaluation, comparison: Comparison, sectors: int) -> None:
    choice = " with each user on its best sector" * (sectors > 1)
    output.say(
        f"Gain over {path}{choice}: {gain(result.min_snr_db, comparison.min_snr_db)} "
        f"(its worst user gets {comparison.min_snr_db:.2f} {result.unit})"
    )
    if sectors > 1:
        output.say(
            f"Gain over its best single sector: "
            f"{gain(result.min_snr_db, comparison.single_min_snr_db)} (sector "
            f"{comparison.single_sector}, whose worst user gets "
            f"{comparison.single_min_snr_db:.2f} {result.unit})"
        )


def _figure(value: float, decimals: int) -> str:
    """Write a value to so many decimals, or to three digits if it is very small or large."""
    return f"{value:,.{decimals}f}" if 10 ** (1 - decimals) <= value < 1e9 else f"{value:.3g}"


def _row(name: str, sent: Multicast) -> tuple[str, int, float, float, str]:
    remark = f"misses {counted(sent.unreached, 'user')}" if sent.unreached else ""
    return name, sent.transmissions, sent.airtime_us, sent.rate_mbps, remark


def _members(result: Evaluation) -> dict[int, list[UserResult]]:
    members: dict[int, list[UserResult]] = {}
    for user in result.served:
        members.setdefault(user.sector, []).append(user)
    return dict(sorted(members.items()))
