"""The wil6210 driver's sector commands, as `iw dev … vendor recv` sends and prints them."""

import shlex
from dataclasses import dataclass
from enum import IntEnum

from hwcast.formats.talon import netlink
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters

VENDOR_ID = 0x001374
USUAL_INTERFACE = "wlan2"
REPLY_PREFIX = "vendor response:"
RECEIVE, TRANSMIT = 0, 1
UNLOCKED = 0xFFFF
"""The sector index that hands the choice of sector back to the firmware."""
BROADCAST = "ff:ff:ff:ff:ff:ff"

MODULE_INDEX = 1
WORD_TYPES = {"etype0": 2, "etype1": 3, "etype2": 4, "psh_hi": 5, "psh_lo": 6, "dtype_x16": 7}


class Subcommand(IntEnum):
    READ_SECTOR = 0x8B
    WRITE_SECTOR = 0x8C
    READ_SELECTED = 0x8D
    LOCK_SELECTED = 0x8E


class Attribute(IntEnum):
    PEER = 6
    PADDING = 13
    TIMESTAMP = 29
    INDEX = 30
    KIND = 31
    MODULE_MASK = 32
    SECTOR = 33


class Failure(IntEnum):
    """The Linux error numbers that the driver answers with, whatever system hwcast runs on."""

    NOT_PERMITTED = -1
    UNKNOWN_PEER = -2
    BUSY = -11
    MAILBOX_BUSY = -16
    NO_DEVICE = -19
    INVALID = -22
    NO_REPLY = -62
    UNSUPPORTED = -95
    DOWN = -100


PASSING = (Failure.BUSY, Failure.MAILBOX_BUSY, Failure.NO_REPLY)
"""The failures that are worth another try. Every request can safely be repeated."""


@dataclass(frozen=True)
class Request:
    """One sector command. `purpose` completes "cannot …" in a message."""

    subcommand: Subcommand
    payload: bytes
    purpose: str
    sector_id: int = 0
    registers: SectorRegisters | None = None
    station: str | None = None

    def command(self, interface: str) -> str:
        """Return the shell command that sends this request."""
        return (
            f"iw dev {shlex.quote(interface)} vendor recv 0x{VENDOR_ID:06x} "
            f"0x{self.subcommand:02x} 0x{self.payload.hex(' ').replace(' ', ' 0x')}"
        )


def read_sector(sector_id: int) -> Request:
    """Ask for a transmit sector's registers."""
    payload = {**_index(sector_id), **_TRANSMIT, Attribute.MODULE_MASK: (1).to_bytes(4, "little")}
    return Request(
        Subcommand.READ_SECTOR, netlink.encode(payload), f"read sector {sector_id}", sector_id
    )


def write_sector(sector_id: int, registers: SectorRegisters) -> Request:
    """Replace a transmit sector's registers."""
    payload = {**_index(sector_id), **_TRANSMIT, Attribute.SECTOR: encode_sector(registers)}
    return Request(
        Subcommand.WRITE_SECTOR,
        netlink.encode(payload),
        f"write sector {sector_id}",
        sector_id,
        registers,
    )


def read_selected(station: str) -> Request:
    """Ask which transmit sector is in use towards a station."""
    payload = netlink.encode({**_TRANSMIT, **_peer(station)})
    return Request(
        Subcommand.READ_SELECTED,
        payload,
        f"read the sector selected for {station}",
        station=station,
    )


def lock_selected(station: str, sector_id: int) -> Request:
    """Fix the transmit sector towards a station, or free it with `UNLOCKED`."""
    payload = netlink.encode({**_TRANSMIT, **_peer(station), **_index(sector_id)})
    action = "unlock the sector" if sector_id == UNLOCKED else f"lock sector {sector_id}"
    return Request(
        Subcommand.LOCK_SELECTED, payload, f"{action} for {station}", sector_id, station=station
    )


def encode_sector(registers: SectorRegisters) -> bytes:
    """Return the value of `Attribute.SECTOR` for RF module 0, the Talon's only one."""
    words = {
        kind: getattr(registers, name).to_bytes(4, "little") for name, kind in WORD_TYPES.items()
    }
    return netlink.encode({0: netlink.encode({MODULE_INDEX: b"\0", **words})})


def decode_sector(attributes: dict[int, bytes]) -> SectorRegisters:
    """Return RF module 0's registers from a write request or the reply to a read."""
    modules = netlink.decode(attributes.get(Attribute.SECTOR, b""))
    words = netlink.decode(modules.get(0, b""))
    if netlink.number(words, MODULE_INDEX, 1) != 0:
        raise InputError("the sector is not RF module 0's")
    return SectorRegisters(
        **{name: netlink.number(words, kind, 4) for name, kind in WORD_TYPES.items()}
    )


def parse_reply(output: str) -> dict[int, bytes]:
    """Return the attributes in what `iw` printed."""
    lines = (line for line in output.splitlines() if line.startswith(REPLY_PREFIX))
    try:
        data = bytes.fromhex("".join(line.removeprefix(REPLY_PREFIX) for line in lines))
    except ValueError:
        raise InputError("the reply is not hexadecimal") from None
    return netlink.decode(data)


_TRANSMIT: dict[int, bytes] = {Attribute.KIND: bytes([TRANSMIT])}


def _index(sector_id: int) -> dict[int, bytes]:
    return {Attribute.INDEX: sector_id.to_bytes(2, "little")}


def _peer(station: str) -> dict[int, bytes]:
    return {Attribute.PEER: bytes.fromhex(station.replace(":", ""))}
