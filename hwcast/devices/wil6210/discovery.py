"""Finding a router's 60 GHz interface and its identity."""

import re
import shlex
from dataclasses import dataclass

from hwcast.devices.links.shell import Shell
from hwcast.devices.url import INTERFACE_PATTERN
from hwcast.formats.talon.talon_vendor import USUAL_INTERFACE
from hwcast.model.errors import DeviceError

MAC_PATTERN = r"[0-9a-f]{2}(?::[0-9a-f]{2}){5}"
SIMULATOR_MARK = "/etc/hwcast-simulator"
"""A file that only hwcast's simulated routers have."""
FLASH = "flash its make's research image (a Talon's is lede-ad7200; see docs/guide/routers.md)"
"""Another make's image could ruin a router, so no remedy names one alone."""
BOOT_ID = "/proc/sys/kernel/random/boot_id"
DEBUGFS = "/sys/kernel/debug/ieee80211"

_LOWEST_60_GHZ_MHZ = 57_000
_NOT_FOUND = 127


@dataclass(frozen=True)
class Identity:
    """Which router this is, whatever URL led to it.

    Attributes
    ----------
    mac
        The 60 GHz interface's address, which keys the journal.
    debugfs
        The driver's folder, which holds `sweep_dump`. Its number grows when the driver reloads.
    boot_id
        Changes at each reboot; empty where the kernel has none.
    board_name
        OpenWrt's name for the model; empty on other systems.
    """

    mac: str
    interface: str
    debugfs: str
    boot_id: str
    simulated: bool
    board_name: str


@dataclass(frozen=True)
class _Interface:
    name: str
    mac: str
    phy: str
    is_60_ghz: bool

    @property
    def debugfs(self) -> str:
        return f"{DEBUGFS}/phy{self.phy}/wil6210"


def discover(shell: Shell) -> Identity:
    """Identify the router in one round trip. The URL's `iface` and `debugfs` are taken as given."""
    options = shell.url.options
    named, listing, folders, boot_id, mark, board = shell.batch(
        [
            f"iw dev {shlex.quote(options.iface or USUAL_INTERFACE)} info",
            ":" if options.iface else "iw dev",
            f"echo {DEBUGFS}/*/wil6210",
            f"cat {BOOT_ID}",
            f"[ -e {SIMULATOR_MARK} ]",
            'read -r name <"${TMPDIR:-/tmp}/sysinfo/board_name" && echo "$name"',
        ]
    )
    if named.status == _NOT_FOUND:
        raise DeviceError(f"{shell.url}: it has no iw command; install iw, or {FLASH}")
    usual = _parse_interfaces(named.output)
    listed = _parse_interfaces(listing.output)
    found = [i for i in listed if i.is_60_ghz or i.debugfs in folders.output.split()]
    if len(found) > 1:
        raise DeviceError(
            f"{shell.url}: it has several 60 GHz interfaces "
            f"({', '.join(i.name for i in found)}); choose one with ?iface=NAME"
        )
    if not found and not usual:
        cause = f"interface {options.iface}" if options.iface else "60 GHz interface"
        raise DeviceError(
            f"{shell.url}: it has no {cause} ({named.reason}). See whether 'dmesg' shows "
            "the wil6210 driver loading its firmware, or name the interface with ?iface=NAME"
        )
    interface = (found or usual)[0]
    return Identity(
        mac=interface.mac,
        interface=interface.name,
        debugfs=options.debugfs or interface.debugfs,
        boot_id=boot_id.output.strip() if boot_id.ok else "",
        simulated=mark.ok,
        board_name=board.output.strip()[:80] if board.ok else "",
    )


def _parse_interfaces(output: str) -> list[_Interface]:
    """Read `iw dev`, which puts a phy#N line above its interfaces, or `iw dev NAME info`."""
    interfaces, phy = [], ""
    for block in re.split(r"^\s*(?=phy#|Interface |Unnamed)", output, flags=re.MULTILINE):
        if number := re.search(r"(?:^phy#|^\s*wiphy )(\d+)", block, flags=re.MULTILINE):
            phy = number[1]
        name = re.match(rf"Interface ({INTERFACE_PATTERN})\s", block)
        mac = re.search(rf"^\s*addr ({MAC_PATTERN})", block, flags=re.MULTILINE | re.IGNORECASE)
        channel = re.search(r"^\s*channel \d+ \((\d+) MHz", block, flags=re.MULTILINE)
        if name and mac:
            is_60_ghz = channel is not None and int(channel[1]) >= _LOWEST_60_GHZ_MHZ
            interfaces.append(_Interface(name[1], mac[1].lower(), phy, is_60_ghz))
    return interfaces
