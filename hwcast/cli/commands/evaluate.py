"""`hwcast evaluate`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hwcast.channels.directions import Region
from hwcast.cli import output
from hwcast.cli.options.beams import codebook_options
from hwcast.cli.options.channels import ChannelFlags, channel_options
from hwcast.cli.options.common import FILE, json_option, seed_option
from hwcast.cli.reports.bound import bound_option
from hwcast.cli.reports.showing import Showing, baseline_option, refuse_users_with, region_options
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.model.errors import log
from hwcast.workflows.evaluating.envelope import check_same_array, designed_region
from hwcast.workflows.evaluating.evaluate import designed_room


@click.command("evaluate")
@click.argument("path", metavar="CODEBOOK", type=FILE)
@codebook_options
@region_options
@channel_options
@seed_option
@baseline_option
@bound_option
@json_option
def command(
    path: Path,
    loading: dict[str, Any],
    region: Region | None,
    channels: ChannelFlags,
    seed: int,
    baseline_path: Path | None,
    with_bound: bool,
    as_json: bool,
) -> None:
    """Score any codebook on any channels, or over a range of directions.

    Each user takes its best sector, or its own group's on the channels of the design. With no
    --csi, --angles or --cover, a sweep codebook is scored over its own range, and any other on
    a simulated room: the one that it was designed for, if any, unless --seed picks another.
    """
    refuse_users_with(region, channels)
    codebook = load_codebook(path, **loading)
    showing = Showing.of(as_json, with_bound, baseline_path, codebook.profile)
    array = channels.array(codebook.profile)
    if not channels.given and (region := region or designed_region(codebook)):
        check_same_array(codebook, array)
        values = showing.coverage(codebook, region, array)
    else:
        csi = channels.load(codebook.profile, seed)
        source = click.get_current_context().get_parameter_source("seed")
        if source is ParameterSource.DEFAULT and not channels.given:
            if own := designed_room(codebook, array):
                csi = own
            elif codebook.sectors[0].users:
                log.info("These are not the codebook's own users; give their --csi or --angles.")
        values = showing.users(codebook, csi, array)
    if as_json:
        rounding = codebook.provenance.get("rounding")
        output.say_json(values | ({"rounding": rounding} if rounding else {}))
