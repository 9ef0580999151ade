"""The flags that keep receivers and directions quiet."""

from collections.abc import Callable
from typing import Any

import click

from hwcast.cli.options.channels import ChannelFlags, directions
from hwcast.cli.options.common import FILE, option_group
from hwcast.model.profile import Profile
from hwcast.workflows.inputs import load_csi


def _given(
    protect: tuple[Any, ...],
    null: tuple[tuple[Any, ...], ...],
    leak_db: float | None,
    sidelobe_db: float | None,
    mainlobe_deg: float | None,
) -> dict[str, Any]:
    """Return the arguments of `hwcast.design` that were given."""
    given = {"leak_db": leak_db, "sidelobe_db": sidelobe_db, "mainlobe_deg": mainlobe_deg}
    lists = {"protect": protect or None, "null": sum(null, ()) or None}
    return {key: value for key, value in (lists | given).items() if value is not None}


def _nulls(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> object:
    return tuple(directions(context, option, text) for text in texts)


def _options(**protect: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return option_group(
        "mask",
        _given,
        click.option("--protect", multiple=True, **protect),
        click.option(
            "--null",
            multiple=True,
            callback=_nulls,
            metavar="AZ[/EL],…",
            help="Directions to keep quiet, in degrees.",
        ),
        click.option(
            "--leak-db",
            type=float,
            metavar="DB",
            help="How far below the worst served user those must stay.  [default: 30]",
        ),
        click.option(
            "--sidelobe-db",
            type=float,
            metavar="DB",
            help="Keep every sidelobe in front this far below its sector's worst user.",
        ),
        click.option(
            "--mainlobe-deg",
            type=float,
            metavar="DEGREES",
            help="Sidelobes lie further than this from all directions served.  "
            "[default: by the aperture]",
        ),
    )


mask_options = _options(
    type=FILE, metavar="CSI", help="Channels of receivers to keep quiet. Repeatable."
)
station_mask_options = _options(
    metavar="STATION|CSI",
    help="A station to keep quiet and measure, by name or URL; or a file of channels. Repeatable.",
)
best_effort_option = click.option(
    "--best-effort", is_flag=True, help="Keep the nearest design if the mask cannot be met."
)


def with_channels(mask: dict[str, Any], channels: ChannelFlags, profile: Profile) -> dict[str, Any]:
    """Read the files of --protect, in the same way as those of --csi."""
    if not (paths := mask.get("protect")):
        return mask
    array = channels.array(profile)
    return mask | {"protect": load_csi(paths, profile, array=array, **channels.reading)}
