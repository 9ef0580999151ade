"""The firmware's own sector commands, as the driver's debugfs `wmi_send` and `mbox` carry them.

The layouts are those of `wmi.h` and `debugfs.c` in Linux's wil6210 driver.
"""

import re
import struct

from hwcast.formats.talon.talon_vendor import TRANSMIT, Failure, Request, Subcommand
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters

CONNECTIONS = 8
COMMANDS = {
    Subcommand.READ_SECTOR: 0x9A0,
    Subcommand.WRITE_SECTOR: 0x9A1,
    Subcommand.READ_SELECTED: 0x9A2,
    Subcommand.LOCK_SELECTED: 0x9A3,
}
REPLY_OFFSET = 0x1000
FAILURES = {1: Failure.INVALID, 2: Failure.BUSY, 3: Failure.UNSUPPORTED}
"""The error numbers into which the driver turns the firmware's statuses."""

_HEADER = struct.Struct("<2xH4x")
_MODULES = 8
_BLOCK = struct.Struct("<6I")
_WORD_ORDER = ("psh_hi", "psh_lo", "etype0", "etype1", "etype2", "dtype_x16")
_ENTRY = re.compile(r"(0x[0-9a-f]{8} -> [0-9a-f]{4} ([0-9a-f]{4}) .*)\n((?: *: [0-9a-f ]+\n)+)")


def encode(request: Request, connection: int = 0) -> bytes:
    """Return the bytes for `wmi_send`. `connection` stands for the request's station."""
    if request.subcommand == Subcommand.READ_SELECTED:
        body = struct.pack("<BB2x", connection, TRANSMIT)
    elif request.subcommand == Subcommand.LOCK_SELECTED:
        body = struct.pack("<BBH", connection, TRANSMIT, request.sector_id)
    else:
        body = struct.pack("<HBB", request.sector_id, TRANSMIT, 1)
    if request.registers is not None:
        block = _BLOCK.pack(*(getattr(request.registers, name) for name in _WORD_ORDER))
        body += block.ljust(_MODULES * _BLOCK.size, b"\0")
    return _HEADER.pack(COMMANDS[request.subcommand]) + body


def reply_id(request: Request) -> int:
    return COMMANDS[request.subcommand] + REPLY_OFFSET


def replies(request: Request, listing: str) -> list[bytes]:
    """Return the bodies of the replies to this kind of request that are new in the mailbox.

    `listing` has the new entries' places and numbers, a line each, and then parts of `mbox`.
    """
    new = set(listing.splitlines())
    bodies = []
    for label, length, rows in _ENTRY.findall(listing + "\n"):
        try:
            message = bytes.fromhex(rows.replace(":", ""))
        except ValueError:
            raise InputError("the reply is not hexadecimal") from None
        whole = len(message) == int(length, 16) >= _HEADER.size
        if label in new and whole and _HEADER.unpack_from(message) == (reply_id(request),):
            bodies.append(message[_HEADER.size :])
    return bodies


def decode(request: Request, body: bytes) -> tuple[int, SectorRegisters | int | None]:
    """Return a reply's status and, if that is 0, what was asked for."""
    try:
        if request.subcommand == Subcommand.READ_SELECTED:
            sector_id, status = struct.unpack_from("<HB", body)
            return status, sector_id
        (status,) = struct.unpack_from("<B", body)
        if status or request.subcommand != Subcommand.READ_SECTOR:
            return status, None
        words = _BLOCK.unpack_from(body, 16)
    except struct.error:
        raise InputError("the reply is cut short") from None
    return status, SectorRegisters(**dict(zip(_WORD_ORDER, words, strict=True)))


def connections(stations: str) -> dict[str, int]:
    """Return each associated station's connection, from the debugfs file `stations`."""
    rows = re.findall(r"^\[(\d+)\] ([0-9a-f:]{17}) connected", stations, re.MULTILINE)
    return {mac: int(number) for number, mac in rows}
