"""The Talon AD7200's board file, `wil6210.brd`.

The file is the vendor's and holds other RF settings, so hwcast only ever patches a user's own
copy, and changes nothing but sector bytes and the checksum. The layout follows
Joanguitar/Adaptive-Codebook-Optimization (Palacios et al., MobiCom 2018), which loaded patched
files on hardware. It is little-endian, and 3,588 bytes long in both known versions:

    0x008  the signature "0126"
    0x010  CRC-32 of the whole file, with this field zeroed
    0x014  format version 1, then the file's length
    0x7c0  receive block: a 16-byte header and one sector, which hwcast leaves alone
    0x7e8  transmit block: a 16-byte header and 64 sectors, whose words lie in `_WORD_ORDER`

The blocks are found by their headers. A MikroTik's file has the same size and layout, so only its
sectors can tell it from a Talon's.
"""

import struct
import zlib
from collections.abc import Mapping

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.registers import SectorRegisters
from hwcast.model.support.files import naming, read_bytes
from hwcast.model.support.types import PathLike

MAX_BYTES = 2**20
SIMULATOR_MARK = b"HWCAST SIMULATOR"
"""The simulated router's board file carries these bytes in place of RF settings."""

# Record type, flags, size; signature, reserved; CRC-32, format version, file length.
_HEADER = struct.Struct("<HHI4sIIII")
_HEADER_RECORD = 6
_SIGNATURE = b"0126"
_CRC = slice(0x10, 0x14)
_RECORD = struct.Struct("<HHI")
_DATA_RECORD = 2
_RECEIVE_BLOCK = bytes.fromhex("0e900cc0 0e900cc0 000600fd 00200000")
_TRANSMIT_BLOCK = bytes.fromhex("0d900cc0 0d900cc0 008011fd 00100000")
_SECTOR = struct.Struct("<6I")
_WORD_ORDER = ("psh_hi", "psh_lo", "etype1", "etype0", "dtype_x16", "etype2")


def looks_like_board(head: bytes) -> bool:
    """Whether a file's first bytes carry the board file's signature."""
    return head[8:12] == _SIGNATURE and b"\0" in head[:8]


def is_intact(board: bytes) -> bool:
    """Whether the signature, length and checksum hold, whatever the layout inside."""
    if len(board) < _HEADER.size or not looks_like_board(board):
        return False
    *_, crc, _, length = _HEADER.unpack_from(board)
    return bool(length == len(board) and crc == _checksum(board))


def decode(board: bytes) -> dict[int, SectorRegisters]:
    """Return all 64 transmit sectors, unused ones included."""
    start = _transmit_table(board)
    rows = _SECTOR.iter_unpack(board[start : start + talon_sectors.SECTORS * _SECTOR.size])
    return {
        sector_id: SectorRegisters(**dict(zip(_WORD_ORDER, words, strict=True)))
        for sector_id, words in enumerate(rows)
    }


def patch(board: bytes, sectors: Mapping[int, SectorRegisters]) -> bytes:
    """Return `board` with these transmit sectors replaced and its checksum renewed."""
    start = _transmit_table(board)
    patched = bytearray(board)
    for sector_id, registers in sectors.items():
        if not 0 <= sector_id < talon_sectors.SECTORS:
            raise InputError(f"a board file has no sector {sector_id}")
        words = (getattr(registers, name) for name in _WORD_ORDER)
        _SECTOR.pack_into(patched, start + sector_id * _SECTOR.size, *words)
    patched[_CRC] = _checksum(bytes(patched)).to_bytes(4, "little")
    return bytes(patched)


def read_codebook(path: PathLike) -> Codebook:
    """Read the sectors that a board file uses."""
    with naming(path):
        table = decode(read_bytes(path, MAX_BYTES))
        _warn_if_foreign(path, table)
        used = {sector_id: words for sector_id, words in table.items() if not words.is_unused}
        return talon_sectors.from_registers(used, load_profile("talon"), source="talon-brd")


def encode(codebook: Codebook, base: PathLike) -> bytes:
    """Return the board file at `base` with the codebook's sectors written into it."""
    sectors = talon_sectors.to_loadable(codebook)
    with naming(base):
        board = read_bytes(base, MAX_BYTES)
        if SIMULATOR_MARK in board:
            raise InputError("is the simulator's board file, which must never reach a real router")
        _warn_if_foreign(base, decode(board))
        return patch(board, sectors)


def _warn_if_foreign(path: PathLike, table: Mapping[int, SectorRegisters]) -> None:
    """Other makes' files have the Talon's size and layout, so only the sectors can tell."""
    most_on = max(int((words.element_gains >= 5).sum()) for words in table.values())
    if most_on > talon_sectors.FACTORY_MAX_ACTIVE:
        sign = f"one drives {most_on} elements at full gain"
    elif any(words.element_gains.all() for words in table.values()):
        sign = "one drives every element"
    elif not any(words.is_unused for words in table.values()):
        sign = f"all {len(table)} are in use"
    else:
        return
    warn(
        f"{path}: its sectors do not look like a Talon's own: {sign}. If it comes from another "
        "make, such as a MikroTik, the Talon's array and beams do not apply to it."
    )


def _checksum(board: bytes) -> int:
    return zlib.crc32(board[: _CRC.start] + bytes(4) + board[_CRC.stop :])


def _transmit_table(board: bytes) -> int:
    """Check the whole file, and return the offset of transmit sector 0."""
    remedy = "copy /lib/firmware/wil6210.brd from the router again, in binary mode"
    if len(board) < _HEADER.size or not looks_like_board(board):
        raise InputError(f"is not a wil6210 board file: its signature is missing; {remedy}")
    record, _, _, _, _, crc, version, length = _HEADER.unpack_from(board)
    if length != len(board):
        raise InputError(
            f"is a corrupt board file: its length is {len(board):,} bytes, but its header "
            f"says {length:,}; {remedy}"
        )
    if crc != _checksum(board):
        raise InputError(f"is a corrupt board file: its CRC-32 checksum is wrong; {remedy}")
    if record != _HEADER_RECORD or version != 1:
        raise InputError(
            f"is a board file of unknown layout (first record type {record}, version {version})"
        )
    if board.count(_RECEIVE_BLOCK) != 1 or board.count(_TRANSMIT_BLOCK) != 1:
        raise InputError(
            "is a board file without exactly one receive and one transmit sector block, so it is "
            "not a Talon AD7200's"
        )
    block = board.index(_TRANSMIT_BLOCK)
    start = block + len(_TRANSMIT_BLOCK)
    end = start + talon_sectors.SECTORS * _SECTOR.size
    if not any(first <= block and end <= last for first, last in _data_records(board)):
        raise InputError("is a corrupt board file: no data record holds its 64 transmit sectors")
    return start


def _data_records(board: bytes) -> list[tuple[int, int]]:
    """Return the byte range of each data record."""
    spans, offset = [], 0
    while offset + _RECORD.size <= len(board):
        kind, _, size = _RECORD.unpack_from(board, offset)
        first, offset = offset + _RECORD.size, offset + _RECORD.size + size
        if kind == _DATA_RECORD and offset <= len(board):
            spans.append((first, offset))
    return spans
