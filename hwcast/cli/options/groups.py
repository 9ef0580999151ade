"""The flags that ask for several sectors, or for margins."""

from typing import Any

import click

from hwcast.cli.options.common import option_group
from hwcast.model.errors import InputError


def _sectors(_: click.Context, __: click.Parameter, text: str) -> int | str:
    word = text.strip().lower()
    if word != "auto" and not (word.isdecimal() and len(word) < 10 and int(word) > 0):
        raise InputError(f"--sectors takes a whole number from 1, or auto, not {text!r}")
    return word if word == "auto" else int(word)


sectors_option = click.option(
    "--sectors",
    default="1",
    callback=_sectors,
    metavar="N|auto",
    show_default=True,
    help="How many beams; auto picks the split of users that needs the least airtime.",
)


def _demands(
    spread_deg: float | None,
    offsets: tuple[str, ...],
    packet_bytes: int | None,
    overhead_us: float | None,
) -> dict[str, Any]:
    """Return the arguments of `hwcast.design` that were given."""
    offsets_db: dict[str, float] = {}
    for offset in offsets:
        name, equals, value = offset.rpartition("=")
        if name in offsets_db:
            raise InputError(f"--offset names user {name} twice")
        try:
            offsets_db[name] = float(value.replace("−", "-") if equals else "")
        except ValueError:
            raise InputError(f"--offset takes USER=DB, such as 3=6, not {offset!r}") from None
    given = {
        "spread_deg": spread_deg,
        "offsets_db": offsets_db or None,
        "packet_bytes": packet_bytes,
        "overhead_us": overhead_us,
    }
    return {key: value for key, value in given.items() if value is not None}


group_options = option_group(
    "demands",
    _demands,
    click.option(
        "--spread",
        "spread_deg",
        type=float,
        metavar="DEGREES",
        help="Keep serving users who move this far to either side.",
    ),
    click.option(
        "--offset",
        "offsets",
        multiple=True,
        metavar="USER=DB",
        help="Let a user ask for this much more SNR than the others. Repeatable.",
    ),
    click.option(
        "--packet-bytes",
        type=int,
        metavar="N",
        help="The packet that --sectors auto delivers.  [default: 7920]",
    ),
    click.option(
        "--overhead-us",
        type=float,
        metavar="TIME",
        help="The fixed time of each transmission, for --sectors auto.  [default: 5.5]",
    ),
)
