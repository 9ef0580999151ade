"""`hwcast sim`."""

import contextlib
import json
import shlex
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hwcast.cli.options.common import FILE, json_option
from hwcast.cli.output import note, say, say_table
from hwcast.devices.url import PASSWORD_VARIABLE, parse_query
from hwcast.model.errors import InputError
from hwcast.sim.bench.servers.registry import ARRAYS, METERS
from hwcast.sim.router.faults import KINDS, RIG_KINDS

if TYPE_CHECKING:
    from hwcast.sim.bench.servers.rig import ServedRig
    from hwcast.sim.router.links.server import Served

_WINDOWS = sys.platform == "win32"
_FAULTS = "\n\n".join(
    f"\b\n{title}:\n" + "\n".join(f"  {kind:7}  {effect}" for kind, effect in kinds.items())
    for title, kinds in (("A router's faults", KINDS), ("A rig's faults", RIG_KINDS))
)


@click.group()
def command() -> None:
    """Run simulated routers or a bench rig for other programs to connect to."""


@command.command(epilog=_FAULTS)
@click.option("--rig", type=click.Choice(list(ARRAYS)), help="Serve this array, and no routers.")
@click.option(
    "--meter",
    "meters",
    type=click.Choice(list(METERS)),
    multiple=True,
    help="With --rig: what reads a station. Repeat it for each.",
)
@click.option("--profile", metavar="NAME|FILE", help="With --rig: build it from this profile.")
@click.option(
    "--panel", metavar="NAME=VALUE&…", help="With --rig: options of sim://, as in horn=0,12&dead=3."
)
@click.option(
    "--make", type=click.Choice(["talon", "mikrotik"]), help="The routers' make.  [default: talon]"
)
@click.option(
    "--image",
    type=click.Choice(["research", "openwrt"]),
    help="The access point's system.  [default: research]",
)
@click.option(
    "--stations",
    type=int,
    metavar="N",
    help="How many.  [default: 8, or one per --meter]",
)
@click.option(
    "--sources",
    is_flag=True,
    help="With --rig: the stations are sources that one meter hears. Type a name to turn it on.",
)
@click.option("--seed", type=int, metavar="N", help="The seed of the hidden room.  [default: 0]")
@click.option("--state", type=FILE, metavar="FILE", help="Keep the access point in this file.")
@click.option("--air", metavar="NAME:VALUE,…", help="Change the air, as in loss:0.2,block:sta3@20.")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND[@STEP][xCOUNT]",
    help="Make the access point fail, from the STEPth program that it runs; or a rig's array, "
    "from its STEPth request; or a meter, as in sta1:drop@9. Repeatable.",
)
@json_option
def serve(
    rig: str | None,
    meters: tuple[str, ...],
    profile: str | None,
    panel: str | None,
    make: str | None,
    image: str | None,
    stations: int | None,
    sources: bool,
    seed: int | None,
    state: Path | None,
    air: str | None,
    faults: tuple[str, ...],
    as_json: bool,
) -> None:
    """Serve routers on SSH and serial ports, or an array and its meters, until Ctrl-C.

    It listens on loopback only, and root's password is new for each run. With --json the
    addresses come on one line, so that a script can read it while this goes on running.
    """
    of_routers = {"--make": make, "--image": image, "--state": state, "--air": air}
    of_rigs = {"--meter": meters, "--profile": profile, "--panel": panel, "--sources": sources}
    for flag, value in (of_routers if rig else of_rigs).items():
        if value:
            raise click.UsageError(f"{flag} {'cannot go with' if rig else 'needs'} --rig")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        if rig:
            from hwcast.sim.bench.servers.rig import serve_rig

            settings = _panel_settings(panel or "", stations=stations, seed=seed)
            settings = {"stations": 2} | settings if sources else settings
            served = stack.enter_context(serve_rig(rig, meters, profile, **settings))
            served.inject(",".join(faults))
            _show_rig(served, sources, as_json)
        else:
            from hwcast.workflows.looping.connect import serve_simulator

            routers = serve_simulator(state, stations, seed, ",".join(faults), air, make, image)
            _show_routers(stack.enter_context(routers), as_json)
        note("Serving until Ctrl-C.")
        if rig and sources:
            _switch_sources(served)
        while True:
            time.sleep(1)


def _switch_sources(served: "ServedRig") -> None:
    first = served.panel.names[0]
    note(f"Source {first} is on. When hwcast asks for another, type its name here first.")
    for line in sys.stdin or ():
        try:
            served.switch(line.strip())
            note(f"Source {line.strip()} is on.")
        except InputError as error:
            note(str(error))


def _panel_settings(query: str, **flags: int | None) -> dict[str, Any]:
    from hwcast.sim.bench.settings import PanelSettings

    given = parse_query(f"sim://?{query}", PanelSettings).model_dump(exclude_unset=True)
    return given | {name: value for name, value in flags.items() if value is not None}


def _show_routers(served: "Served", as_json: bool) -> None:
    if as_json:
        say(json.dumps({"password": served.password, "ssh": served.ssh, "serial": served.serial}))
        return
    rows = [(name, served.serial.get(name, ""), url) for name, url in served.ssh.items()]
    say_table(("Simulated", "Serial", "SSH"), rows, "lll")
    say(f"\nIn another terminal:\n  export {PASSWORD_VARIABLE}={served.password}")
    say(f"  hwcast doctor --device '{served.ssh['ap']}'")


def _show_rig(served: "ServedRig", as_sources: bool, as_json: bool) -> None:
    stations = served.stations[:1] if as_sources else served.stations
    words = ["hwcast", "loop", "--profile", served.profile, "--device", served.device]
    words += [word for url in stations for word in ("--station", url)]
    if as_sources:
        words += [word for name in served.panel.names for word in ("--source", name)]
    if as_json:
        keys = ("profile", "device", "stations", "environment")
        say(json.dumps({key: getattr(served, key) for key in keys} | {"command": words}))
        return
    urls = zip(served.endpoints.items(), [served.device, *stations], strict=False)
    say_table(("Simulated", "Kind", "URL"), [(n, each.kind, url) for (n, each), url in urls], "lll")
    say("\nIn another terminal:")
    for name, value in served.environment.items():
        say(f'  set "{name}={value}"' if _WINDOWS else f"  export {name}={shlex.quote(value)}")
    quoted = " ".join(f'"{word}"' if set(word) & set("& ") else word for word in words)
    say(f"  {quoted if _WINDOWS else shlex.join(words)}")
