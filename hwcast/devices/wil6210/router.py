"""One router with the wil6210 driver: its sectors, selected sectors and stations."""

import re
import shlex
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hwcast.devices.links.shell import Shell
from hwcast.devices.wil6210.discovery import FLASH, MAC_PATTERN, discover
from hwcast.devices.wil6210.router_lock import RouterLock
from hwcast.devices.wil6210.routes import MailboxRoute, Reply, Route, VendorRoute
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.formats.talon.talon_vendor import Failure, Request
from hwcast.model.errors import DeviceError, InputError
from hwcast.model.registers import SectorRegisters

BUSY_WAITS_S = (0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0)

_REMEDIES: dict[int | None, str] = {
    **dict.fromkeys(
        vendor.PASSING, "the firmware stayed busy; try again, or restart the interface"
    ),
    Failure.NO_REPLY: "the firmware stayed busy, or the interface is down; restart it",
    Failure.UNSUPPORTED: f"this firmware or driver has no sector commands; {FLASH}, "
    "and check that ?iface= names the 60 GHz interface",
    Failure.DOWN: "the interface is down; start the access point, or run 'ifconfig wlan2 up'",
    Failure.NOT_PERMITTED: "log in as root",
    Failure.UNKNOWN_PEER: "the station has left",
    Failure.NO_DEVICE: "the interface is gone; run 'hwcast doctor'",
}


class InterfaceDownError(DeviceError):
    """The 60 GHz interface exists, but is not up."""


class Router:
    """One router. Reads are free to use; change it through a `Transaction`.

    Attributes
    ----------
    journal_folder
        Where its journal is kept; None for the user's state folder.
    route
        How sector commands reach the firmware. It is settled by the first of them.
    """

    def __init__(self, shell: Shell, journal_folder: Path | None = None) -> None:
        self.shell = shell
        self.url = shell.url
        self.identity = discover(shell)
        self.journal_folder = journal_folder
        self.route: Route = VendorRoute(self.identity)

    def stations(self) -> list[str]:
        """Return the addresses of the associated stations."""
        result = self.shell.run(f"iw dev {shlex.quote(self.identity.interface)} station dump")
        if not result.ok:
            raise self._error("list the stations", VendorRoute.refusal(result))
        return sorted(re.findall(rf"^station ({MAC_PATTERN})", result.output.lower(), re.MULTILINE))

    def read_sectors(self, sector_ids: Iterable[int]) -> dict[int, SectorRegisters]:
        """Return transmit sectors as the radio holds them."""
        requests = {sector_id: vendor.read_sector(sector_id) for sector_id in sector_ids}
        replies = self._send(list(requests.values()))
        return dict(zip(requests, (reply.value for reply in replies), strict=True))

    def read_selected(self, stations: Iterable[str]) -> dict[str, int]:
        """Return the sector in use towards each of these stations that is still there.

        The driver does not tell whether the firmware chose it or someone locked it.
        """
        requests = {station: vendor.read_selected(station) for station in stations}
        replies = self._send(list(requests.values()), tolerated=Failure.UNKNOWN_PEER)
        return {mac: r.value for mac, r in zip(requests, replies, strict=True) if r.failure is None}

    def write_sectors(self, sectors: Mapping[int, SectorRegisters], lock: RouterLock) -> None:
        """Write transmit sectors and read them back."""
        self._send([vendor.write_sector(*sector) for sector in sectors.items()], lock)
        held = self.read_sectors(sectors)
        if wrong := [str(n) for n in sectors if held[n] != sectors[n]]:
            raise DeviceError(
                f"{self.url}: sector {', '.join(wrong)} read back differently from what was "
                "written; the interface may have restarted, or another program is writing sectors"
            )

    def lock_selected(self, sector_ids: Mapping[str, int], lock: RouterLock) -> list[str]:
        """Lock each station's sector, or free it with `UNLOCKED`. Return those that have left."""
        requests = [vendor.lock_selected(*entry) for entry in sector_ids.items()]
        replies = self._send(requests, lock, tolerated=Failure.UNKNOWN_PEER)
        left = [mac for mac, r in zip(sector_ids, replies, strict=True) if r.failure is not None]
        locked = [s for s, n in sector_ids.items() if n != vendor.UNLOCKED and s not in left]
        selected = self.read_selected(locked)
        for station, sector_id in selected.items():
            if sector_id != sector_ids[station]:
                raise DeviceError(
                    f"{self.url}: sector {sector_ids[station]} was locked for {station}, but the "
                    f"selection read back as sector {sector_id}"
                )
        return left + [station for station in locked if station not in selected]

    def _send(
        self,
        requests: Sequence[Request],
        lock: RouterLock | None = None,
        tolerated: Failure | None = None,
    ) -> list[Reply]:
        """Send requests in one round trip, and again those that found the firmware busy."""
        if not requests:
            return []
        replies = self._attempt(requests, lock)
        if self._changes_route(requests[0], replies[0]):
            replies = self._attempt(requests, lock)
        for wait_s in BUSY_WAITS_S:
            busy = [n for n, reply in enumerate(replies) if reply.failure in vendor.PASSING]
            if not busy:
                break
            time.sleep(wait_s)
            for n, reply in zip(
                busy, self._attempt([requests[n] for n in busy], lock), strict=True
            ):
                replies[n] = reply
        for request, reply in zip(requests, replies, strict=True):
            if reply.failure not in (None, tolerated):
                raise self._error(request.purpose, reply)
        return replies

    def _attempt(self, requests: Sequence[Request], lock: RouterLock | None) -> list[Reply]:
        try:
            return self.route.send(requests, self.shell.batch if lock is None else lock.batch)
        except InputError as error:
            raise DeviceError(
                f"{self.url}: the reply of {self.identity.interface} is not a wil6210 driver's "
                f"({error}); name the 60 GHz interface with ?iface=NAME"
            ) from None

    def _changes_route(self, request: Request, reply: Reply) -> bool:
        """Turn to the mailbox if vendor commands are refused as such. No read is ever invalid."""
        if reply.failure != Failure.INVALID or not isinstance(self.route, VendorRoute):
            return False
        if request.subcommand != vendor.Subcommand.READ_SECTOR:
            (reply,) = self._attempt([vendor.read_sector(0)], None)
            if reply.failure != Failure.INVALID:
                return False
        mailbox = MailboxRoute(self.shell, self.identity)
        if not mailbox.is_open():
            raise DeviceError(
                f"{self.url}: cannot {request.purpose}: {reply.reason}. Its iw or driver does not "
                f"pass vendor commands, as in current OpenWrt, and {self.identity.debugfs} has no "
                "wmi_send; run 'mount -t debugfs none /sys/kernel/debug' there, or name the "
                "wil6210 folder with ?debugfs=PATH"
            )
        self.route = mailbox
        return True

    def _error(self, purpose: str, reply: Reply) -> DeviceError:
        remedy = _REMEDIES.get(reply.failure, "the router's dmesg may say why")
        kind = InterfaceDownError if reply.failure == Failure.DOWN else DeviceError
        return kind(f"{self.url}: cannot {purpose}: {reply.reason}; {remedy}")
