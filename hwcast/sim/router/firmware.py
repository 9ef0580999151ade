"""The simulated radio's sector tables, behind the wil6210 driver's four vendor commands."""

from collections.abc import Callable, Mapping

from hwcast.formats.talon import netlink, talon_board, talon_sectors
from hwcast.formats.talon import talon_vendor as vendor
from hwcast.formats.talon.talon_vendor import Attribute, Failure, Subcommand
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from hwcast.sim.router.faults import Faults

_UNUSED = SectorRegisters(**dict.fromkeys(vendor.WORD_TYPES, 0))


class RefusedError(Exception):
    """The driver's answer is an error number."""

    def __init__(self, failure: Failure) -> None:
        self.failure = failure


class Firmware:
    """One radio.

    Attributes
    ----------
    sectors, receive_sectors
        Registers by sector ID.
    locks
        The transmit sector locked for each peer. A lock outlasts its peer's departure.
    choices
        Returns the sector that a sweep would choose for each associated peer.
    """

    def __init__(self, faults: Faults) -> None:
        self.sectors: dict[int, SectorRegisters] = {}
        self.receive_sectors: dict[int, SectorRegisters] = {}
        self.locks: dict[str, int] = {}
        self.choices: Callable[[], Mapping[str, int]] = dict
        self.is_up = False
        self.has_sector_commands = True
        self._receive_locks: dict[str, int] = {}
        self._faults = faults

    def start(self, board: bytes) -> None:
        """Bring the interface up, which loads the board file. With a bad one it stays down."""
        self.locks, self._receive_locks = {}, {}
        self.receive_sectors = dict.fromkeys(range(talon_sectors.SECTORS), _UNUSED)
        try:
            self.sectors, self.is_up = talon_board.decode(board), True
        except InputError:
            self.sectors, self.is_up = dict(self.receive_sectors), False

    def selected(self) -> dict[str, int]:
        """Return the transmit sector in use towards each associated peer."""
        return {peer: self.locks.get(peer, chosen) for peer, chosen in self.choices().items()}

    def check_ready(self) -> None:
        """Refuse a command that cannot be taken now. A busy firmware shows in three ways."""
        _refuse_if(not self.is_up, Failure.DOWN)
        _refuse_if(not self.has_sector_commands, Failure.UNSUPPORTED)
        if self._faults.strikes("busy"):
            turn = self._faults.struck.count("busy") - 1
            raise RefusedError((Failure.BUSY, Failure.MAILBOX_BUSY, Failure.NO_REPLY)[turn % 3])

    def read_sector(self, sector_id: int, transmit: bool) -> SectorRegisters:
        _refuse_if(sector_id >= talon_sectors.SECTORS)
        return (self.sectors if transmit else self.receive_sectors)[sector_id]

    def write_sector(self, sector_id: int, transmit: bool, registers: SectorRegisters) -> None:
        _refuse_if(sector_id >= talon_sectors.SECTORS or self._faults.strikes("reject"))
        if self._faults.strikes("wrong"):
            registers = registers.model_copy(update={"psh_lo": registers.psh_lo ^ 1})
        (self.sectors if transmit else self.receive_sectors)[sector_id] = registers

    def read_selected(self, peer: str, transmit: bool) -> int:
        return ({**self.choices(), **self.locks} if transmit else self._receive_locks).get(peer, 0)

    def lock_selected(self, peer: str, transmit: bool, sector_id: int) -> None:
        locks = self.locks if transmit else self._receive_locks
        _refuse_if(talon_sectors.SECTORS <= sector_id != vendor.UNLOCKED)
        _refuse_if(self._faults.strikes("reject"))
        if sector_id == vendor.UNLOCKED:
            locks.pop(peer, None)
        else:
            locks[peer] = sector_id ^ self._faults.strikes("wrong")

    def command(self, subcommand: int, payload: bytes) -> bytes:
        """Carry out a vendor command and return the reply, or raise `RefusedError`."""
        handlers: dict[int, Callable[[dict[int, bytes], bool], dict[int, bytes]]] = {
            Subcommand.READ_SECTOR: self._read_sector,
            Subcommand.WRITE_SECTOR: self._write_sector,
            Subcommand.READ_SELECTED: self._read_selected,
            Subcommand.LOCK_SELECTED: self._lock_selected,
        }
        _refuse_if(subcommand not in handlers, Failure.UNSUPPORTED)
        self.check_ready()
        try:
            request = netlink.decode(payload)
            kind = netlink.number(request, Attribute.KIND, 1)
            _refuse_if(kind not in (vendor.RECEIVE, vendor.TRANSMIT))
            reply = handlers[subcommand](request, kind == vendor.TRANSMIT)
        except InputError:
            raise RefusedError(Failure.INVALID) from None
        stamp = self._faults.steps.to_bytes(8, "little")
        return netlink.encode(
            reply and {Attribute.PADDING: b"", Attribute.TIMESTAMP: stamp, **reply}
        )

    def _read_sector(self, request: dict[int, bytes], transmit: bool) -> dict[int, bytes]:
        _refuse_if(netlink.number(request, Attribute.MODULE_MASK, 4) != 1)
        registers = self.read_sector(_sector_id(request), transmit)
        return {Attribute.SECTOR: vendor.encode_sector(registers)}

    def _write_sector(self, request: dict[int, bytes], transmit: bool) -> dict[int, bytes]:
        self.write_sector(_sector_id(request), transmit, vendor.decode_sector(request))
        return {}

    def _read_selected(self, request: dict[int, bytes], transmit: bool) -> dict[int, bytes]:
        sector_id = self.read_selected(self._peer(request), transmit)
        return {Attribute.INDEX: sector_id.to_bytes(2, "little")}

    def _lock_selected(self, request: dict[int, bytes], transmit: bool) -> dict[int, bytes]:
        if request.get(Attribute.PEER, b"").hex(":") == vendor.BROADCAST:
            _refuse_if(_sector_id(request) != vendor.UNLOCKED)
            (self.locks if transmit else self._receive_locks).clear()
        else:
            self.lock_selected(self._peer(request), transmit, _sector_id(request))
        return {}

    def _peer(self, request: dict[int, bytes]) -> str:
        """Return the address named, which may be left out only while nobody is associated."""
        peers = self.choices()
        if Attribute.PEER not in request:
            _refuse_if(bool(peers))
            return ""
        peer = request[Attribute.PEER].hex(":")
        _refuse_if(len(request[Attribute.PEER]) != 6)
        _refuse_if(peer not in peers, Failure.UNKNOWN_PEER)
        return peer


def _sector_id(request: dict[int, bytes]) -> int:
    return netlink.number(request, Attribute.INDEX, 2)


def _refuse_if(condition: bool, failure: Failure = Failure.INVALID) -> None:
    if condition:
        raise RefusedError(failure)
