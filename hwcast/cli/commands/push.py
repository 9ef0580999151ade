"""`hwcast push`."""

from dataclasses import asdict
from pathlib import Path

import click

from hwcast.cli.options import devices
from hwcast.cli.options.common import FILE, json_option
from hwcast.cli.output import note, say, say_json
from hwcast.devices.links.shell import Login
from hwcast.model.support.wording import counted


def _sector_ids(context: click.Context, option: click.Parameter, text: str | None) -> list[int]:
    try:
        return [] if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise click.BadParameter("write sector IDs with commas between them, as in 10,11") from None


@click.command()
@click.argument("codebook", type=FILE)
@devices.device_option
@click.option("--select", is_flag=True, help="Also lock the sector for every associated station.")
@click.option(
    "--select-sector",
    type=int,
    metavar="ID",
    help="As --select, for one sector of a codebook that has several.",
)
@devices.exclusive_option
@click.option(
    "--into",
    callback=_sector_ids,
    metavar="ID,…",
    help="Load the sectors under these IDs, not the codebook's own.",
)
@click.option(
    "--persist", is_flag=True, help="Also patch the router's board file, to outlast a restart."
)
@click.option("--dry-run", is_flag=True, help="Print the commands, and change nothing.")
@devices.break_lock_option
@devices.login_options
@json_option
def command(
    codebook: Path,
    device: str,
    select: bool,
    select_sector: int | None,
    exclusive: bool,
    into: list[int],
    persist: bool,
    dry_run: bool,
    break_lock: bool,
    login: Login,
    as_json: bool,
) -> None:
    """Load a codebook into a Talon AD7200 or a MikroTik wAP 60G, or one beam into an array.

    The old sectors are saved first and the new ones read back. After any failure the router is
    put back as it was, and 'hwcast restore' undoes a push at any later time.

    An array (adar1000://, bbox://, sivers://, exec:) takes the only sector, or that of
    --select-sector. Its earlier beam is put back after a failure, but is not saved.
    """
    from hwcast.workflows.looping.push import push

    result = push(
        codebook,
        device,
        select=select if select_sector is None else select_sector,
        exclusive=exclusive,
        into=into,
        persist=persist,
        dry_run=dry_run,
        break_lock=break_lock,
        login=login,
    )
    if not (result.interface or as_json):
        array = result.router + " (simulated)" * result.simulated
        verb = "Dry run: would apply" if dry_run else "Applied"
        say(f"{verb} {devices.name_sectors(result.sectors)} to {array}.")
        return
    router = devices.name_router(result.router, result.simulated)
    if as_json:
        say_json({**asdict(result), "dry_run": dry_run})
    elif dry_run:
        say("\n".join(result.commands))
    else:
        say(f"Wrote {devices.name_sectors(result.sectors)} to {router}; the read-back matches.")
        for sector_id in set(result.selected.values()):
            say(f"Locked sector {sector_id} for {counted(len(result.selected), 'station')}.")
        if result.board:
            say(f"Patched {result.board}, which the router loads at every start.")
        else:
            say("This lasts until the interface restarts; --persist makes it stay.")
    if dry_run:
        note(f"Dry run: {router} is unchanged.")
    else:
        devices.note_group_frames(exclusive)
        devices.note_if_forgetful(device)
