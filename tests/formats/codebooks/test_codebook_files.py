import random
import warnings

import numpy as np
import pytest

from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.codebooks.ns3 import ns3_numerical
from hwcast.formats.documents.profile_toml import builtin_paths, load_profile
from hwcast.formats.registry import recognise
from hwcast.formats.talon import talon_registers
from hwcast.model.errors import HwcastWarning, InputError
from tests.support.board_files import board_file, with_checksum
from tests.support.ns3_files import parametric_file, parametric_tables
from tests.support.random_codebooks import random_codebook
from tests.support.talon_words import EXAMPLE

CODEBOOK = random_codebook("talon", ids=(2, 5))
FILES = {
    "hwcast-codebook": CODEBOOK.to_json().encode(),
    "talon-registers": talon_registers.encode(CODEBOOK).encode(),
    "talon-brd": board_file({63: EXAMPLE}),
    "ns3-numerical": ns3_numerical.encode(random_codebook("nr-fr2", [1])).encode(),
    "ns3-parametric": parametric_file(parametric_tables([[0, 0, 0]]), [(1, 2, [1j])]).encode(),
}
INSERTS = [b"", b"\n", b",", b";", b"\0", b'"', b"-", b"nan", b"1e999", b"9" * 5000, b"[", b"\xff"]


@pytest.mark.parametrize("name", FILES)
def test_a_format_is_known_by_its_content_whatever_its_suffix(tmp_path, name):
    (tmp_path / "book.npy").write_bytes(FILES[name])
    assert recognise(tmp_path / "book.npy")[0] == name


def test_a_comment_above_a_native_file_is_reported_as_a_json_fault(tmp_path):
    (tmp_path / "book").write_text("// Room 2\n" + CODEBOOK.to_json(), encoding="utf-8")
    with pytest.raises(InputError, match=r"not a valid JSON codebook.*line 1"):
        load_codebook(tmp_path / "book")


def test_a_native_file_reads_the_same_however_it_was_saved(tmp_path):
    (tmp_path / "book").write_bytes(("\r\n" + CODEBOOK.to_json()).encode("utf-16"))
    assert load_codebook(tmp_path / "book") == CODEBOOK


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "damaged"),
        (b"some words\n", "not a codebook"),
        (b"0.5\n" * 400, "does not say what its numbers"),
        (b'{"TX": 0, "RX": 1}', "not a hwcast-codebook file"),
        (b'{"form', "not a valid JSON codebook"),
    ],
    ids=range(6),
)
def test_other_files_are_not_taken_for_codebooks(tmp_path, content, cause):
    (tmp_path / "book").write_bytes(content)
    with pytest.raises(InputError, match=f"book: .*{cause}"):
        load_codebook(tmp_path / "book")


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        # Counts and IDs lie near the ends.
        near = rng.randrange(min(len(data), 40) + 1)
        at = rng.choice([near, len(data) - near, *rng.choices(range(len(data) + 1), k=2)])
        new = rng.choice([*INSERTS, rng.randbytes(1), b"%d" % rng.randrange(10)])
        data[at : at + rng.choice([0, len(new), 1, 30])] = new
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


@pytest.mark.parametrize("name", [*FILES, "profile"])
def test_a_mutated_file_is_read_soundly_or_refused_by_name(tmp_path, name):
    rng, path, refused = random.Random(0), tmp_path / "book", 0
    original = FILES.get(name) or builtin_paths()["sivers-evk02001"].read_bytes()
    rounds = 40 if name == "ns3-parametric" else 200
    for _ in range(rounds):
        data = mutated(original, rng)
        path.write_bytes(with_checksum(data) if name == "talon-brd" else data)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", HwcastWarning)
            try:
                if name == "profile":
                    assert load_profile(path).connections.any(axis=1).all()
                elif name == "ns3-numerical":
                    assert (ns3_numerical.read_patterns(path).gains >= 0).all()
                else:
                    norms = np.linalg.norm(load_codebook(path).weights, axis=1)
                    assert np.isin(norms.round(4), [0, 1]).all()
            except InputError as error:
                refused += str(error).startswith(str(path)) or pytest.fail(str(error))
    assert 0 < refused < rounds
