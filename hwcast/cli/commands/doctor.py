"""`hwcast doctor`."""

from dataclasses import asdict

import click

from hwcast.cli.options.common import json_option
from hwcast.cli.options.devices import device_option, login_options
from hwcast.cli.output import say, say_json, say_table
from hwcast.devices.links.shell import Login
from hwcast.model.errors import DeviceError


@click.command()
@device_option
@login_options
@json_option
def command(device: str, login: Login, as_json: bool) -> None:
    """Check what a router is ready for, and say how to fix the rest.

    It changes nothing. The exit code is 3 if the router cannot take a push.
    """
    from hwcast.workflows.looping.doctor import NEEDED_FOR, doctor

    diagnosis = doctor(device, login=login)
    checks = diagnosis.checks
    if as_json:
        ready = {"can_push": diagnosis.can_push, "can_measure": diagnosis.can_measure}
        say_json({**ready, "checks": [asdict(check) for check in checks]})
    else:
        rows = [
            (c.name, NEEDED_FOR[c.name], c.status, c.detail if c.status == "ok" else "")
            for c in checks
        ]
        say_table(("Check", "Needed for", "Result", "Found"), rows, "llll")
        for check in checks:
            if check.status == "failed":
                say(f"\n{check.name}: {check.detail}")
        words = {True: "yes", False: "no"}
        say(
            f"\nReady for a push: {words[diagnosis.can_push]}. "
            f"Ready to measure as a station: {words[diagnosis.can_measure]}."
        )
    if not diagnosis.can_push:
        click.get_current_context().exit(DeviceError.exit_code)
