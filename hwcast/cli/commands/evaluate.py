"""`hwcast evaluate`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hwcast.channels.directions import Region
from hwcast.cli import output
from hwcast.cli.options.beams import beam_flags, codebook_options
from hwcast.cli.options.channels import ChannelFlags, channel_options
from hwcast.cli.options.common import FILE, json_option, seed_option
from hwcast.cli.options.masks import mask_options, with_channels
from hwcast.cli.reports.bound import bound_option
from hwcast.cli.reports.showing import Showing, baseline_option, refuse_users_with, region_options
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.model.errors import log
from hwcast.workflows.evaluating.envelope import check_same_array, designed_region
from hwcast.workflows.evaluating.evaluate import designed_room
from hwcast.workflows.masking.mask import Mask


@click.command("evaluate")
@click.argument("path", metavar="CODEBOOK", type=FILE)
@codebook_options
@region_options
@mask_options
@channel_options
@seed_option
@baseline_option
@bound_option
@json_option
def command(
    path: Path,
    loading: dict[str, Any],
    region: Region | None,
    mask: dict[str, Any],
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
    It is checked against its own mask, or the one that the flags give.
    """
    refuse_users_with(region, channels, "protect" in mask)
    codebook = load_codebook(path, **loading)
    showing = Showing.of(as_json, with_bound, baseline_path, codebook.profile, beam_flags(loading))
    array = channels.array(codebook.profile)
    held = Mask.recorded(codebook, array, **with_channels(mask, channels, codebook.profile))
    if not channels.given and (region := region or designed_region(codebook)):
        check_same_array(codebook, array)
        values = showing.coverage(codebook, region, array, mask=held)
    else:
        csi = channels.load(codebook.profile, seed)
        source = click.get_current_context().get_parameter_source("seed")
        if source is ParameterSource.DEFAULT and not channels.given:
            if own := designed_room(codebook, array):
                csi = own
            elif codebook.sectors[0].users:
                log.info("These are not the codebook's own users; give their --csi or --angles.")
        values = showing.users(codebook, csi, array, held)
    if as_json:
        rounding = codebook.provenance.get("rounding")
        output.say_json(values | ({"rounding": rounding} if rounding else {}))
