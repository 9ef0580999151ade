"""Flags and report parts that `measure` and `loop` share."""

from collections.abc import Mapping
from typing import Any

import click

from hwcast.cli import output
from hwcast.cli.options.common import option_group, seed_option
from hwcast.cli.options.devices import break_lock_option

station_option = click.option(
    "--station",
    "stations",
    multiple=True,
    metavar="URL",
    help="A station, reached like --device. Repeatable. sim:// has 8 of its own.",
)


def _probing(
    probes: int,
    max_probes: int | None,
    sweeps: int,
    wait_s: int,
    reassociate: bool,
    seed: int,
    break_lock: bool,
) -> dict[str, Any]:
    return dict(locals())


def _count(*names: str, default: int, text: str, metavar: str = "N") -> Any:
    return click.option(*names, default=default, metavar=metavar, show_default=True, help=text)


probing_options = option_group(
    "probing",
    _probing,
    _count("--probes", default=96, text="How many probe beams to send."),
    click.option(
        "--max-probes",
        type=int,
        metavar="N",
        help="Go on up to this many while some station's fit is poor.  [default: twice --probes]",
    ),
    _count("--sweeps", default=3, text="Readings of each probe."),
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


def say_absent(absent: Mapping[str, str]) -> None:
    """List the stations that a result leaves out."""
    for name, reason in absent.items():
        output.say(f"Left out: {name} ({reason})")
