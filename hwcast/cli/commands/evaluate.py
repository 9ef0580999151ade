"""`hwcast evaluate`."""

from pathlib import Path

import click

from hwcast.cli import output
from hwcast.cli.channel_options import ChannelFlags, channel_options
from hwcast.cli.options import FILE, json_option, seed_option
from hwcast.cli.report import report_json, say_report
from hwcast.formats.codebook_files import load_codebook
from hwcast.workflows.evaluate import evaluate, steered_baseline


@click.command("evaluate")
@click.argument("path", metavar="CODEBOOK", type=FILE)
@channel_options
@seed_option
@json_option
def command(path: Path, channels: ChannelFlags, seed: int, as_json: bool) -> None:
    """Score any codebook on any channels.

    Each user takes its best sector. With neither --csi nor --angles, the users are the simulated
    room that design uses.
    """
    codebook = load_codebook(path)
    csi = channels.load(codebook.profile, seed)
    result = evaluate(codebook, csi)
    steered = steered_baseline(codebook, csi, channels.array(codebook.profile))
    if as_json:
        output.say_json(report_json(codebook, csi, result, steered))
    else:
        say_report(codebook, csi, result, steered)
