"""`hwcast pull`."""

from pathlib import Path

import click

from hwcast.cli.options import devices
from hwcast.cli.options.common import FILE, json_option
from hwcast.cli.output import say, say_json
from hwcast.devices.links.shell import Login
from hwcast.model.support.files import check_output, fresh_path


@click.command()
@devices.device_option
@click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="FILE",
    help="The codebook to write.  [default: codebook.json, or a fresh name if that exists]",
)
@click.option("--all", "unused", is_flag=True, help="Include unused sectors, for a full backup.")
@devices.login_options
@json_option
def command(device: str, output: Path | None, unused: bool, login: Login, as_json: bool) -> None:
    """Save the sectors that a router holds as a codebook.

    It keeps their raw registers, so pushing it puts them back bit for bit.
    """
    from hwcast.workflows.looping.push import pull

    output = output or fresh_path("codebook.json")
    check_output(output, *devices.local_files(device))
    codebook = pull(device, unused=unused, login=login)
    check_output(output, *devices.local_files(device))  # The simulator may have just made its file.
    codebook.save(output)
    ids = [sector.id for sector in codebook.sectors]
    mac, simulated = codebook.provenance["router"], codebook.simulated
    if as_json:
        say_json({"router": mac, "simulated": simulated, "sectors": ids, "output": str(output)})
    else:
        say(
            f"Saved {devices.name_sectors(ids)} of {devices.name_router(mac, simulated)} "
            f"to {output}."
        )
    devices.note_if_forgetful(device)
