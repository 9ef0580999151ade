"""The firmware's mailbox, behind the driver's debugfs files `wmi_send`, `mbox` and `stations`.

It reads the bytes by itself, without the client's encoder.
"""

import errno
import struct
from collections.abc import Sequence

from hwcast.formats.talon.talon_vendor import Failure
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router.faults import Faults
from hwcast.sim.router.firmware import Firmware, RefusedError

_ENTRIES = 12
_WORDS = ("psh_hi", "psh_lo", "etype0", "etype1", "etype2", "dtype_x16")
_COMMAND_BYTES = {0x9A0: 4, 0x9A1: 196, 0x9A2: 4, 0x9A3: 4}
_REPLY_BYTES = {0x9A0: 208, 0x9A1: 1, 0x9A2: 16, 0x9A3: 4}
_STATUSES = {Failure.INVALID: 1, Failure.BUSY: 2, Failure.UNSUPPORTED: 3}
_OTHER_EVENT = struct.pack("<2xH4x", 0x1860) + bytes.fromhex("0000a019") * 5
"""An event of the link, which shares the ring. Its second line looks like a reply's first."""


class _Ring:
    def __init__(self, name: str, base: int) -> None:
        self._name, self._base = name, base
        self._entries = [(0, b"")] * _ENTRIES
        self._count = 0

    def add(self, message: bytes) -> None:
        self._entries[self._count % _ENTRIES] = ((self._count + 1) % 2**16, message)
        self._count += 1

    def text(self) -> str:
        head = self._count % _ENTRIES
        lines = [
            f"ring {self._name} = {{",
            f"  base = 0x{self._base:08x}",
            f"  size = 0x{8 * _ENTRIES:04x} bytes -> {_ENTRIES} entries",
            f"  tail = 0x{self._base + 8 * head:08x}",
            f"  head = 0x{self._base + 8 * head:08x}",
            "  entry size = 256",
        ]
        for n, (sequence, message) in enumerate(self._entries):
            place = f"{'th' if n == head else '  '} 0x{self._base + 256 * (n + 1):08x}"
            lines.append(f"  [{n:2x}] E {place} -> {sequence:04x} {len(message):04x} 0000 00")
            lines += [f"      : {message[k : k + 16].hex(' ')}" for k in range(0, len(message), 16)]
        return "\n".join([*lines, "}\n"])


class Mailbox:
    """`peers` are the addresses that connections 0, 1, … belong to."""

    def __init__(self, firmware: Firmware, faults: Faults, peers: Sequence[str]) -> None:
        self._firmware, self._faults, self._peers = firmware, faults, peers
        self._commands, self._events = _Ring("tx", 0x840000), _Ring("rx", 0x844000)
        self._late: list[bytes] = []

    def text(self) -> str:
        return self._commands.text() + self._events.text()

    def stations(self) -> str:
        present = self._firmware.choices()
        return "".join(
            f"[{n}] {mac} connected MID 0 AID {n + 1}\n"
            if mac in present
            else f"[{n}] {mac} unused    MID 255 AID 0\n"
            for n, mac in enumerate(self._peers)
        )

    def write(self, text: str) -> None:
        """Take one write. As in the driver, it succeeds whether or not anything comes of it."""
        message = text.encode("latin-1")
        if len(message) < 8:
            raise OSError(errno.EINVAL, "Invalid argument", "wmi_send")
        if not self._firmware.is_up:
            return
        self._commands.add(message)
        (command,), body = struct.unpack_from("<2xH", message), message[8:]
        if len(body) != _COMMAND_BYTES.get(command):
            return
        failure = None
        try:
            self._firmware.check_ready()
        except RefusedError as refusal:
            failure = refusal.failure
        if failure == Failure.MAILBOX_BUSY:
            return
        try:
            if failure not in (None, Failure.NO_REPLY):
                raise RefusedError(failure)
            answer = self._carry_out(command, body)
        except RefusedError as refusal:
            answer = bytes(2 * (command == 0x9A2)) + bytes([_STATUSES[refusal.failure]])
        reply = struct.pack("<2xH4x", command + 0x1000) + answer.ljust(_REPLY_BYTES[command], b"\0")
        # A reply that is not in time still comes, ahead of the next one.
        due, self._late = self._late, []
        (self._late if failure == Failure.NO_REPLY else due).append(reply)
        for event in (_OTHER_EVENT, *due):
            self._events.add(event)

    def _carry_out(self, command: int, body: bytes) -> bytes:
        firmware = self._firmware
        if command in (0x9A0, 0x9A1):
            sector_id, kind, modules = struct.unpack_from("<HBB", body)
            if kind > 1 or modules != 1:
                raise RefusedError(Failure.INVALID)
            if command == 0x9A0:
                held = firmware.read_sector(sector_id, kind == 1)
                return struct.pack("<16x6I", *(getattr(held, name) for name in _WORDS))
            words = dict(zip(_WORDS, struct.unpack_from("<6I", body, 4), strict=True))
            firmware.write_sector(sector_id, kind == 1, SectorRegisters(**words))
            return b""
        connection, kind, sector_id = struct.unpack("<BBH", body)
        if kind > 1 or connection > 7:
            raise RefusedError(Failure.INVALID)
        peer = self._peers[connection] if connection < len(self._peers) else ""
        if command == 0x9A2:
            return struct.pack("<H", firmware.read_selected(peer, kind == 1))
        firmware.lock_selected(peer, kind == 1, sector_id)
        return b""
