"""From a command's arguments to the testbed that suits its device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hwcast.devices.links.shell import Login
from hwcast.devices.registry import driver
from hwcast.devices.tables import SectorDevice
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.types import PathLike
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.looping.connect import (
    Connections,
    DeviceSource,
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
    **probing: Any,
) -> Iterator[Testbed]:
    """Check the settings, and connect. `measure` explains the parameters."""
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
            rig = Rig(
                connections, opened, connections.stations(opened, stations), settings, logbook
            )
            yield BenchTestbed(rig, response, settings, progress)
            return
        for key, flag in _FOR_BENCHES.items():
            if getattr(settings, key) not in (None, ()):
                raise InputError(f"{flag} does not apply to {opened.name}, which sweeps sectors")
        reassociate = settings.reassociate or connections.login.confirm or False
        listeners = opened.listeners(_urls(opened, device, stations), settings.wait_s, reassociate)
        yield TableTestbed(
            opened, listeners, connections.profile, response, settings, logbook, progress
        )


def _urls(opened: SectorDevice[Any], device: DeviceSource, stations: StationSources) -> list[str]:
    sources = [source for _, source in named_sources(stations)]
    urls = [source for source in sources if isinstance(source, str)]
    if len(urls) < len(sources):
        raise opened.cannot_hold()
    if repeated := [url for url in urls if [device, *urls].count(url) > 1]:
        raise InputError(f"{repeated[0].partition('?')[0]} is named twice")
    return urls
