"""Flags of the commands that talk to a router."""

import re
import sys
from collections.abc import Iterable
from itertools import groupby

import click

from hwcast.cli.options.common import option_group
from hwcast.cli.output import note
from hwcast.devices.links.shell import Login
from hwcast.devices.registry import scheme_of
from hwcast.devices.url import parse_url
from hwcast.model.rates import GROUP_MCS

device_option = click.option(
    "--device",
    required=True,
    metavar="URL",
    help="A router: ssh://root@HOST, serial:///dev/ttyUSB0, or sim:// for a simulated one "
    "(sim://?state=FILE keeps it between commands). push also takes another array's URL.",
)
exclusive_option = click.option(
    "--exclusive",
    is_flag=True,
    help="Write the beam into every swept sector, so that group-addressed frames use it too. "
    "Stations outside it may drop.",
)
break_lock_option = click.option(
    "--break-lock",
    is_flag=True,
    help="Go ahead although hwcast on another computer or account left the router locked.",
)


def _login(accept_new_host_key: bool) -> Login:
    if not _has_terminal():
        return Login(accept_new_host_key)
    return Login(
        accept_new_host_key,
        confirm=lambda question: click.confirm(question, err=True),
        ask_password=lambda prompt: click.prompt(
            prompt, default="", show_default=False, hide_input=True, err=True
        ),
    )


def _has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


login_options = option_group(
    "login",
    _login,
    click.option(
        "--accept-new-host-key",
        is_flag=True,
        help="Trust and record the SSH key of a router met for the first time. A changed key is "
        "still refused.",
    ),
)


def note_if_forgetful(device: str) -> None:
    """Tell a newcomer why the next command will not see what this one did."""
    url = parse_url(device)
    if url.scheme == "sim" and url.options.state is None:
        note(
            "sim:// is a new simulated router in every command. To keep one, use "
            "--device 'sim://?state=router.json'"
        )


def note_group_frames(exclusive: bool) -> None:
    """Say what a router's multicast makes of the beams that were just loaded."""
    beam = "should use this beam" if exclusive else "may use any sector without --exclusive"
    note(f"Group-addressed frames {beam}, and go at {GROUP_MCS.rate_mbps:g} Mbit/s at most.")


def local_files(device: str) -> list[str]:
    """Return the files on this computer that stand for the device, which no output may replace."""
    if scheme_of(device) == "serial":
        return [parse_url(device).path]
    has_state = scheme_of(device) == "sim" and re.search("[?&]state=", device)
    return [str(parse_url(device).options.state)] if has_state else []


def name_sectors(sector_ids: Iterable[int]) -> str:
    """Return a phrase such as "sector 4" or "36 sectors (0-30, 59-63)"."""
    ids = sorted(sector_ids)
    if len(ids) == 1:
        return f"sector {ids[0]}"
    runs = ([n for _, n in run] for _, run in groupby(enumerate(ids), lambda p: p[1] - p[0]))
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{len(ids)} sectors ({', '.join(spans)})"


def name_router(mac: str, simulated: bool) -> str:
    return f"{'simulated ' if simulated else ''}router {mac}"
