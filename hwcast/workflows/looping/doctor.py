"""Checking, one layer at a time and without changing a beam, what a rig is ready for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from hwcast.devices import registry
from hwcast.devices.contracts import Check, Equipment, Station
from hwcast.devices.guards.readings import checked_reading
from hwcast.devices.links.shell import Login
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import DeviceError, HwcastError, InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.sounding.probing.probes import check_profile
from hwcast.workflows.looping.connect import (
    TIMEOUT_S,
    Connections,
    DeviceSource,
    StationSources,
    named_sources,
)

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Diagnosis:
    """The checks. `is_router` tells that a driver made them itself, for one router."""

    checks: tuple[Check, ...]
    is_router: bool = False

    @property
    def can_push(self) -> bool:
        """Whether the device can take a beam."""
        return self._passed("push")

    @property
    def can_measure(self) -> bool:
        """Whether the stations can be read, or a router, as a station, can log sector sweeps."""
        return self._passed("measuring")

    def _passed(self, purpose: str) -> bool:
        return all(c.status == "ok" for c in self.checks if c.needed_for in ("everything", purpose))


def doctor(
    device: DeviceSource,
    stations: StationSources = (),
    *,
    profile: PathLike | Profile | None = None,
    timeout_s: float = TIMEOUT_S,
    login: Login | None = None,
) -> Diagnosis:
    """Check a device and its stations, or a station alone. Their trouble is a finding."""
    with Connections(login, timeout_s=timeout_s) as connections:
        connections.profile = None if profile is None else load_profile(profile)
        driver: Any = registry.driver(device) if isinstance(device, str) else None
        own = driver.diagnose(device, connections) if hasattr(driver, "diagnose") else None
        if own is not None:
            if stations:
                raise InputError("check one router at a time: give each in turn as --device")
            return Diagnosis(tuple(own), is_router=True)
        examiner, sources = _Examiner(connections), named_sources(stations)
        if isinstance(device, str) and not hasattr(driver, "open_device"):
            sources.insert(0, ("", device))
        else:
            examiner.device(device, with_own_stations=not sources)
        for name, source in sources:
            examiner.stations({name: source} if name else [source])
        return Diagnosis(tuple(examiner.checks))


class _Examiner:
    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self.checks: list[Check] = []

    def device(self, source: DeviceSource, with_own_stations: bool) -> None:
        connections = self._connections
        device = self._try("device", "everything", partial(connections.open_device, source))
        if device is None:
            return
        label = ", simulated" * device.simulated
        self.checks.append(Check("device", "ok", f"{device.name} answers{label}"))
        self.checks.append(self._profile(device, connections.profile or device.default_profile()))
        self._own_checks(device, "")
        for station in device.stations() if with_own_stations else ():
            self.stations([station])
        if with_own_stations and not device.stations():
            self.checks.append(Check("station", "not checked", "none is named", "measuring"))

    def stations(self, sources: StationSources) -> None:
        opening = partial(self._connections.stations, None, sources)
        for station in self._try("station", "measuring", opening) or ():
            if not self._own_checks(station, "measuring"):
                continue
            found = self._try(station.name, "measuring", partial(self._reading, station))
            if found is not None:
                self.checks.append(Check(station.name, "ok", found, "measuring"))

    def _profile(self, device: Equipment, profile: Profile | str | None) -> Check:
        if profile is None:
            return Check("profile", "not checked", "name one with --profile", "")
        try:
            self._connections.profile = hardware = load_profile(profile)
            self._connections.prepare(device)
            check_profile(hardware)
        except HwcastError as error:
            return Check("profile", "failed", str(error))
        return Check("profile", "ok", f"{hardware.name}: {hardware.summary}")

    def _reading(self, station: Station) -> str:
        reading = self._connections.call(station, "reading", station.read)
        value = checked_reading(station.name, reading)
        if value is None:
            return "it answers, and hears nothing of the beam now applied"
        return f"it reads {value:.4g}" + f" {station.unit}" * isinstance(value, float)

    def _own_checks(self, equipment: Equipment, purpose: str) -> bool:
        """Return whether it answered throughout."""

        def collect() -> bool:
            for check in equipment.checks():
                self.checks.append(replace(check, needed_for=purpose or check.needed_for))
            return True

        checking = partial(self._connections.call, equipment, "checking", collect)
        return bool(self._try(equipment.name, purpose or "everything", checking))

    def _try(self, name: str, purpose: str, step: Callable[[], Outcome]) -> Outcome | None:
        try:
            return step()
        except DeviceError as error:
            self.checks.append(Check(name, "failed", str(error), purpose))
            return None
