"""`hwcast plot`."""

from pathlib import Path
from typing import Any

import click

from hwcast import plots
from hwcast.channels.directions import Region
from hwcast.cli import output
from hwcast.cli.options.beams import beam_flags, codebook_options
from hwcast.cli.options.channels import ChannelFlags, channel_options
from hwcast.cli.options.common import FILE, json_option, output_option, seed_option
from hwcast.cli.reports.showing import baseline_option, region_options
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.model.errors import InputError, log
from hwcast.model.support.files import fresh_path
from hwcast.plots.scene import holds_patterns_only
from hwcast.workflows.evaluating.compare import load_baseline
from hwcast.workflows.evaluating.evaluate import designed_room


@click.command("plot")
@click.argument("source", metavar="CODEBOOK", type=FILE)
@output_option(
    "A .png, .svg or .pdf file.  [default: the codebook's name as .png, or a fresh name]"
)
@click.option(
    "--kind",
    "kinds",
    type=click.Choice(plots.KINDS),
    multiple=True,
    help="Draw only this. Repeatable.  [default: all that apply]",
)
@codebook_options
@baseline_option
@region_options
@channel_options
@seed_option
@json_option
def command(
    source: Path,
    loading: dict[str, Any],
    path: Path | None,
    kinds: tuple[str, ...],
    baseline_path: Path | None,
    region: Region | None,
    channels: ChannelFlags,
    seed: int,
    as_json: bool,
) -> None:
    """Draw a codebook: patterns, SNR per user, coverage, element phases and convergence.

    Users come from --csi or --angles. A codebook for the simulated room finds its own.
    """
    path = path or fresh_path(f"{source.stem}.png")
    plots.check_path(path, source, baseline_path, *channels.paths)
    shown: dict[str, Any] = {"baseline": baseline_path, "kinds": kinds}
    if region is not None:
        shown |= vars(region)
    if holds_patterns_only(source):
        if channels.given:
            raise InputError(f"{source}: holds patterns and no weights, so it cannot score users")
        drawn = plots.plot(source, path, array=channels.array_path, **shown)
    else:
        codebook = load_codebook(source, **loading)
        if baseline_path is not None and not holds_patterns_only(baseline_path):
            shown["baseline"] = load_baseline(baseline_path, codebook.profile, beam_flags(loading))
        array = channels.array(codebook.profile)
        given = channels.given
        csi = channels.load(codebook.profile, seed) if given else designed_room(codebook, array)
        if csi is None and codebook.sectors[0].users:
            log.info("To see the users as well, give their --csi or --angles.")
        drawn = plots.plot(codebook, path, csi=csi, array=array, **shown)
    if as_json:
        output.say_json({"plot": str(path), "kinds": drawn})
    else:
        output.say(f"Wrote {path}: {', '.join(drawn)}")
