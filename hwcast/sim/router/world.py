"""A simulated access point, its stations and the air between them."""

import math
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from hwcast.channels.arrays import ArrayResponse
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import InputError
from hwcast.model.rates import group_rate_mbps, link_at
from hwcast.sim.conditions import Conditions
from hwcast.sim.radio import Radio
from hwcast.sim.router.factory import firmware_file, true_array
from hwcast.sim.router.host import FIRMWARE_PATH, Host
from hwcast.sim.router.mailbox import Mailbox
from hwcast.sim.router.models import TALON, Model, find
from hwcast.sim.router.programs import PROGRAMS
from hwcast.sim.router.shell.streams import Streams
from hwcast.sim.router.sweeps import EARLIER_SWEEPS, Sweeps

MAX_STATIONS = 8
IW_TIME_S = 0.005
"""Simulated time passes only in the access point's `iw` and in `sleep`."""


class World:
    """The hosts `ap` and `sta1`, `sta2`, …, each with a shell of its own.

    The access point gets a random address unless `mac` gives one, so that no two simulated
    routers share a journal. `array` is its true response, by default the make's.
    `model` is the access point's; its stations are of its make, on the research image.

    Attributes
    ----------
    associated
        The addresses of the stations on the link. Remove one to make it leave.
    """

    def __init__(
        self,
        stations: int = MAX_STATIONS,
        seed: int = 0,
        mac: str | None = None,
        conditions: Conditions | None = None,
        array: ArrayResponse | None = None,
        model: Model = TALON,
    ) -> None:
        if not 1 <= stations <= MAX_STATIONS:
            raise InputError(f"a simulated router has 1 to {MAX_STATIONS} stations, not {stations}")
        self.seed = seed
        self.model = model
        array = array or true_array(model.make)
        self.radio = Radio(stations, seed, conditions or Conditions(), array, model.profile)
        self.radio.conditions.check_stations(stations)
        programs = PROGRAMS | {
            "ifconfig": self._ifconfig,
            "iw": self._iw,
            "sleep": self._sleep,
            "wpa_cli": self._wpa_cli,
        }
        self._rejoining: list[Host] = []
        self.access_point = Host(
            "ap", mac or f"02:{secrets.token_bytes(5).hex(':')}", programs, model
        )
        self.stations = [
            Host(f"sta{n}", f"02:00:00:00:01:{n:02x}", programs, find(model.make))
            for n in range(1, stations + 1)
        ]
        self.hosts = {host.name: host for host in (self.access_point, *self.stations)}
        self.associated = {station.mac for station in self.stations}
        self.access_point.firmware.choices = self._best_sectors
        for station in self.stations:
            station.firmware.choices = partial(self._access_point_of, station)
        self.sweeps = Sweeps(self.radio, self.access_point, self.stations, seed)
        for host in self.hosts.values():
            self._mount(host)
        for _ in range(EARLIER_SWEEPS):
            self.sweeps.sweep(self._present())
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

    def group_snr_db(self) -> dict[str, float]:
        """Return each associated station's SNR for group-addressed frames.

        No lock reaches their ring. Which sector a real firmware gives it is unknown; this one
        takes the last of its sweep.
        """
        sector = self.access_point.firmware.sectors[self.model.swept[-1]]
        levels = dict(zip(self.stations, self.radio.snr_db([sector])[0], strict=True))
        return {station.mac: float(levels[station]) for station in self._present()}

    def describe_traffic(self) -> str:
        """Say what the worst station gets, of frames to it alone and of frames to a group."""
        unicast_db = min(self.station_snr_db().values(), default=-math.inf)
        group_db = min(self.group_snr_db().values(), default=-math.inf)
        unicast = link_at(unicast_db, load_profile(self.model.profile))
        return (
            f"In the simulator, the worst station gets unicast frames at {unicast_db:.1f} dB and "
            f"{unicast.rate_mbps:,.0f} Mbit/s, and group-addressed ones at {group_db:.1f} dB and "
            f"{group_rate_mbps(group_db):g} Mbit/s."
        )

    def advance(self, duration_s: float) -> None:
        """Let simulated time pass, and with it the sweeps of a live link."""
        end_s = self.radio.time_s + duration_s
        while self._rejoining:
            self._rejoin(self._rejoining.pop(0))
        for time_s in self.sweeps.due(duration_s):
            self.radio.time_s = time_s
            self.sweeps.sweep(self._present())
        self.radio.time_s = end_s

    def _present(self) -> list[Host]:
        gone = self.radio.affected(self.radio.conditions.leave)
        return [
            station
            for row, station in enumerate(self.stations)
            if station.mac in self.associated and row not in gone and station.firmware.is_up
        ]

    def _mount(self, host: Host) -> None:
        """Give a host its firmware file and its driver's debugfs folder."""
        log = "none" if host.model.image == "openwrt" else self.radio.conditions.log
        peers = self.stations if host.is_access_point else [self.access_point]
        mailbox = Mailbox(host.firmware, host.faults, [peer.mac for peer in peers])
        files = {"mbox": mailbox.text, "stations": mailbox.stations}
        if log != "none":
            files["sweep_dump"] = lambda: self.sweeps.ring(host).text()
        host.disk.generated |= {f"{host.debugfs}/{name}": read for name, read in files.items()}
        host.disk.generated[FIRMWARE_PATH] = partial(firmware_file, log)
        host.disk.sinks[f"{host.debugfs}/wmi_send"] = mailbox.write

    def _best_sectors(self) -> dict[str, int]:
        sectors = self.access_point.firmware.sectors
        best = self.radio.snr_db([sectors[n] for n in self.model.swept]).argmax(axis=0)
        present = self._present()
        return {
            station.mac: self.model.swept[index]
            for station, index in zip(self.stations, best, strict=True)
            if station in present
        }

    def _access_point_of(self, station: Host) -> dict[str, int]:
        return {self.access_point.mac: self.model.swept[-1]} if station in self._present() else {}

    def _sleep(self, host: Host, arguments: list[str], streams: Streams) -> int:
        (duration_s,) = map(int, arguments)
        if not 0 <= duration_s <= 3600:
            raise ValueError
        self.advance(duration_s)
        return 0

    def _iw(self, host: Host, arguments: list[str], streams: Streams) -> int:
        if host.is_access_point:
            self.advance(IW_TIME_S)
        return PROGRAMS["iw"](host, arguments, streams)

    def _wpa_cli(self, host: Host, arguments: list[str], streams: Streams) -> int:
        if arguments != ["-i", host.interface, "reassociate"] or host.is_access_point:
            raise ValueError
        if not self.radio.conditions.wpa_cli:
            streams.error(f"Failed to connect to non-global ctrl_ifname: {host.interface}\n")
            return 255
        self._rejoin(host)
        streams.out("OK\n")
        return 0

    def _ifconfig(self, host: Host, arguments: list[str], streams: Streams) -> int:
        if arguments == [host.interface, "down"]:
            host.firmware.is_up = False
        elif arguments != [host.interface, "up"]:
            raise ValueError
        elif not host.firmware.is_up:
            host.restart_interface()
            self.sweeps.ring(host).clear()
            self._rejoining.append(host)
        return 0

    def _rejoin(self, station: Host) -> None:
        if station in self._present():
            self.sweeps.sweep([station])
