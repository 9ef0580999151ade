"""From a command's arguments to the testbed that suits its device."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hwcast.devices.contracts import Device, Station
from hwcast.devices.links.shell import Login
from hwcast.devices.registry import driver
from hwcast.devices.tables import SectorDevice
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.looping.connect import (
    Connections,
    DeviceSource,
    StationSource,
    StationSources,
    named_sources,
)
from hwcast.workflows.looping.rigs.bench import BenchTestbed
from hwcast.workflows.looping.rigs.logbook import Logbook
from hwcast.workflows.looping.rigs.rig import Rig
from hwcast.workflows.looping.rigs.table import TableTestbed
from hwcast.workflows.looping.testbed import Probing, Progress, Testbed

_FOR_BENCHES = {"settle_s": "--settle", "noise_dbm": "--noise-dbm", "sources": "--source"}


@contextmanager
def open_testbed(
    device: DeviceSource,
    stations: StationSources = (),
    *,
    profile: PathLike | Profile | None = None,
    array: ArraySource | None = None,
    save_readings: PathLike | None = None,
    resume: PathLike | bool = False,
    login: Login | None = None,
    progress: Progress | None = None,
    protect: Sequence[tuple[str, StationSource]] = (),
    **probing: Any,
) -> Iterator[Testbed]:
    """Check the settings, and connect. `measure` explains the parameters.

    The stations of `protect` are opened too, unless they are among the others.
    """
    settings, logbook = Probing.parse(probing), Logbook(save_readings, resume)
    if settings.listen and (save_readings or resume):
        raise InputError("--listen sends no probes, so it has none to save or resume")
    if (
        isinstance(device, str)
        and not stations
        and getattr(driver(device), "NEEDS_STATIONS", False)
    ):
        raise InputError("name each station to measure with --station URL")
    with logbook.keeping(), Connections(login, timeout_s=settings.timeout_s) as connections:
        opened = connections.device(device, profile)
        assert connections.profile is not None
        response = load_array(connections.profile, array)
        if not isinstance(opened, SectorDevice):
            if settings.listen:
                raise InputError(f"{opened.name} sweeps no sectors of its own to --listen to")
            readers, protected = _readers(connections, opened, stations, protect)
            rig = Rig(connections, opened, readers, settings, logbook)
            if stray := [name for name in protected if name not in rig.names]:
                raise InputError(f"with --source, --protect takes a source's name, not {stray[0]}")
            testbed: Testbed = BenchTestbed(rig, response, settings, progress)
            testbed.protected = protected
            yield testbed
            return
        for key, flag in _FOR_BENCHES.items():
            if getattr(settings, key) not in (None, ()):
                raise InputError(f"{flag} does not apply to {opened.name}, which sweeps sectors")
        reassociate = settings.reassociate or connections.login.confirm or False
        urls = _urls(opened, device, stations)
        quiet = _urls(opened, device, [source for _, source in protect])
        urls += [url for url in quiet if urls and url not in urls]
        listeners = opened.listeners(urls, settings.wait_s, reassociate)
        testbed = TableTestbed(
            opened, listeners, connections.profile, response, settings, logbook, progress
        )
        names = dict(zip(urls or listeners.urls.values(), listeners.urls, strict=True))
        if not names.keys() >= set(quiet):
            raise InputError(f"--protect must be one of the stations: {', '.join(names)}")
        testbed.protected = tuple(names[url] for url in quiet)
        yield testbed


def _readers(
    connections: Connections,
    device: Device,
    stations: StationSources,
    protect: Sequence[tuple[str, StationSource]],
) -> tuple[list[Station], tuple[str, ...]]:
    """Open each station once, and return them with the names of the protected ones."""
    given, quiet = named_sources(stations), [source for _, source in protect]
    readers = [] if given else connections.stations(device, ())
    own, sources, protected = {one.name for one in readers}, [source for _, source in given], []
    for name, source in [*given, *(item for item in protect if item[1] not in sources)]:
        name = name or f"station{len(readers) + 1}" * callable(source)
        found = connections.stations(device, {name: source})
        readers += [station for station in found if station.name not in own]
        protected += [station.name for station in found if source in quiet]
    return readers, tuple(protected)


def _urls(opened: SectorDevice[Any], device: DeviceSource, stations: StationSources) -> list[str]:
    sources = [source for _, source in named_sources(stations)]
    urls = [source for source in sources if isinstance(source, str)]
    if len(urls) < len(sources):
        raise opened.cannot_hold()
    if repeated := [url for url in urls if [device, *urls].count(url) > 1]:
        raise InputError(f"{repeated[0].partition('?')[0]} is named twice")
    return urls
