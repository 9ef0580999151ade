"""`hwcast design`."""

from pathlib import Path

import click

from hwcast.cli import output
from hwcast.cli.channel_options import ChannelFlags, channel_options
from hwcast.cli.options import (
    FILE,
    SolverFlags,
    json_option,
    profile_options,
    seed_option,
    solver_options,
)
from hwcast.cli.report import report_json, say_report
from hwcast.model.files import check_output, fresh_path
from hwcast.model.profile import Profile
from hwcast.workflows.design import design
from hwcast.workflows.evaluate import evaluate, steered_baseline


@click.command("design")
@profile_options
@channel_options
@solver_options
@seed_option
@click.option(
    "-o",
    "--output",
    "path",
    type=FILE,
    metavar="FILE",
    help="Where to write the codebook.  [default: codebook.json, or a fresh name if that exists]",
)
@json_option
def command(
    profile: Profile,
    channels: ChannelFlags,
    solving: SolverFlags,
    seed: int,
    path: Path | None,
    as_json: bool,
) -> None:
    """Design the beam that gives the worst user the most SNR.

    Users come from --csi or --angles. With neither, they are a simulated room of 8 stations.
    """
    if path is not None:
        check_output(path, *channels.paths)
    csi = channels.load(profile, seed)
    array = channels.array(profile)
    codebook = design(
        csi,
        profile,
        seed=seed,
        solver=solving.solver,
        effort=solving.effort,
        solver_options=solving.solver_options,
    )
    result, steered = evaluate(codebook, csi), steered_baseline(codebook, csi, array)
    path = path or fresh_path("codebook.json")
    codebook.save(path)
    if as_json:
        output.say_json({"codebook": str(path), **report_json(codebook, csi, result, steered)})
    else:
        say_report(codebook, csi, result, steered)
        output.say(f"Wrote {path}")
