import struct
from pathlib import Path

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.codebooks import sivers_table
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.codebook import Codebook
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.workflows.designing.design import design
from tests.support.random_codebooks import random_codebook, unit_norm

OFF = 31 * 64 + 31

# Rows of the stock transmit books, as published in alphansahin/mmWaveSDR.
STOCK = [
    (
        "sivers-evk06002",
        -45,
        "0ff8 0000 0e3f 0fd0 003f 0c00 0e00 0fd0 0000 0fc8 0ff8 0fff 0fff 0000 0000 003f",
    ),
    (
        "sivers-evk02001",
        -45,
        "0fc0 003f 0000 003f 0000 003f 0fc0 0000 003f 0000 003f 0000 0000 0fc0 0fff 003f",
    ),
    (
        "sivers-evk02001",
        45,
        "003f 0fff 0fc0 0000 0000 003f 0000 003f 0000 0fc0 003f 0000 003f 0000 003f 0fc0",
    ),
]


def words_of(table):
    return np.array(struct.unpack(">1024H", table)).reshape(64, 16)


def drive_of(words):
    return ((words % 64 - 31.5) + 1j * (words // 64 - 31.5)) / 31.5


def weights_of(words):
    return unit_norm(drive_of(words))


@pytest.mark.parametrize("name", ["sivers-evk06002", "sivers-evk02001"])
def test_rows_are_the_beams_as_they_are_and_other_rows_are_off(name):
    codebook = random_codebook(name)
    words = words_of(sivers_table.encode(codebook))
    rows = words[[5, 2, 63]]
    turns = np.exp(1j * np.angle([s.beam(codebook.profile).digital for s in codebook.sectors]))
    assert drive_of(rows) / 4 * turns == pytest.approx(codebook.weights)
    off = [~sector.beam(codebook.profile).active for sector in codebook.sectors]
    assert rows[np.array(off)].tolist() == [OFF] * 9
    assert words[0].tolist() == [OFF] * 8 + [0xFFF] + [OFF] * 7
    assert (np.delete(words, [0, 2, 5, 63], axis=0) == OFF).all()


@pytest.mark.parametrize(
    ("name", "azimuth_deg", "row"), STOCK, ids=[f"{n} {a}" for n, a, _ in STOCK]
)
def test_a_steered_design_reproduces_the_stock_row(name, azimuth_deg, row):
    stock = weights_of(np.array([int(word, 16) for word in row.split()]))
    array = profile_array(load_profile(name))

    def designed(azimuth_deg):
        codebook = design(array.response([azimuth_deg]), name, effort=0.2)
        return weights_of(words_of(sivers_table.encode(codebook))[1])

    # The stock books keep to the corners of the I/Q square, so they are up to 45° off.
    overlap = np.vdot(designed(azimuth_deg), stock)
    assert abs(overlap) > 0.9
    assert np.abs(np.angle(stock / designed(azimuth_deg) / overlap, deg=True)).max() < 50
    assert abs(np.vdot(designed(-azimuth_deg), stock)) < 0.3
    assert abs(np.vdot(designed(azimuth_deg).conj(), stock)) < 0.6
    azimuths = np.arange(-90, 91)
    assert abs(azimuths[np.abs(array.response(azimuths) @ stock).argmax()] - azimuth_deg) <= 2


def test_a_codebook_of_the_first_release_gives_its_table_and_says_what_it_loses():
    codebook = Codebook.load(Path(__file__).parents[2] / "fixtures" / "codebook-v1-sivers.json")
    with pytest.warns(HwcastWarning, match="sector 1 gives 2.8 dB less than was reported"):
        row = words_of(sivers_table.encode(codebook))[1]
    assert " ".join(f"{word:03x}" for word in row) == (
        "cf7 f2f aa1 360 930 84f 9bc 590 ca0 643 9af 930 35c 716 fe5 8be"
    )
    assert 10 * np.log10(np.mean(np.abs(drive_of(row)) ** 2)) == pytest.approx(-2.8, abs=0.05)


def test_a_base_table_keeps_its_other_rows(tmp_path):
    base = np.random.default_rng(0).integers(4096, size=(64, 16))
    (tmp_path / "stock.bin").write_bytes(struct.pack(">1024H", *base.ravel()))
    codebook = random_codebook("sivers-evk06002", [9])
    expected = base.copy()
    expected[9] = words_of(sivers_table.encode(codebook))[9]
    assert np.array_equal(words_of(sivers_table.encode(codebook, tmp_path / "stock.bin")), expected)


@pytest.mark.parametrize(
    ("data", "cause"), [(bytes(2047), "2,047 bytes"), (b"\xdf\x07" * 1024, "big-endian")]
)
def test_a_base_that_is_no_table_is_refused(tmp_path, data, cause):
    (tmp_path / "stock.bin").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        sivers_table.encode(random_codebook("sivers-evk06002"), tmp_path / "stock.bin")


def test_what_the_table_cannot_hold_is_refused():
    with pytest.raises(InputError, match="phase offsets"):
        sivers_table.encode(random_codebook("paper", antennas=16, rf_chains=1))
    with pytest.raises(InputError, match="rows 0 to 63"):
        sivers_table.encode(random_codebook("sivers-evk06002", [64], sector_ids=[64]))
