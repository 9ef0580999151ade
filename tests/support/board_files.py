"""Board files built from the documented layout, without hwcast's own encoder."""

import struct
import zlib

import numpy as np

TRANSMIT_TABLE = 0x7F8


def with_checksum(board):
    board = bytearray(board)
    board[0x10:0x14] = bytes(4)
    board[0x10:0x14] = struct.pack("<I", zlib.crc32(board))
    return bytes(board)


def board_file(sectors=None, flags=0, seed=0):
    """`sectors` maps an ID to a dict of its six words. Other RF settings are random bytes."""
    board = bytearray(np.random.default_rng(seed).bytes(3588))
    board[:0x3C] = struct.pack("<HHI4sIIII32x", 6, 0, 0x34, b"0126", 0, 0, 1, 3588)
    board[0x3C:0x48] = struct.pack("<HHII", 2, flags, 0xDC0, 0x917800)
    board[0x7C0:0x7D0] = bytes.fromhex("0e900cc0 0e900cc0 000600fd 00200000")
    board[0x7E8:0x7F8] = bytes.fromhex("0d900cc0 0d900cc0 008011fd 00100000")
    board[0x7F8:0xE00] = bytes(64 * 24) + b"\xff" * 8
    for sector_id, words in (sectors or {}).items():
        order = ("psh_hi", "psh_lo", "etype1", "etype0", "dtype_x16", "etype2")
        struct.pack_into("<6I", board, TRANSMIT_TABLE + 24 * sector_id, *(words[w] for w in order))
    return with_checksum(board)
