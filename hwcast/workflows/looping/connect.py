"""From URLs and a user's objects to devices and stations, over whichever route they name."""

import os
import tempfile
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

from hwcast.devices import registry
from hwcast.devices.contracts import Device, Equipment, Reading, Shared, Station
from hwcast.devices.guards.watchdog import guarded
from hwcast.devices.links.shell import Login, Shell
from hwcast.devices.objects import FunctionStation, ObjectDevice, Panel
from hwcast.devices.tables import SectorDevice
from hwcast.devices.url import DeviceUrl, parse_url
from hwcast.devices.wil6210.changes.journal import Journal
from hwcast.devices.wil6210.router import Router
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon.talon_sectors import MAKES
from hwcast.model.errors import DeviceError, HwcastError, InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.sounding.probing.probes import check_profile

if TYPE_CHECKING:
    from hwcast.sim.router.links.server import Served
    from hwcast.sim.router.world import World

DeviceSource: TypeAlias = str | Panel
StationSource: TypeAlias = str | Station | Callable[[], Reading]
StationSources: TypeAlias = StationSource | Sequence[StationSource] | Mapping[str, StationSource]
Outcome = TypeVar("Outcome")

TIMEOUT_S = 30.0
_DRIVER_TIMEOUTS = 4
"""One call of a driver may hold a few waits, each with a timeout and a message of its own."""
_PASSING_ROUTER_MAC = "02:00:00:00:00:01"


class Connections:
    """The devices of one command, closed together. All its `sim://` URLs share one world.

    Unless `world` is given, the first such URL sets its `state`, `air` and the like. A new
    simulated router is of the make of `profile`, unless the URL names one.
    """

    def __init__(
        self, login: Login | None = None, world: "World | None" = None, timeout_s: float = TIMEOUT_S
    ) -> None:
        self.world = world
        self.login = login or Login()
        self.timeout_s = timeout_s
        self.profile: Profile | None = None
        self._shared: dict[Hashable, Any] = {}
        self._passwords: dict[str, str] = {}
        self._stack = ExitStack()
        self._sim_url: DeviceUrl | None = None
        self._sim_journals: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def device(self, source: DeviceSource, profile: PathLike | Profile | None = None) -> Device:
        """Open a device, settle `profile`, and have the device accept it."""
        self.profile = None if profile is None else load_profile(profile)
        device = self.open_device(source)
        if self.profile is None:
            default = device.default_profile()
            if default is None:
                raise InputError(
                    f"say what hardware {device.name} is with --profile (profile= in Python); "
                    "'hwcast profiles' lists the built-in ones"
                )
            self.profile = load_profile(default)
        self.prepare(device)
        check_profile(self.profile)
        return device

    def open_device(self, source: DeviceSource) -> Device:
        """Open a device. One that is not a URL stays its owner's to close."""
        if not isinstance(source, str):
            return source if isinstance(source, Device) else ObjectDevice(source)
        device: Device = self._open(source, "open_device", "a station, not a device")
        self._stack.callback(self._close, device)
        return device

    def stations(self, device: Device | None, sources: StationSources) -> list[Station]:
        """Open and prepare the stations that read one beam at a time, or else the device's own."""
        if isinstance(device, SectorDevice):
            raise device.cannot_hold()
        stations: list[Station] = []
        for name, source in named_sources(sources):
            if isinstance(source, str):
                found = list(self._open(source, "open_stations", "a device, not a station"))
                for station in found:
                    self._stack.callback(self._close, station)
            elif isinstance(source, Station):
                found = [source]
            else:
                found = [FunctionStation(name or f"station{len(stations) + 1}", source)]
            for station in found if name else ():
                station.name = name if len(found) == 1 else f"{name}/{station.name}"
            stations += found
        if not stations and device is not None:
            stations = list(device.stations())
        if not stations:
            raise InputError("name each station to measure with --station URL")
        for station in stations:
            self.prepare(station)
        return stations

    def prepare(self, equipment: Equipment) -> None:
        if self.profile is not None:
            self.call(equipment, "preparing", partial(equipment.prepare, self.profile), HwcastError)

    def call(
        self,
        equipment: Equipment,
        action: str,
        function: Callable[[], Outcome],
        expected: type[HwcastError] = DeviceError,
    ) -> Outcome:
        """Call a device or station, and turn a hang or a stray exception into `DeviceError`."""
        timeout_s = self.timeout_s * (_DRIVER_TIMEOUTS if equipment.has_timeouts else 1)
        return guarded(f"{equipment.name}: {action}", function, timeout_s, expected)

    def shared(self, key: Hashable, create: Callable[[], Shared]) -> Shared:
        """Return the command's one link under this key. It closes after all that use it."""
        if key not in self._shared:
            self._shared[key] = self._stack.enter_context(closing(create()))
        link: Shared = self._shared[key]
        return link

    def shell(self, device: str, again: bool = False) -> Shell:
        """Open a shell on a device; `again`, with the password that was typed before."""
        url, login = parse_url(device), self.login
        if ask := login.ask_password:

            def password(prompt: str) -> str:
                if not (again and prompt in self._passwords):
                    self._passwords[prompt] = ask(prompt)
                return self._passwords[prompt]

            login = replace(login, ask_password=password)
        routes = {"ssh": self._ssh, "serial": self._serial, "sim": self._sim}
        return self._stack.enter_context(closing(routes[url.scheme](url, login)))

    def reopen(self, shell: Shell) -> Shell:
        """Close a shell whose link was lost, and log in again."""
        shell.close()
        return self.shell(shell.url.without("fault"), again=True)

    def journal_folder(self, shell: Shell) -> Path | None:
        """Return where this router's journal belongs, or None for the user's state folder."""
        return self._sim_journals if shell.url.scheme == "sim" else None

    def router(self, device: str | Shell) -> Router:
        """Open and identify a router."""
        shell = self.shell(device) if isinstance(device, str) else device
        return Router(shell, self.journal_folder(shell))

    def _open(self, url: str, function: str, otherwise: str) -> Any:
        """No watchdog is set here, since a person may be typing a password."""
        driver, scheme = registry.driver(url), registry.scheme_of(url)
        if not hasattr(driver, function):
            raise InputError(f"this {scheme}: URL names {otherwise}")
        opening = partial(getattr(driver, function), url, self)
        return guarded(f"opening the {scheme}: URL", opening, None, HwcastError)

    def _close(self, equipment: Equipment) -> None:
        try:
            self.call(equipment, "closing", equipment.close)
        except DeviceError as error:
            warn(f"{error}.")

    def _ssh(self, url: DeviceUrl, login: Login) -> Shell:
        with _quiet_asyncssh_import():
            from hwcast.devices.links.ssh import SshShell
        return SshShell(url, login)

    def _serial(self, url: DeviceUrl, login: Login) -> Shell:
        from hwcast.devices.links.serial_console import SerialShell

        return SerialShell(url, login)

    def _sim(self, url: DeviceUrl, _: Login) -> Shell:
        from hwcast.sim.router.links.local_shell import LocalShell

        options = url.options
        if self.world is None:
            self._sim_url = url
            self.world = self._new_world(url)
        elif self._sim_url is not None:
            for name in ("state", "seed", "stations", "air", "image"):
                if getattr(options, name) not in (None, getattr(self._sim_url.options, name)):
                    raise InputError(f"{url}: set {name} on the access point's sim:// URL only")
        self.world.host(url.host).faults.inject(options.fault)
        return LocalShell(url, self.world)

    def _new_world(self, url: DeviceUrl) -> "World":
        options, mac = url.options, None
        state = None if options.state is None else Path(os.path.expanduser(options.state))
        if state is None:  # This router ends with the command, and so must its journal.
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="hwcast-"))
            self._sim_journals, mac = Path(folder), _PASSING_ROUTER_MAC
        make: str | None = options.make
        if self.profile and self.profile.device in MAKES and not (state and state.exists()):
            make = make or self.profile.device
        return _open_world(
            state, options.stations, options.seed, options.air, make, options.image, mac
        )


def named_sources(sources: StationSources) -> list[tuple[str, StationSource]]:
    """List stations however they were given, each with the user's name for it, or ""."""
    if isinstance(sources, Mapping):
        return [(str(name), source) for name, source in sources.items()]
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        return [("", sources)]
    return [("", source) for source in sources]


@contextmanager
def connect(device: str, login: Login | None = None) -> Iterator[Router]:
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
    make: str | None = None,
    image: str | None = None,
) -> Iterator["Served"]:
    """Serve a simulated world on SSH and serial ports until the block ends."""
    with _quiet_asyncssh_import():
        from hwcast.sim.router.links.server import serve

    world = _open_world(state, stations, seed, air, make, image)
    world.access_point.faults.inject(faults)
    with serve(world) as served:
        yield served


def _open_world(
    state: Path | None,
    stations: int | None,
    seed: int | None,
    air: str | None,
    make: str | None,
    image: str | None,
    mac: str | None = None,
) -> "World":
    from hwcast.sim.conditions import Conditions
    from hwcast.sim.router.models import find
    from hwcast.sim.router.stored_world import StoredWorld
    from hwcast.sim.router.world import MAX_STATIONS, World

    conditions = Conditions.from_text(air or "")
    if state is not None:
        return StoredWorld(Path(os.path.expanduser(state)), stations, seed, conditions, make, image)
    count = MAX_STATIONS if stations is None else stations
    return World(count, seed or 0, mac, conditions, model=find(make, image))


@contextmanager
def _quiet_asyncssh_import() -> Iterator[None]:
    """Hide what the cryptography package says of asyncssh's internals, which no user can act on."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"asyncssh\.")
        yield
