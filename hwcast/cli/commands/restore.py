"""`hwcast restore`."""

from dataclasses import asdict

import click

from hwcast.cli.options import devices
from hwcast.cli.options.common import json_option
from hwcast.cli.output import say, say_json
from hwcast.devices.links.shell import Login
from hwcast.model.support.wording import counted


@click.command()
@devices.device_option
@click.option(
    "--force", is_flag=True, help="Also put back sectors that something else has changed since."
)
@devices.break_lock_option
@devices.login_options
@json_option
def command(device: str, force: bool, break_lock: bool, login: Login, as_json: bool) -> None:
    """Undo every change that this account's hwcast has made to a router.

    Its sectors, locks and board file go back to what they were before the first push, whether
    or not the last one finished. If another account pushed later, restore there first.
    """
    from hwcast.workflows.looping.push import restore

    result = restore(device, break_lock=break_lock, login=login, force=force)
    router = devices.name_router(result.router, result.simulated)
    if as_json:
        say_json({**asdict(result), "journal": str(result.journal)})
    elif not (result.sectors or result.unlocked or result.boards or result.unchanged):
        say(f"Nothing to restore: {router} holds no change that this account has on record.")
    else:
        if result.sectors:
            say(f"Restored {devices.name_sectors(result.sectors)} of {router}.")
        if result.unchanged:
            say(f"Already as before: {devices.name_sectors(result.unchanged)}.")
        if result.unlocked:
            say(f"Unlocked the sector for {counted(len(result.unlocked), 'station')}.")
        for path in result.boards:
            say(f"Restored {path}.")
    devices.note_if_forgetful(device)
