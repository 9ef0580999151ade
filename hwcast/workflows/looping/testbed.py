"""An access point and its stations, as the instrument that `measure` and `loop` share."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from typing import Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from hwcast.channels.arrays import ArrayResponse
from hwcast.devices.talon.audience import Audience
from hwcast.devices.talon.station import Station
from hwcast.devices.talon.transaction import Transaction
from hwcast.formats.talon import talon_sectors
from hwcast.model.beam import Beam
from hwcast.model.csi import Csi
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.limits import MAX_SEED
from hwcast.model.profile import Profile
from hwcast.model.registers import ELEMENTS, PHASE_LEVELS, SectorRegisters
from hwcast.model.schema import Schema
from hwcast.sounding import stored
from hwcast.sounding.campaign import Plan, Report, sound
from hwcast.sounding.prior import Memory
from hwcast.sounding.probes import check_profile, radiated
from hwcast.sounding.readings import Readings, Sweep
from hwcast.sounding.recovery import MAX_PROBES
from hwcast.sounding.survey import Survey
from hwcast.workflows.looping.connect import Connections

Progress: TypeAlias = Callable[[str], AbstractContextManager[Report]]
"""Given a description, opens a display and yields its `report(done, total)`."""

LEAST_PROBES = 24
ROUND = 24
"""Probes at a time. This many sectors are spare for any number of stations up to eight."""


class Probing(Schema):
    """How to measure. These are the flags of `hwcast measure`; docs/measure.md explains them."""

    probes: int = Field(default=96, ge=LEAST_PROBES, le=MAX_PROBES)
    max_probes: int | None = Field(default=None, le=MAX_PROBES)
    sweeps: int = Field(default=3, ge=1, le=100)
    wait_s: int = Field(default=10, ge=2, le=3600)
    reassociate: bool = False
    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    break_lock: bool = False

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if self.max_probes is not None and self.max_probes < self.probes:
            raise ValueError(f"max_probes ({self.max_probes}) is below probes ({self.probes})")
        return self


def check_talon(profile: Profile) -> None:
    """Refuse a profile whose probes no Talon could send."""
    shape = (profile.device, profile.antennas, profile.phase_levels)
    if shape != (talon_sectors.DEVICE, ELEMENTS, PHASE_LEVELS):
        raise InputError(
            f"hwcast measures with a Talon only, and profile {profile.name} ({profile.summary}) "
            "is other hardware; use --profile talon"
        )
    check_profile(profile)


class Testbed:
    """Connects to every router, and checks that each station can log sweeps.

    A `sim://` access point needs no `stations`: it has its own.
    """

    def __init__(
        self,
        connections: Connections,
        device: str,
        stations: Sequence[str],
        profile: Profile,
        array: ArrayResponse,
        probing: Probing,
        confirm: Callable[[str], bool] | None = None,
        progress: Progress | None = None,
    ) -> None:
        check_talon(profile)
        self.profile, self.array, self.probing = profile, array, probing
        urls = [stations] if isinstance(stations, str) else list(stations)
        if not urls and not device.strip().lower().startswith("sim:"):
            raise InputError("name each station to measure with --station URL")
        if repeated := [url for url in urls if [device, *urls].count(url) > 1]:
            raise InputError(f"{repeated[0].partition('?')[0]} is named twice")
        self.access_point = connections.router(device)
        if not urls and connections.world is not None:
            urls = [f"sim://{host.name}" for host in connections.world.stations]
        listeners = [Station(connections.router(url)) for url in urls]
        self._check_distinct(listeners)
        reassociate = probing.reassociate or confirm or False
        self.audience = Audience(self.access_point, listeners, probing.wait_s, reassociate)
        self.memory: Memory | None = None
        """The latest estimate, from which the next measurement starts."""
        self._progress = progress or (lambda _: nullcontext(lambda done, total: None))
        self._rng = np.random.default_rng(probing.seed)

    def transaction(self) -> Transaction:
        return Transaction(self.access_point, break_lock=self.probing.break_lock)

    def survey(self, sweeps: int | None = None) -> Survey:
        """Listen to the sectors as they are."""
        return Survey.of(self.audience.listen(sweeps or self.probing.sweeps))

    def spare(self, survey: Survey, in_use: Collection[int | None], count: int) -> list[int]:
        """Return up to `count` swept sectors that can be overwritten without harm to any link."""
        selected = self.access_point.read_selected(self.access_point.stations())
        spare = survey.spare({*in_use, *selected.values()})
        usable = [n for n in spare if n in self.profile.sector_ids]
        if not usable:
            raise DeviceError(
                f"{self.access_point.url}: the stations hear only {len(survey.sector_ids)} of its "
                "sectors, and the link or the profile's sector_ids leave none of them to probe "
                "with; move the stations closer"
            )
        return usable[:count]

    def measure(
        self,
        change: Transaction,
        survey: Survey,
        in_use: Collection[int] = (),
        groups: int | None = 1,
    ) -> Csi:
        """Probe in the spare sectors, put them back, and return the channels.

        After a first measurement, half the probes do.
        """
        slots = self.spare(survey, in_use, ROUND)
        probes = self.probing.probes
        limit = self.probing.max_probes or min(2 * probes, MAX_PROBES)
        if self.memory is not None:
            probes = max(probes // 2, LEAST_PROBES)
        read = self.reader(change, slots, survey.names)
        log.info(
            f"Probing in {len(slots)} of the {len(survey.sector_ids)} swept sectors; "
            "the others keep the link up."
        )
        plan = Plan(probes, limit, len(slots), groups)
        with self._progress("Probing") as report:
            readings, estimate = sound(
                read, self.profile, self.array, plan, self._rng, self.memory, report
            )
        change.put_back(slots)
        absent = {
            mac: self.audience.absent.get(mac, "it missed part of the measurement")
            for mac in self.audience.stations
            if mac not in readings.names
        }
        csi = stored.to_csi(
            readings,
            estimate,
            self.memory,
            simulated=self.access_point.identity.simulated,
            absent=absent,
            access_point=self.access_point.identity.mac,
            urls={mac: str(station.url) for mac, station in self.audience.stations.items()},
        )
        self.memory = estimate.memory
        warn_of_poor_fits(csi)
        return csi

    def reader(
        self, change: Transaction, slots: Sequence[int], stations: Sequence[str]
    ) -> Callable[[list[Beam]], Readings]:
        """Return a function that sends probes in `slots`. A station that misses a round is out."""
        names = list(stations)

        def read_round(beams: list[Beam]) -> Readings:
            sector_ids = slots[: len(beams)]
            phases = [np.ravel(beam.phases) for beam in beams if beam.phases is not None]
            sectors = dict(zip(sector_ids, map(SectorRegisters.from_phases, phases), strict=True))
            heard = self.try_out(change, sectors, self.probing.sweeps)
            names[:] = [name for name in names if name in heard]
            if not names:
                raise DeviceError("none of the stations stayed for the whole measurement")
            stayed = {name: heard[name] for name in names}
            return Readings.from_sweeps(stayed, sector_ids, radiated(beams))

        def read(beams: list[Beam]) -> Readings:
            firsts = range(0, len(beams), len(slots))
            return reduce(Readings.then, (read_round(beams[n : n + len(slots)]) for n in firsts))

        return read

    def try_out(
        self, change: Transaction, sectors: dict[int, SectorRegisters], sweeps: int
    ) -> dict[str, list[Sweep]]:
        """Load some sectors, and return sweeps that are sure to have carried them."""
        change.write(sectors)
        heard = self.audience.listen(sweeps)
        witness = next(iter(sectors))
        if self.access_point.read_sectors([witness])[witness] != sectors[witness]:
            raise DeviceError(
                f"{self.access_point.url}: sector {witness} changed while it was being measured; "
                "the interface restarted, or another program is writing sectors"
            )
        return heard

    def _check_distinct(self, stations: Sequence[Station]) -> None:
        known = {self.access_point.identity.mac: self.access_point.url}
        for station in stations:
            if station.mac in known:
                raise InputError(
                    f"{station.url} and {known[station.mac]} are the same router ({station.mac}); "
                    "--device is the access point, and each --station another router"
                )
            known[station.mac] = station.url


def warn_of_poor_fits(csi: Csi) -> None:
    """Say which stations' channels are not to be trusted, and which have none."""
    if poor := [name for name, fit in csi.metadata["fit"].items() if fit["poor"]]:
        warn(
            f"The fit is poor for {', '.join(poor)} after {csi.metadata['probes']} probes, so a "
            "beam may miss there. The usual causes are too few probes, movement while probing, "
            "and a signal near the decoding floor."
        )
    for name, reason in csi.metadata["absent"].items():
        if reason == stored.DEAF:
            warn(f"Station {name} is left out: {reason}.")
