"""`hwcast probes`."""

from pathlib import Path

import click

from hwcast.cli import output
from hwcast.cli.options.common import json_option, output_option, profile_options, seed_option
from hwcast.formats.codebooks.plain.beams import MAX_BEAMS
from hwcast.model.profile import Profile


@click.command("probes")
@profile_options
@click.option(
    "--count",
    type=click.IntRange(1, MAX_BEAMS),
    metavar="N",
    help="How many.  [default: 3 per element, and at least 32, which needs no calibration]",
)
@seed_option
@click.option(
    "--codes", is_flag=True, help="In a .csv table, give codes instead of degrees and dB."
)
@output_option(
    "A .csv table with a row per beam; .json, .npz, .mat or .h5; or .npy complex weights.",
    required=True,
)
@json_option
def command(
    profile: Profile, count: int | None, seed: int, codes: bool, path: Path, as_json: bool
) -> None:
    """Write probe beams, for you to apply and measure with your own tools.

    Note each station's reading of each beam in a table, with the beam's number in its first
    column. 'hwcast measure --codebook FILE --readings TABLE' then recovers the channels.
    """
    from hwcast.workflows.looping.probes import write_probes

    written = len(write_probes(profile, path, count, seed, as_codes=codes).sectors)
    if as_json:
        output.say_json({"output": str(path), "probes": written, "profile": profile.name})
    else:
        output.say(f"Wrote {written} probes for {profile.name} ({profile.summary}) to {path}")
