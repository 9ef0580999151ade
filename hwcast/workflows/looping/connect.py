"""From a device URL to a router, over whichever route the URL names."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from hwcast.devices.links.shell import Login, Shell
from hwcast.devices.talon.driver import Talon
from hwcast.devices.talon.journal import Journal
from hwcast.devices.url import DeviceUrl, parse_url
from hwcast.model.errors import InputError

if TYPE_CHECKING:
    from hwcast.sim.router.server import Served
    from hwcast.sim.router.world import World

_PASSING_ROUTER_MAC = "02:00:00:00:00:01"


class Connections:
    """The devices of one command, closed together. All its `sim://` URLs share one world.

    Unless `world` is given, the first such URL sets its `state`, `seed`, `stations` and `air`.
    """

    def __init__(self, login: Login | None = None, world: "World | None" = None) -> None:
        self.world = world
        self._login = login or Login()
        self._stack = ExitStack()
        self._sim_url: DeviceUrl | None = None
        self._sim_journals: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def shell(self, device: str) -> Shell:
        """Open a shell on a device."""
        url = parse_url(device)
        routes = {"ssh": self._ssh, "serial": self._serial, "sim": self._sim}
        return self._stack.enter_context(closing(routes[url.scheme](url)))

    def router(self, device: str | Shell) -> Talon:
        """Open and identify a router."""
        shell = self.shell(device) if isinstance(device, str) else device
        return Talon(shell, self._sim_journals if shell.url.scheme == "sim" else None)

    def _ssh(self, url: DeviceUrl) -> Shell:
        with _quiet_asyncssh_import():
            from hwcast.devices.links.ssh import SshShell
        return SshShell(url, self._login)

    def _serial(self, url: DeviceUrl) -> Shell:
        from hwcast.devices.links.serial_console import SerialShell

        return SerialShell(url, self._login)

    def _sim(self, url: DeviceUrl) -> Shell:
        from hwcast.sim.router.local_shell import LocalShell

        options = url.options
        if self.world is None:
            self._sim_url = url
            self.world = self._new_world(url)
        elif self._sim_url is not None:
            for name in ("state", "seed", "stations", "air"):
                if getattr(options, name) not in (None, getattr(self._sim_url.options, name)):
                    raise InputError(f"{url}: set {name} on the access point's sim:// URL only")
        self.world.host(url.host).faults.inject(options.fault)
        return LocalShell(url, self.world)

    def _new_world(self, url: DeviceUrl) -> "World":
        options = url.options
        if options.state is not None:
            return _open_world(Path(options.state), options.stations, options.seed, options.air)
        # This router ends with the command, and so must its journal.
        folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="hwcast-"))
        self._sim_journals = Path(folder)
        return _open_world(None, options.stations, options.seed, options.air, _PASSING_ROUTER_MAC)


@contextmanager
def connect(device: str, login: Login | None = None) -> Iterator[Talon]:
    """Open one router, and warn if an earlier change to it did not finish."""
    with Connections(login) as connections:
        router = connections.router(device)
        Journal(router).warn_of_trouble()
        yield router


@contextmanager
def serve_simulator(
    state: Path | None = None,
    stations: int | None = None,
    seed: int | None = None,
    faults: str = "",
    air: str | None = None,
) -> Iterator["Served"]:
    """Serve a simulated world on SSH and serial ports until the block ends."""
    with _quiet_asyncssh_import():
        from hwcast.sim.router.server import serve

    world = _open_world(state, stations, seed, air)
    world.access_point.faults.inject(faults)
    with serve(world) as served:
        yield served


def _open_world(
    state: Path | None,
    stations: int | None,
    seed: int | None,
    air: str | None,
    mac: str | None = None,
) -> "World":
    from hwcast.sim.conditions import Conditions
    from hwcast.sim.router.stored_world import StoredWorld
    from hwcast.sim.router.world import MAX_STATIONS, World

    conditions = Conditions.from_text(air or "")
    if state is not None:
        return StoredWorld(Path(os.path.expanduser(state)), stations, seed, conditions)
    return World(MAX_STATIONS if stations is None else stations, seed or 0, mac, conditions)


@contextmanager
def _quiet_asyncssh_import() -> Iterator[None]:
    """Hide what the cryptography package says of asyncssh's internals, which no user can act on."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"asyncssh\.")
        yield
