"""Waiting until a group of stations has heard the access point sweep. No wait is endless."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.tables import SilenceError
from hwcast.devices.wil6210.router import Router
from hwcast.devices.wil6210.station import Station
from hwcast.formats.talon.sweep_log import snr_by_sector
from hwcast.model.errors import DeviceError, log, warn
from hwcast.sounding.readings import Sweep

Outcome = TypeVar("Outcome")

QUIET_S = 3
"""After this long without a sweep a station is reassociated, if that is allowed."""


class Audience:
    """The stations of one access point, by address.

    A station that stays silent for `wait_s`, or whose shell fails, is reported and moved to
    `absent`. A silent one is not waited for again, but is taken back if it is heard from.

    Parameters
    ----------
    reassociate
        Whether silent stations may be made to rejoin, or a function that asks the user.
    reopen
        Connects to a router again after its link was lost.
    """

    def __init__(
        self,
        access_point: Router,
        stations: Iterable[Station],
        wait_s: int,
        reassociate: bool | Callable[[str], bool] = False,
        reopen: Callable[[Router], Router] = lambda router: router,
    ) -> None:
        self.access_point = access_point
        self.stations = {station.mac: station for station in stations}
        self.absent: dict[str, str] = {}
        """Why each absent station is so."""
        self._wait_s = wait_s
        self._reassociate = reassociate
        self._reopen = reopen
        self._unreachable: set[str] = set()
        self._forced: set[str] = set()
        self._unforceable: set[str] = set()
        self._waited_s = 0
        self._start_s = time.monotonic()

    @property
    def urls(self) -> dict[str, str]:
        return {mac: str(station.url) for mac, station in self.stations.items()}

    def reconnect(self) -> None:
        """Try each station whose shell has failed. It stays absent until it hears a sweep."""
        for mac in sorted(self._unreachable):
            with suppress(DeviceError):
                self.stations[mac] = Station(self._reopen(self.stations[mac].router))
                self._unreachable.remove(mac)

    @property
    def elapsed_s(self) -> float:
        """The time since the start. A simulator's clock moves only as it is waited for."""
        if self.access_point.identity.simulated:
            return float(self._waited_s)
        return time.monotonic() - self._start_s

    def pause(self) -> None:
        """Wait a second on the access point's own clock, which also shows that it is there."""
        result = self.access_point.shell.run("sleep 1", extra_s=1)
        if not result.ok:
            raise DeviceError(f"{self.access_point.url}: cannot sleep: {result.reason}")
        self._waited_s += 1

    def listen(self, sweeps: int) -> dict[str, list[Sweep]]:
        """Return about this many sweeps per present station, none older than this call."""
        sender = self.access_point.identity.mac
        reachable = [mac for mac in self.stations if mac not in self._unreachable]
        heard: dict[str, list[Sweep]] = {mac: [] for mac in self._each(reachable, Station.mark)}
        quiet_s = dict.fromkeys(heard, 0)
        on_trial = set(self._forced)  # Left alone for a second, in case their links are live again.
        while pending := [
            mac
            for mac in heard
            if len(heard[mac]) < sweeps
            and quiet_s[mac] < self._wait_s
            and mac not in self._unreachable
        ]:
            if all(mac in self.absent and quiet_s[mac] and not heard[mac] for mac in pending):
                break
            self._force([mac for mac in pending if mac not in on_trial], quiet_s)
            self.pause()
            for mac, new in self._each(pending, lambda s: s.new_sweeps(sender)).items():
                heard[mac] += map(snr_by_sector, new)
                if mac not in on_trial:
                    quiet_s[mac] = 0 if new else quiet_s[mac] + 1
                elif new:
                    self._forced.remove(mac)
            on_trial.clear()
        return self._roll_call(heard)

    def _force(self, pending: Sequence[str], quiet_s: dict[str, int]) -> None:
        """Reassociate the stations that need it, leaving each time to rejoin."""
        patience_s = min(QUIET_S, self._wait_s - 1)
        quiet = [mac for mac in pending if quiet_s[mac] >= patience_s and mac not in self.absent]
        if quiet and callable(self._reassociate):
            self._reassociate = self._reassociate(
                f"No sweeps reach {', '.join(quiet)}. Force them by reassociating? Each time, "
                "the station's traffic stops for a moment."
            )
        if self._reassociate is True:
            self._forced.update(quiet)
        for mac in pending:
            due = quiet_s[mac] % QUIET_S == 0 or quiet_s[mac] == patience_s
            if not due or mac not in self._forced - self._unforceable:
                continue
            if failure := self._each([mac], Station.reassociate).get(mac):
                self._unforceable.add(mac)
                warn(f"Station {mac} cannot be made to sweep: {failure}.")

    def _each(self, macs: Sequence[str], act: Callable[[Station], Outcome]) -> dict[str, Outcome]:
        """Do something on several stations at once. Those on which it fails are given up."""
        macs = [mac for mac in macs if mac not in self._unreachable]
        with ThreadPoolExecutor(max(len(macs), 1)) as pool:
            futures = {mac: pool.submit(act, self.stations[mac]) for mac in macs}
        outcomes = {}
        for mac, future in futures.items():
            try:
                outcomes[mac] = future.result()
            except DeviceError as error:
                self._unreachable.add(mac)
                self.absent[mac] = str(error)
                warn(f"Station {mac} is left out from here on: {error}.")
        return outcomes

    def _roll_call(self, heard: dict[str, list[Sweep]]) -> dict[str, list[Sweep]]:
        reachable = [mac for mac in heard if mac not in self._unreachable]
        present = {mac: heard[mac] for mac in reachable if heard[mac]}
        silence = f"heard no sweep from the access point for {self._wait_s} s"
        if not reachable:
            raise LinkLostError("no station is left to measure with")
        if not present:
            if doubts := [
                self.stations[mac].doubt for mac in reachable if self.stations[mac].doubt
            ]:
                silence += f". {doubts[0]}"
            remedy = "send traffic over the link, or pass --reassociate to force sweeps"
            raise SilenceError(
                f"every station {silence}. Check that they are associated with "
                f"{self.access_point.identity.mac}" + ("" if self._forced else f", and {remedy}")
            )
        for mac in reachable:
            if mac in present and mac in self.absent:
                del self.absent[mac]
                log.info(f"Station {mac} is back.")
            elif mac not in present and mac not in self.absent:
                station = self.stations[mac]
                self.absent[mac] = station.doubt or f"{station.url}: it {silence}"
                hint = "" if mac in self._forced else " If it is only idle, pass --reassociate."
                warn(f"Station {mac} is left out: {self.absent[mac]}.{hint}")
        return present
