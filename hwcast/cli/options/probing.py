"""Flags and report parts that the commands which measure share."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hwcast.cli import output
from hwcast.cli.options.common import FILE, Decorator, option_group, seed_option
from hwcast.cli.options.devices import break_lock_option
from hwcast.devices.registry import scheme_of
from hwcast.devices.url import ROUTER_SCHEMES
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile

device_help = (
    "The array: ssh://root@HOST for a router, exec:COMMAND for your own program, sim:// for a "
    "simulated one, or adar1000://, bbox:// or sivers://."
)
device_option = click.option("--device", required=True, metavar="URL", help=device_help)
station_option = click.option(
    "--station",
    "stations",
    multiple=True,
    metavar="URL",
    help="A router, instrument or program that takes readings. Repeatable. sim:// has its own.",
)


def _count(*names: str, default: float, text: str, metavar: str = "N") -> Decorator:
    return click.option(*names, default=default, metavar=metavar, show_default=True, help=text)


timeout_option = _count(
    "--timeout",
    "timeout_s",
    default=30.0,
    metavar="SECONDS",
    text="Give up on an instrument or program that takes longer to answer.",
)


def _rig(
    settle_s: float | None,
    timeout_s: float,
    drift: bool,
    save_readings: Path | None,
    resume: str | None,
) -> dict[str, Any]:
    return dict(locals()) | {"resume": resume or resume is not None}


rig_options = option_group(
    "rig",
    _rig,
    click.option(
        "--settle",
        "settle_s",
        type=float,
        metavar="SECONDS",
        help="Wait this long between applying a beam and reading it.",
    ),
    timeout_option,
    click.option(
        "--drift/--no-drift",
        default=True,
        show_default=True,
        help="Read a reference beam now and then, and take slow drift out.",
    ),
    click.option(
        "--save-readings",
        type=FILE,
        metavar="FILE",
        help="Save each reading here as it comes.  [default: in ~/.local/state/hwcast/readings]",
    ),
    click.option(
        "--resume",
        is_flag=False,
        flag_value="",
        metavar="[FILE]",
        help="Go on from the readings that an interrupted run saved; by default the last one's.",
    ),
)
"""The command gets `rig`: keywords for reading a device that holds one beam at a time."""


def _switch(source: str) -> None:
    output.note(f"Turn on source {source}, and no other; then press Enter.")
    if sys.stdin is None or not sys.stdin.readline():
        raise InputError("--source waits for Enter before each source, and the input has ended")


def _probing(
    probes: int,
    max_probes: int | None,
    sweeps: int,
    noise_dbm: float | None,
    sources: tuple[str, ...],
    listen: bool,
    wait_s: int,
    reassociate: bool,
    seed: int,
    break_lock: bool,
) -> dict[str, Any]:
    return dict(locals()) | {"switch": _switch if sources else None}


probing_options = option_group(
    "probing",
    _probing,
    _count("--probes", default=96, text="How many probe beams to send."),
    click.option(
        "--max-probes",
        type=int,
        metavar="N",
        help="Go on up to this many while some station's fit is poor.  [default: twice --probes, "
        "or on a rig three per element if that is more]",
    ),
    _count("--sweeps", default=3, text="Readings of each probe."),
    click.option(
        "--noise-dbm",
        type=float,
        metavar="LEVEL",
        help="The noise level on the readings' scale, which turns them into SNRs.",
    ),
    click.option(
        "--source",
        "sources",
        multiple=True,
        metavar="NAME",
        help="For a receive array: a source to measure alone, when you have turned it on. "
        "Repeatable.",
    ),
    click.option(
        "--listen",
        is_flag=True,
        help="Send no probes: use the sectors that a router already sweeps.",
    ),
    _count(
        "--wait",
        "wait_s",
        default=10,
        metavar="SECONDS",
        text="Leave out a station that hears no sweep for this long.",
    ),
    click.option(
        "--reassociate",
        is_flag=True,
        help="Force sweeps on an idle link by making stations rejoin, which interrupts traffic.",
    ),
    seed_option,
    break_lock_option,
)


def device_profile(profile: Profile, device: str) -> Profile | None:
    """Return the profile that the user chose, or None to leave the choice to the device."""
    if click.get_current_context().get_parameter_source("profile") != ParameterSource.DEFAULT:
        return profile
    if profile == load_profile():
        return None
    if scheme_of(device) not in ROUTER_SCHEMES:
        raise InputError("name the hardware with --profile before overriding its limits")
    return profile


def logbook_files(rig: Mapping[str, Any]) -> list[str]:
    """Return the files that the readings go to, which no output may replace."""
    return [
        str(rig[key]) for key in ("save_readings", "resume") if rig[key] not in (None, True, False)
    ]


def say_absent(absent: Mapping[str, str]) -> None:
    """List the stations that a result leaves out."""
    for name, reason in absent.items():
        output.say(f"Left out: {name} ({reason})")
