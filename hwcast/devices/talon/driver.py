"""The Talon AD7200 driver: sectors, selected sectors and stations, through `iw`."""

import re
import shlex
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hwcast.devices.links.shell import Result, Shell
from hwcast.devices.talon.discovery import MAC_PATTERN, discover
from hwcast.devices.talon.router_lock import RouterLock
from hwcast.formats.talon import netlink
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.formats.talon.talon_vendor import Failure, Request
from hwcast.model.errors import DeviceError, InputError
from hwcast.model.registers import SectorRegisters

BUSY_WAITS_S = (0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0)

_WRONG_IMAGE = (
    "this image's iw or driver does not pass vendor commands, as in current OpenWrt; "
    "flash lede-ad7200"
)
_REMEDIES: dict[int | None, str] = {
    **dict.fromkeys(
        vendor.PASSING, "the firmware stayed busy; try again, or restart the interface"
    ),
    Failure.UNSUPPORTED: "this firmware or driver has no sector commands; flash lede-ad7200, "
    "and check that ?iface= names the 60 GHz interface",
    Failure.DOWN: "the interface is down; start the access point, or run 'ifconfig wlan2 up'",
    Failure.NOT_PERMITTED: "log in as root",
    Failure.UNKNOWN_PEER: "the station has left",
    Failure.NO_DEVICE: "the interface is gone; run 'hwcast doctor'",
}


class InterfaceDownError(DeviceError):
    """The 60 GHz interface exists, but is not up."""


class Talon:
    """One router. Reads are free to use; change it through a `Transaction`.

    Attributes
    ----------
    journal_folder
        Where its journal is kept; None for the user's state folder.
    """

    def __init__(self, shell: Shell, journal_folder: Path | None = None) -> None:
        self.shell = shell
        self.url = shell.url
        self.identity = discover(shell)
        self.journal_folder = journal_folder

    def stations(self) -> list[str]:
        """Return the addresses of the associated stations."""
        result = self.shell.run(f"iw dev {shlex.quote(self.identity.interface)} station dump")
        if not result.ok:
            raise self._error("list the stations", result)
        return sorted(re.findall(rf"^station ({MAC_PATTERN})", result.output.lower(), re.MULTILINE))

    def read_sectors(self, sector_ids: Iterable[int]) -> dict[int, SectorRegisters]:
        """Return transmit sectors as the radio holds them."""
        requests = {sector_id: vendor.read_sector(sector_id) for sector_id in sector_ids}
        results = self._send(list(requests.values()))
        try:
            replies = (vendor.decode_sector(vendor.parse_reply(r.output)) for r in results)
            return dict(zip(requests, replies, strict=True))
        except InputError as error:
            raise self._unreadable(error) from None

    def read_selected(self, stations: Iterable[str]) -> dict[str, int]:
        """Return the sector in use towards each of these stations that is still there.

        The driver does not tell whether the firmware chose it or someone locked it.
        """
        requests = {station: vendor.read_selected(station) for station in stations}
        results = self._send(list(requests.values()), tolerated=Failure.UNKNOWN_PEER)
        try:
            return {
                station: netlink.number(vendor.parse_reply(r.output), vendor.Attribute.INDEX, 2)
                for station, r in zip(requests, results, strict=True)
                if r.ok
            }
        except InputError as error:
            raise self._unreadable(error) from None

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
        results = self._send(requests, lock, tolerated=Failure.UNKNOWN_PEER)
        left = [station for station, r in zip(sector_ids, results, strict=True) if not r.ok]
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
    ) -> list[Result]:
        """Send requests in one round trip, and again those that found the firmware busy."""
        commands = [request.command(self.identity.interface) for request in requests]
        run = self.shell.batch if lock is None else lock.batch
        results = run(commands)
        for wait_s in BUSY_WAITS_S:
            busy = [n for n, result in enumerate(results) if _failure(result) in vendor.PASSING]
            if not busy:
                break
            time.sleep(wait_s)
            for n, result in zip(busy, run([commands[n] for n in busy]), strict=True):
                results[n] = result
        for request, result in zip(requests, results, strict=True):
            if not result.ok and (tolerated is None or _failure(result) != tolerated):
                raise self._error(request.purpose, result)
        return results

    def _error(self, purpose: str, result: Result) -> DeviceError:
        remedy = _REMEDIES.get(_failure(result), "the router's dmesg may say why")
        # No read that hwcast sends is invalid, so the refusal is of the vendor command itself.
        refused_read = _failure(result) == Failure.INVALID and purpose.startswith("read")
        if refused_read or "Usage:" in result.output:
            remedy = _WRONG_IMAGE
        kind = InterfaceDownError if _failure(result) == Failure.DOWN else DeviceError
        return kind(f"{self.url}: cannot {purpose}: {result.reason}; {remedy}")

    def _unreadable(self, error: InputError) -> DeviceError:
        return DeviceError(
            f"{self.url}: the reply of {self.identity.interface} is not a wil6210 driver's "
            f"({error}); name the 60 GHz interface with ?iface=NAME"
        )


def _failure(result: Result) -> int | None:
    match = None if result.ok else re.search(r"command failed: .*\((-\d+)\)", result.output)
    return int(match[1]) if match else None
