"""`hwcast doctor`."""

from dataclasses import asdict

import click

from hwcast.cli.options.common import json_option
from hwcast.cli.options.devices import login_options
from hwcast.cli.options.probing import device_option, station_option, timeout_option
from hwcast.cli.output import say, say_json, say_table
from hwcast.devices.links.shell import Login
from hwcast.model.errors import DeviceError


@click.command()
@device_option
@station_option
@click.option("--profile", metavar="NAME|FILE", help="The hardware.  [default: the device's own]")
@timeout_option
@login_options
@json_option
def command(
    device: str,
    stations: tuple[str, ...],
    profile: str | None,
    timeout_s: float,
    login: Login,
    as_json: bool,
) -> None:
    """Check what a router, or a rig and its stations, is ready for, and say how to fix the rest.

    It changes no beam. The exit code is 3 if a router cannot take a push, or if any check of
    another device or station fails.
    """
    from hwcast.workflows.looping.doctor import doctor

    diagnosis = doctor(device, stations, profile=profile, timeout_s=timeout_s, login=login)
    checks = diagnosis.checks
    failed = [check for check in checks if check.status == "failed"]
    if as_json:
        ready = {"can_push": diagnosis.can_push, "can_measure": diagnosis.can_measure}
        say_json({**ready, "checks": [asdict(check) for check in checks]})
    else:
        rows = [
            (c.name, c.needed_for, c.status, "" if c.status == "failed" else c.detail)
            for c in checks
        ]
        say_table(("Check", "Needed for", "Result", "Found"), rows, "llll")
        for check in failed:
            say(f"\n{check.name}: {check.detail.removeprefix(f'{check.name}: ')}")
        push, measure = (
            "yes" if can else "no" for can in (diagnosis.can_push, diagnosis.can_measure)
        )
        if diagnosis.is_router:
            say(f"\nReady for a push: {push}. Ready to measure as a station: {measure}.")
        else:
            say(f"\nReady to measure: {measure}.")
    if not diagnosis.can_push if diagnosis.is_router else failed:
        click.get_current_context().exit(DeviceError.exit_code)
