import struct
import zlib

import numpy as np
import pytest

from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.talon import talon_board
from hwcast.model.errors import InputError
from hwcast.model.registers import SectorRegisters
from hwcast.workflows.export import export
from tests.support.board_files import TRANSMIT_TABLE, board_file, with_checksum
from tests.support.random_codebooks import pattern_error, random_codebook
from tests.support.talon_words import EXAMPLE, random_words, weights_of

BOARD = board_file({63: EXAMPLE})


def edited(offset, data):
    return with_checksum(BOARD[:offset] + data + BOARD[offset + len(data) :])


def test_words_lie_in_the_file_with_etype1_before_etype0():
    patched = talon_board.patch(board_file(), {63: SectorRegisters(**EXAMPLE)})
    assert patched[0xDE0:0xDF8].hex(" ", 4) == (
        "e3009c63 6011a2ea 02a0808c 00002000 060cdb30 02a0a08c"
    )
    assert talon_board.decode(BOARD)[63].model_dump() == EXAMPLE


@pytest.mark.parametrize("flags", [0, 0x0900])
def test_an_export_changes_only_its_sectors_and_the_crc_and_keeps_the_pattern(tmp_path, flags):
    rng = np.random.default_rng(2)
    base = board_file({n: random_words(rng) for n in range(64)}, flags=flags)
    (tmp_path / "base.brd").write_bytes(base)
    codebook = random_codebook("talon", ids=(0, 17, 63))
    export(codebook, "talon-brd", tmp_path / "new.brd", base=tmp_path / "base.brd")

    board = (tmp_path / "new.brd").read_bytes()
    assert (tmp_path / "base.brd").read_bytes() == base
    assert int.from_bytes(board[16:20], "little") == zlib.crc32(board[:16] + bytes(4) + board[20:])
    starts = [TRANSMIT_TABLE + 24 * n for n in (0, 17, 63)]
    allowed = {16, 17, 18, 19} | {start + byte for start in starts for byte in range(24)}
    assert {
        n for n, (old, new) in enumerate(zip(base, board, strict=True)) if old != new
    } <= allowed
    order = ("psh_hi", "psh_lo", "etype1", "etype0", "dtype_x16", "etype2")
    words = [dict(zip(order, struct.unpack_from("<6I", board, at), strict=True)) for at in starts]
    assert pattern_error(codebook, [weights_of(sector) for sector in words]) < 1e-12


def test_foreign_sectors_go_through_every_talon_format_bit_for_bit(cli, tmp_path):
    rng = np.random.default_rng(3)
    original = board_file({n: random_words(rng) for n in range(0, 64, 3)})
    (tmp_path / "original").write_bytes(original)
    (tmp_path / "blank.brd").write_bytes(board_file())
    codebook = load_codebook("original")
    assert [sector.id for sector in codebook.sectors] == list(range(0, 64, 3))
    codebook.save("book.json")
    cli("export", "book.json", "--format", "talon-registers", "-o", "book.csv")
    cli("export", "book.csv", "--format", "talon-brd", "--base", "blank.brd", "-o", "back.brd")
    assert (tmp_path / "back.brd").read_bytes() == original


CORRUPT = {
    "empty": (b"", "signature"),
    "text": (b"not a board file\n" * 300, "signature"),
    "signature": (edited(8, b"6210"), "signature"),
    "header only": (BOARD[:20], "signature"),
    "cut short": (BOARD[:-1], "length is 3,587 bytes"),
    "padded": (with_checksum(BOARD + bytes(4)), "length is 3,592 bytes"),
    "text-mode copy": (BOARD.replace(b"\n", b"\r\n"), "binary mode"),
    "sector bit": (BOARD[:0x800] + b"\x01" + BOARD[0x801:], "CRC-32"),
    "checksum": (BOARD[:16] + bytes(4) + BOARD[20:], "CRC-32"),
    "record type": (edited(0, b"\x07"), "unknown layout"),
    "version": (edited(0x14, b"\x02"), "version 2"),
    "no receive block": (edited(0x7C0, b"\x00"), "exactly one"),
    "no transmit block": (edited(0x7E8, b"\x00"), "exactly one"),
    "two transmit blocks": (edited(0x100, BOARD[0x7E8:0x7F8]), "exactly one"),
    "short data record": (edited(0x40, struct.pack("<I", 0x800)), "no data record"),
    "long data record": (edited(0x40, struct.pack("<I", 2**32 - 1)), "no data record"),
    "not a data record": (edited(0x3C, b"\x01"), "no data record"),
    "table past the end": (
        with_checksum(edited(0x7E8, bytes(16))[:0xD00] + BOARD[0x7E8:0x7F8] + BOARD[0xD10:]),
        "no data record",
    ),
    "huge": (BOARD + bytes(2**20), "larger than"),
}


@pytest.mark.parametrize("kind", CORRUPT)
def test_a_corrupt_file_is_refused_as_base_and_as_codebook(cli, tmp_path, kind):
    board, cause = CORRUPT[kind]
    (tmp_path / "bad.brd").write_bytes(board)
    random_codebook("talon").save("book.json")
    for arguments in (
        ("book.json", "--format", "talon-brd", "--base", "bad.brd"),
        ("bad.brd", "--format", "csv"),
    ):
        message = cli("export", *arguments, "-o", "out", code=2).stderr
        assert "bad.brd" in message
        is_no_board = kind in ("empty", "text") and "--base" not in arguments
        assert cause in message or is_no_board
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.brd", "book.json"]


def test_a_flipped_bit_in_any_byte_is_caught():
    for offset in range(len(BOARD)):
        board = bytearray(BOARD)
        board[offset] ^= 1 << offset % 8
        with pytest.raises(InputError):
            talon_board.decode(bytes(board))


def test_a_board_without_sectors_is_no_codebook(tmp_path):
    (tmp_path / "blank.brd").write_bytes(board_file())
    with pytest.raises(InputError, match="holds no sectors"):
        load_codebook(tmp_path / "blank.brd")


@pytest.mark.parametrize("sector_id", [-1, 64])
def test_nothing_is_written_outside_the_table(sector_id):
    with pytest.raises(InputError, match="no sector"):
        talon_board.patch(BOARD, {sector_id: SectorRegisters(**EXAMPLE)})
