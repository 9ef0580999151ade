"""A simulated access point, its stations and the air between them."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from hwcast.model.errors import InputError
from hwcast.sim.factory import SWEPT_SECTORS
from hwcast.sim.host import Host
from hwcast.sim.programs import PROGRAMS
from hwcast.sim.radio import Radio
from hwcast.sim.streams import Streams

MAX_STATIONS = 8
_EMPTY_SWEEP_LOG = "Counter: 0 swps, 0 pkts\nSector Sweep Dump: {\n}\n"


class World:
    """The hosts `ap` and `sta1`, `sta2`, …, each with a shell of its own.

    The access point gets a random address unless `mac` gives one, so that no two simulated
    routers share a journal.

    Attributes
    ----------
    associated
        The addresses of the stations on the link. Remove one to make it leave.
    """

    def __init__(self, stations: int = MAX_STATIONS, seed: int = 0, mac: str | None = None) -> None:
        if not 1 <= stations <= MAX_STATIONS:
            raise InputError(f"a simulated Talon has 1 to {MAX_STATIONS} stations, not {stations}")
        self.seed = seed
        self.radio = Radio(stations, seed)
        programs = PROGRAMS | {"sleep": self._sleep}
        self.access_point = Host("ap", mac or f"02:{secrets.token_bytes(5).hex(':')}", programs)
        self.stations = [
            Host(f"sta{n}", f"02:00:00:00:01:{n:02x}", programs) for n in range(1, stations + 1)
        ]
        self.hosts = {host.name: host for host in (self.access_point, *self.stations)}
        self.associated = {station.mac for station in self.stations}
        self.access_point.firmware.choices = self._best_sectors
        for station in self.stations:
            station.firmware.choices = partial(self._access_point_of, station)
        for host in self.hosts.values():
            host.disk.generated[f"{host.debugfs}/sweep_dump"] = lambda: _EMPTY_SWEEP_LOG
        self._mutex = threading.RLock()

    def host(self, name: str) -> Host:
        """Return a host by its name in a `sim://` URL, where the access point needs none."""
        if (name or "ap") not in self.hosts:
            raise InputError(f"the simulator has no {name!r}; it has {', '.join(self.hosts)}")
        return self.hosts[name or "ap"]

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Have the world to oneself. Every route runs each script inside this."""
        with self._mutex:
            yield

    def station_snr_db(self) -> dict[str, float]:
        """Return each associated station's SNR under the sector now selected for it."""
        firmware = self.access_point.firmware
        selected = firmware.selected()
        return {
            station.mac: float(self.radio.snr_db([firmware.sectors[selected[station.mac]]])[0, row])
            for row, station in enumerate(self.stations)
            if station.mac in selected
        }

    def _best_sectors(self) -> dict[str, int]:
        sectors = self.access_point.firmware.sectors
        best = self.radio.snr_db([sectors[n] for n in SWEPT_SECTORS]).argmax(axis=0)
        return {
            station.mac: SWEPT_SECTORS[index]
            for station, index in zip(self.stations, best, strict=True)
            if station.mac in self.associated
        }

    def _access_point_of(self, station: Host) -> dict[str, int]:
        return {self.access_point.mac: SWEPT_SECTORS[-1]} if station.mac in self.associated else {}

    def _sleep(self, host: Host, arguments: list[str], streams: Streams) -> int:
        (duration_s,) = map(int, arguments)
        if not 0 <= duration_s <= 3600:
            raise ValueError
        self.radio.advance(duration_s)
        return 0
