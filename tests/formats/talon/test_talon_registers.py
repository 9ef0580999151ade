import csv
import re

import pytest

from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.talon import talon_registers
from hwcast.model.errors import InputError
from tests.support.random_codebooks import pattern_error, random_codebook
from tests.support.talon_words import EXAMPLE, weights_of

TABLE = """\
sector,psh_hi,psh_lo,etype0,etype1,etype2,dtype_x16
7,0x00000000,0x00000010,0x00000000,0x00000004,0x00000004,0x30000006
63,0x639c00e3,0xeaa21160,0x00200000,0x8c80a002,0x8ca0a002,0x30db0c06
"""


def respelled(spell):
    return re.sub("0x[0-9a-f]+", lambda word: spell(int(word[0], 16)), TABLE)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_codebook(tmp_path / "table")

    return read


def test_the_table_forms_the_designed_beams():
    codebook = random_codebook("talon")
    rows = list(csv.DictReader(talon_registers.encode(codebook).splitlines()))
    assert [row.pop("sector") for row in rows] == ["5", "2", "63"]
    weights = [weights_of({name: int(word, 16) for name, word in row.items()}) for row in rows]
    assert pattern_error(codebook, weights) < 1e-12


def test_the_factory_table_is_rewritten_byte_for_byte(shared):
    path = shared / "data" / "talon" / "factory_sectors.csv"
    assert talon_registers.encode(load_codebook(path)).encode() == path.read_bytes()


SAVED = {
    "clean": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": TABLE.replace(",", ";"),
    "upper case and spaces": TABLE.upper().replace("_", " ").replace(",", " , "),
    "title and blank rows": "Sectors of router 2\n\n" + TABLE.replace("\n", "\n,,,,,,\n"),
    "no final line ending": TABLE.rstrip(),
    "other order": "".join(",".join(row.split(",")[::-1]) + "\n" for row in TABLE.splitlines()),
    "a column of notes": TABLE.replace("\n", ",note\n", 1)
    .replace("6\n7", "6,a\n7")
    .replace("06\n", "06,wide\n"),
    "unpadded": respelled(hex),
    "bare hexadecimal": respelled("{:08x}".format),
    "decimal": respelled(str),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, how):
    codebook = read(SAVED[how])
    assert codebook.sectors[1].registers.model_dump() == EXAMPLE
    assert talon_registers.encode(codebook) == TABLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("63,", "7,"), "line 3.*listed twice"),
        (TABLE.replace("63,", "64,"), "line 3.*0 to 63"),
        (TABLE.replace("0x639c00e3", "0x1639c00e3"), "line 3, column psh_hi.*32-bit"),
        (TABLE.replace("0x639c00e3", "0x639g00e3"), "line 3, column psh_hi"),
        (TABLE.replace("0x639c00e3", ""), "line 3, column psh_hi: the empty cell"),
        (TABLE.replace("0x00200000", "00200000"), "line 3, column etype0"),
        (TABLE.replace("etype1", "gain"), "no column 'etype1'"),
        (respelled("{:08x}".format).replace("00200000", "200000"), "line 3.*eight hexadecimal"),
        (respelled("{:08x}".format).split("\n63")[0], "line 2.*decimal or hex"),
        (respelled(lambda word: f"{word:.2E}"), "line"),
        (TABLE.splitlines()[0], "no rows"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_table_cut_within_a_row_is_refused(read):
    for length in range(TABLE.index("\n63") + 2, len(TABLE) - 1):
        with pytest.raises(InputError):
            read(TABLE[:length])
