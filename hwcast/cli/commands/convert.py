"""`hwcast convert`."""

from pathlib import Path
from typing import Any

import click

from hwcast.cli.options.arrays import array_option
from hwcast.cli.options.channels import (
    output_option,
    profile_if_named,
    reading_options,
)
from hwcast.cli.options.common import FILE, json_option, profile_options
from hwcast.cli.reports.description import say_written
from hwcast.model.profile import Profile
from hwcast.workflows.arrays import ArrayFiles
from hwcast.workflows.convert import convert


@click.command("convert")
@click.argument("sources", metavar="FILE…", type=FILE, nargs=-1, required=True)
@profile_options
@array_option
@reading_options
@output_option
@json_option
def command(
    sources: tuple[Path, ...],
    profile: Profile,
    array: ArrayFiles | None,
    reading: dict[str, Any],
    path: Path,
    as_json: bool,
) -> None:
    """Convert channels from any format that --csi reads.

    Several files are joined, and rows that share a name are snapshots of one user. Any number of
    antennas passes, unless you name a profile.
    """
    csi = convert(sources, path, profile_if_named(profile), array=array, **reading)
    say_written(path, csi, as_json)
