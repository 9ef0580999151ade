"""`hwcast inspect`."""

from pathlib import Path
from typing import Any

import click

from hwcast.cli.options.arrays import facing_option, polarisation_option
from hwcast.cli.options.channels import profile_if_named, reading_options
from hwcast.cli.options.common import FILE, json_option, profile_options
from hwcast.cli.output import say_json
from hwcast.cli.reports.description import say_description
from hwcast.model.profile import Profile


@click.command("inspect")
@click.argument("path", metavar="FILE", type=FILE)
@profile_options
@reading_options
@facing_option
@polarisation_option
@json_option
def command(
    path: Path, profile: Profile, reading: dict[str, Any], as_json: bool, **patterns: str | None
) -> None:
    """Describe any file that hwcast reads.

    That is channels, codebooks, profiles, array responses, sweep logs, studies and their results,
    and push journals. Any number of antennas passes, unless you name a profile.
    """
    from hwcast.workflows.inspecting.inspect import inspect

    description = inspect(path, profile_if_named(profile), **patterns, **reading)
    if as_json:
        say_json({"file": str(path)} | description.to_json())
    else:
        say_description(path, description)
