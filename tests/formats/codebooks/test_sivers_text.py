"""The text table, packed as the vendor's `Awv.setup` packs it, is the table of bytes."""

import struct

import pytest

from hwcast import InputError
from hwcast.formats.codebooks import sivers_table, sivers_text
from tests.support.random_codebooks import random_codebook


def loaded(text):
    head, *rows, end = text.splitlines()
    assert (head, len(rows), end) == ("START_TABLE FREQ:60.48 TEMP:0.0", 64, "END_TABLE")
    codes = [int(cell, 16) for row in rows for cell in row.split(",")]
    return struct.pack(
        ">1024H", *(q << 6 | i for q, i in zip(codes[::2], codes[1::2], strict=True))
    )


@pytest.mark.parametrize("seed", range(4))
def test_text_and_bytes_agree_and_either_is_a_base(tmp_path, seed):
    old, new = (random_codebook("sivers-evk06002", ids, seed) for ids in ((3, 9), (9, 63)))
    text = sivers_text.encode(old)
    assert loaded(text) == sivers_table.encode(old)
    (tmp_path / "bytes").write_bytes(loaded(text))
    other = sivers_text.encode(new).replace("60.48", "58.32")
    (tmp_path / "book").write_text(other + text + other.replace("58", "62"), newline="\r\n")
    merged = loaded(sivers_text.encode(new, tmp_path / "book"))
    assert merged == sivers_table.encode(new, tmp_path / "bytes") != sivers_table.encode(new)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [("END_TABLE", "", "cut short"), ("1F", "40", "0 to 3F"), ("60.48", "28.00", "no table near")],
)
def test_a_faulty_base_is_refused(tmp_path, old, new, reason):
    codebook = random_codebook("sivers-evk06002")
    (tmp_path / "book").write_text(sivers_text.encode(codebook).replace(old, new, 1))
    with pytest.raises(InputError, match=reason):
        sivers_text.encode(codebook, tmp_path / "book")
