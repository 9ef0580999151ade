"""`hwcast sim`."""

import contextlib
import json
import signal
import time
from pathlib import Path

import click

from hwcast.cli.options.common import FILE, json_option
from hwcast.cli.output import note, say, say_table
from hwcast.devices.url import PASSWORD_VARIABLE
from hwcast.sim.router.faults import KINDS

_FAULTS = "\n".join(f"  {kind:6}  {effect}" for kind, effect in KINDS.items())


@click.group()
def command() -> None:
    """Run a simulated Talon AD7200 for other programs to connect to."""


@command.command(epilog=f"\b\nFaults:\n{_FAULTS}")
@click.option(
    "--make", type=click.Choice(["talon", "mikrotik"]), help="The routers' make.  [default: talon]"
)
@click.option(
    "--image",
    type=click.Choice(["research", "openwrt"]),
    help="The access point's system.  [default: research]",
)
@click.option("--stations", type=int, metavar="N", help="The number of stations.  [default: 8]")
@click.option("--seed", type=int, metavar="N", help="The seed of the hidden room.  [default: 0]")
@click.option("--state", type=FILE, metavar="FILE", help="Keep the access point in this file.")
@click.option("--air", metavar="NAME:VALUE,…", help="Change the air, as in loss:0.2,block:sta3@20.")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND[@STEP][xCOUNT]",
    help="Make the access point fail, from the STEPth program that it runs. Repeatable.",
)
@json_option
def serve(
    make: str | None,
    image: str | None,
    stations: int | None,
    seed: int | None,
    state: Path | None,
    air: str | None,
    faults: tuple[str, ...],
    as_json: bool,
) -> None:
    """Serve an access point and its stations on SSH and serial ports, until Ctrl-C.

    It listens on loopback only, and root's password is new for each run.
    """
    from hwcast.workflows.looping.connect import serve_simulator

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        serve_simulator(state, stations, seed, ",".join(faults), air, make, image) as served,
    ):
        if as_json:  # One line, so that a script can read it while this goes on running.
            say(
                json.dumps(
                    {"password": served.password, "ssh": served.ssh, "serial": served.serial}
                )
            )
        else:
            rows = [(name, served.serial.get(name, ""), url) for name, url in served.ssh.items()]
            say_table(("Simulated", "Serial", "SSH"), rows, "lll")
            say(f"\nIn another terminal:\n  export {PASSWORD_VARIABLE}={served.password}")
            say(f"  hwcast doctor --device '{served.ssh['ap']}'")
        note("Serving until Ctrl-C.")
        while True:
            time.sleep(1)
