"""Reading a list of beams on any device that holds one at a time."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from hwcast.devices.contracts import Device, Setting, Station
from hwcast.devices.guards.interrupts import HeldInterrupts, endings_raised
from hwcast.devices.guards.readings import checked_reading
from hwcast.devices.links.shell import Login
from hwcast.model.beam import Beam
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.limits import MAX_LEVEL_DB
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import FloatArray, PathLike
from hwcast.sounding.probing.campaign import Report
from hwcast.sounding.readings import Readings
from hwcast.workflows.looping.connect import TIMEOUT_S, Connections, DeviceSource, StationSources
from hwcast.workflows.looping.rigs.entries import Entry, Header, Role, Value, as_readings
from hwcast.workflows.looping.rigs.logbook import Logbook
from hwcast.workflows.looping.rigs.series import Series, reference_schedule, side_by_side


class RigSettings(Schema):
    """How to read a rig. These are flags of `hwcast measure`; docs/guide/loop.md has more."""

    sweeps: int = Field(default=3, ge=1, le=100)
    settle_s: float | None = Field(default=None, ge=0, le=3600)
    timeout_s: float = Field(default=TIMEOUT_S, gt=0, le=86_400)
    drift: bool = True
    noise_dbm: float | None = Field(default=None, ge=-MAX_LEVEL_DB, le=MAX_LEVEL_DB)
    sources: tuple[str, ...] = ()
    switch: Callable[[str], object] | None = None


class Rig:
    """A device and its stations. Change it only inside `holding`.

    Attributes
    ----------
    names
        The stations, or the sources that are measured in turn.
    unit
        The scale of the readings, or None if the noise level is known, which makes them SNRs.
    drift_db
        What was last taken out of each station's readings.
    """

    def __init__(
        self,
        connections: Connections,
        device: Device,
        stations: Sequence[Station],
        settings: RigSettings,
        logbook: Logbook,
    ) -> None:
        assert connections.profile is not None
        self.device, self.profile, self.settings = device, connections.profile, settings
        self._call, self.logbook = connections.call, logbook
        self._stations = _by_name(stations, settings)
        self.names = tuple(self._stations)
        self.simulated = any(each.simulated for each in (device, *stations))
        self.unit, self._noise_db = _scale(self._stations, settings.noise_dbm)
        self.drift_db: dict[str, float] = {}
        self._groups = [(name,) for name in self.names] if settings.sources else [self.names]
        self._settle_s = _settle_s(device, stations, settings)
        self._series: list[Series] = []
        self._kinds: dict[str, type] = {}
        self._source: str | None = None
        self._changed = False

    def begin(self, probes: int, max_probes: int | None = None, references: int = 0) -> None:
        """Start a measurement, in which the reference is read up to `references` times.

        By default that is after every 16th probe.
        """
        noise_db = self._noise_db.tolist()
        header = Header(
            simulated=self.simulated, stations=self.names, unit=self.unit, noise_db=noise_db
        )
        saved = self.logbook.begin(self.profile, header)
        count = references or max(6, probes // 16)
        schedule = reference_schedule(probes, max_probes or probes, count)
        self._series = [
            Series(
                partial(self._take, group),
                [
                    replace(entry, values={name: entry.values[name] for name in group})
                    for entry in saved
                    if entry.values.keys() == set(group)
                ],
                schedule if self.settings.drift else (),
            )
            for group in self._groups
        ]

    def read(self, beams: Sequence[Beam], report: Report = lambda done, total: None) -> Readings:
        """Read these probes, less the drift so far. A resumed run first gives those that it saved.

        Several calls make one measurement if `begin` came first.
        """
        if not self._series:
            self.begin(len(beams))
        beams, first = list(beams), len(self._series[0])
        for turn, series in enumerate(self._series):
            for n, beam in enumerate(beams):
                beams[n] = series.read(beam)
                report(turn * len(beams) + n + 1, len(self._series) * len(beams))
        return self.readings().part(slice(first, None))

    def readings(self) -> Readings:
        """Return all of this measurement's probes, less the drift as it is now known."""
        parts, drifts = zip(*(series.readings() for series in self._series), strict=True)
        self.drift_db = dict(zip(self.names, np.concatenate(drifts).tolist(), strict=True))
        return self._scaled(parts)

    def compare(self, beams: Sequence[Beam]) -> Readings:
        """Read beams that are not probes, as they are."""
        groups = sorted(self._groups, key=lambda group: group[0] != self._source)
        taken = {g: as_readings([self._take(g, beam, "trial") for beam in beams]) for g in groups}
        return self._scaled([taken[group] for group in self._groups])

    def apply(self, beam: Beam) -> None:
        """Check a beam against the profile, and form it."""
        self.profile.weight_set.check(beam)
        self._changed = True
        setting = Setting.of(beam, self.profile)
        self._call(self.device, "applying a beam", partial(self.device.apply, setting))

    def keep(self) -> None:
        """Leave the beam now applied when `holding` ends."""
        self._changed = False

    @contextmanager
    def holding(self, fallback: Beam | None = None) -> Iterator[None]:
        """Unless `keep` is called, end with `fallback`, or else with what the device held."""
        with endings_raised():
            if fallback is None:
                self._call(self.device, "reading its beam", self.device.remember)
            try:
                yield
            except DeviceError as error:
                if outcome := self._put_back(fallback)[1]:
                    error.args = (f"{str(error).rstrip('.')}. {outcome}",)
                raise
            except BaseException:
                if outcome := self._put_back(fallback)[1]:
                    log.info(outcome)
                raise
            failed, outcome = self._put_back(fallback)
            if failed:
                warn(outcome)
            elif outcome and fallback is None:
                log.info(outcome)

    def _put_back(self, fallback: Beam | None) -> tuple[bool, str]:
        """Return whether it failed, and what to tell the user."""
        if not self._changed:
            return False, ""
        try:
            with HeldInterrupts():
                if fallback is not None:
                    self.apply(fallback)
                elif not self._call(self.device, "putting its beam back", self.device.put_back):
                    return False, "The last beam tried is still applied."
        except DeviceError as failure:
            return True, f"The earlier beam could not be put back: {failure}."
        finally:
            self._changed = False
        return False, "The earlier beam was put back."

    def _take(self, names: Sequence[str], beam: Beam, role: Role) -> Entry:
        settings = self.settings
        if settings.switch is not None and self._source != names[0]:
            settings.switch(names[0])
            self._source = names[0]
        self.apply(beam)
        if self._settle_s:
            time.sleep(self._settle_s)
        values: dict[str, list[Value]] = {name: [] for name in names}
        try:
            for _ in range(settings.sweeps):
                for name in names:
                    reading = self._call(self._stations[name], "reading", self._stations[name].read)
                    values[name].append(self._checked(name, reading))
            self._call(self.device, "confirming its beam", self.device.confirm)
        except BaseException:
            if any(values.values()):
                self.logbook.add(beam, values, "trial")
            raise
        return self.logbook.add(beam, values, role)

    def _checked(self, name: str, reading: object) -> Value:
        value = checked_reading(name, reading)
        if value is not None and self._kinds.setdefault(name, type(value)) is not type(value):
            raise DeviceError(
                f"station {name} returned {value}, and so mixes dB with complex fields"
            )
        return value

    def _scaled(self, parts: Sequence[Readings]) -> Readings:
        readings = side_by_side(parts)
        return replace(readings, level_db=readings.level_db - self._noise_db[:, None, None])


@contextmanager
def open_rig(
    device: DeviceSource,
    stations: StationSources = (),
    profile: PathLike | Profile | None = None,
    settings: RigSettings | None = None,
    *,
    save_readings: PathLike | None = None,
    resume: PathLike | bool = False,
    login: Login | None = None,
) -> Iterator[Rig]:
    """Connect for the length of the block, and then put back the beam that the device held."""
    settings, logbook = settings or RigSettings(), Logbook(save_readings, resume)
    with logbook.keeping(), Connections(login, timeout_s=settings.timeout_s) as connections:
        opened = connections.device(device, profile)
        rig = Rig(connections, opened, connections.stations(opened, stations), settings, logbook)
        with rig.holding():
            yield rig


def _by_name(stations: Sequence[Station], settings: RigSettings) -> dict[str, Station]:
    """Name each station, or each source that is heard through one."""
    if bool(settings.sources) != (settings.switch is not None):
        raise InputError("sources and switch go together: switch(name) turns on that source alone")
    names = settings.sources or [station.name for station in stations]
    if len(stations) not in (1, len(names)):
        raise InputError(f"{len(names)} sources need one station, or one each, not {len(stations)}")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is named twice")
    return {name: stations[n % len(stations)] for n, name in enumerate(names)}


def _settle_s(device: Device, stations: Sequence[Station], settings: RigSettings) -> float:
    if settings.settle_s is not None:
        return settings.settle_s
    slowest = max((device, *stations), key=lambda equipment: equipment.settle_s)
    if slowest is not device:
        log.info(
            f"Giving {slowest.name} {slowest.settle_s:g} s to follow each beam. That is a guess; "
            "if the fit is poor, raise --settle."
        )
    return slowest.settle_s


def _scale(stations: dict[str, Station], noise_dbm: float | None) -> tuple[str | None, FloatArray]:
    """Return the readings' unit, or None for SNR, and what to take from each station's."""
    noises = [s.noise_db if noise_dbm is None else noise_dbm for s in stations.values()]
    if None not in noises:
        return None, np.array(noises, dtype=np.float64)
    units = {station.unit for station in stations.values()}
    if len(units) > 1:
        warn(
            f"The stations read on different scales ({', '.join(sorted(units))}), so the worst of "
            "them may only be the one with the lowest scale."
        )
    return units.pop() if len(units) == 1 else "dB", np.zeros(len(noises))
