"""`hwcast convert`."""

from pathlib import Path
from typing import Any

import click

from hwcast.cli.options.arrays import (
    array_files,
    array_files_option,
    facing_option,
    polarisation_option,
)
from hwcast.cli.options.channels import (
    csi_output_option,
    profile_if_named,
    reading_options,
)
from hwcast.cli.options.common import FILE, json_option, profile_options
from hwcast.cli.reports.description import say_patterns_written, say_written
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output
from hwcast.workflows.arrays import ArrayFiles, convert_patterns, holds_patterns
from hwcast.workflows.convert import convert


@click.command("convert")
@click.argument("sources", metavar="FILE…", type=FILE, nargs=-1)
@profile_options
@array_files_option
@facing_option
@polarisation_option
@reading_options
@csi_output_option
@json_option
def command(
    sources: tuple[Path, ...],
    profile: Profile,
    array_paths: tuple[Path, ...],
    facing: str | None,
    polarisation: str | None,
    reading: dict[str, Any],
    path: Path,
    as_json: bool,
) -> None:
    """Convert channels from any format that --csi reads, or patterns that --array reads.

    Several files are joined, and rows that share a name are snapshots of one user, unless you
    give --file-per-user. Any number of antennas passes,
    unless you name a profile. Patterns are saved in one .h5 file.
    """
    if not sources and not array_paths:
        raise click.UsageError("Missing argument 'FILE…'.")
    check_output(path)
    if not sources or (not array_paths and not reading and holds_patterns(sources[0])):
        if reading:
            raise InputError("the flags on how to read channels do not apply to patterns")
        files = ArrayFiles(sources or array_paths, facing, polarisation)
        say_patterns_written(
            path, convert_patterns(files, path, profile_if_named(profile)), as_json
        )
        return
    array = array_files(array_paths, facing, polarisation)
    csi = convert(sources, path, profile_if_named(profile), array=array, **reading)
    say_written(path, csi, as_json)
