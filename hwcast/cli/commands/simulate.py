"""`hwcast simulate`."""

from pathlib import Path

import click

from hwcast.channels.simulated import PAPER_PATHS, ROOM_USERS, Direction
from hwcast.cli.options.arrays import array_option
from hwcast.cli.options.channels import angles_option, csi_output_option
from hwcast.cli.options.common import json_option, profile_options, seed_option
from hwcast.cli.reports.description import say_written
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output
from hwcast.workflows.arrays import ArrayFiles, array_inputs
from hwcast.workflows.inputs import save_csi
from hwcast.workflows.simulate import MODELS, simulate


@click.command("simulate")
@profile_options
@click.option(
    "--model",
    type=click.Choice(MODELS),
    help="A room (the default), or the paper's geometric channels.",
)
@click.option("--users", type=int, metavar="N", help=f"How many users.  [default: {ROOM_USERS}]")
@click.option(
    "--paths", type=int, metavar="N", help=f"Paths per geometric user.  [default: {PAPER_PATHS}]"
)
@angles_option
@array_option
@click.option(
    "--snr-db",
    type=float,
    metavar="DB",
    help="The SNR that one average element gives a user.  [default: the profile's]",
)
@seed_option
@csi_output_option
@json_option
def command(
    profile: Profile,
    model: str | None,
    users: int | None,
    paths: int | None,
    angles_deg: tuple[Direction, ...] | None,
    array: ArrayFiles | None,
    snr_db: float | None,
    seed: int,
    path: Path,
    as_json: bool,
) -> None:
    """Write simulated channels to a file."""
    check_output(path, *array_inputs(array))
    csi = simulate(
        profile,
        model=model,
        users=users,
        angles_deg=angles_deg,
        paths=paths,
        snr_db=snr_db,
        array=array,
        seed=seed,
    )
    save_csi(csi, path)
    say_written(path, csi, as_json)
