"""What a simulated router starts with. Nothing here comes from a real router or suits one."""

import struct
import zlib
from functools import cache

import numpy as np

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.devices.wil6210.sweep_firmware import STOCK_MD5, SWEEP_INFO_MARK
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_board
from hwcast.model.beam import OFF, nearest_phases
from hwcast.model.registers import ELEMENTS, PHASE_LEVELS, SectorRegisters
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.router.models import TALON, find

SWEPT_SECTORS = TALON.swept
BOARD_MARK = b"HWCAST SIMULATOR: NOT FOR A REAL ROUTER"
_ELEMENTS_ON = 5
_SPAN_DEG = 70.0
_BOARD_BYTES = 3588
_UNMAPPED_ADDRESS = 0xFFFF_0000
_STOCK_FIRMWARE = "In place of stock firmware {}.\n"


class _Scrambled(ArrayResponse):
    def __init__(self, array: ArrayResponse) -> None:
        self.antennas, self.description = array.antennas, f"scrambled {array.description}"
        rng = np.random.default_rng(60)
        self._array, self._order = array, rng.permutation(array.antennas)
        self._offsets = np.exp(2j * np.pi * rng.random(array.antennas))

    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        fields = self._array.response(azimuth_deg, elevation_deg, quiet=True)
        return np.asarray(fields[:, self._order] * self._offsets)


@cache
def true_array(make: str) -> ArrayResponse:
    """Return the response of the elements in the order of their registers.

    A MikroTik's order is unknown, so here it is scrambled, and each element has a phase of its own.
    """
    array = profile_array(load_profile(find(make).profile))
    return array if make == TALON.make else _Scrambled(array)


@cache
def starting_sectors(make: str = TALON.make) -> dict[int, SectorRegisters]:
    """Return a beam for each swept ID, steered across ±70° on the strongest few elements."""
    swept = find(make).swept
    fields = true_array(make).response(np.linspace(-_SPAN_DEG, _SPAN_DEG, len(swept)), quiet=True)
    count = _ELEMENTS_ON if make == TALON.make else ELEMENTS
    sectors = {}
    for sector_id, field in zip(swept, fields, strict=True):
        strongest = np.argsort(-np.abs(field).round(9), kind="stable")[:count]
        phases = np.full(ELEMENTS, OFF)
        phases[strongest] = nearest_phases(field[strongest].conj(), PHASE_LEVELS)
        sectors[sector_id] = SectorRegisters.from_phases(phases)
    return sectors


@cache
def board_file(make: str = TALON.make) -> bytes:
    """Return a file with the Talon's layout and the starting sectors.

    `BOARD_MARK` fills the place of the RF settings, and the load address is outside the radio's
    memory.
    """
    board = bytearray(((BOARD_MARK + b"\n") * _BOARD_BYTES)[:_BOARD_BYTES])
    board[:0x3C] = struct.pack(
        "<HHI4sIIII32s", 6, 0, 0x34, b"0126", 0, 0, 1, len(board), BOARD_MARK
    )
    board[0x3C:0x48] = struct.pack("<HHII", 2, 0, len(board) - 0x44, _UNMAPPED_ADDRESS)
    board[0x7C0:0x7E8] = bytes.fromhex("0e900cc0 0e900cc0 000600fd 00200000") + bytes(24)
    board[0x7E8:0xDF8] = bytes.fromhex("0d900cc0 0d900cc0 008011fd 00100000") + bytes(64 * 24)
    board[0x10:0x14] = struct.pack("<I", zlib.crc32(board))
    return talon_board.patch(bytes(board), starting_sectors(make))


def firmware_file(log: str) -> str:
    """Return a stand-in for the firmware that gives this `Conditions.log`."""
    if log in ("new", "old", "nonsense"):
        return f"In place of sweep_info. {SWEEP_INFO_MARK if log == 'new' else ''}\n"
    return _STOCK_FIRMWARE.format("4.1.0.55" if log == "stock-old" else "5.2.0.18")


def vendor_md5(content: str) -> str | None:
    """Return the MD5 of the vendor's file for which `content` stands, if it stands for one."""
    return {_STOCK_FIRMWARE.format(version): md5 for version, md5 in STOCK_MD5.items()}.get(content)
