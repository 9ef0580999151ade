import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.codebooks.ns3 import ns3_parametric
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.registry import recognise
from hwcast.formats.talon import talon_sectors
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.workflows.export import export
from tests.support.ns3_files import (
    AZIMUTH,
    DIRECTION,
    ZENITH,
    parametric_file,
    parametric_tables,
    parse_parametric,
)
from tests.support.random_codebooks import pattern_error, random_codebook

PANEL = load_profile(
    "nr-fr2", antennas=4, array={"model": "planar", "rows": 2, "columns": 2, "element": "tr38901"}
)
POSITIONS = [[0.1, -0.25, 0.3], [0, 1.5, -0.5]]
QUARTER_TURN = [(1, 2, [1, 1j])]


@pytest.fixture(scope="module")
def tables():
    return parametric_tables(POSITIONS)


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "book").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "book"

    return saved


@pytest.mark.parametrize(
    ("rf_chains", "bits", "chains_read"), [(1, [6, 1], 1), (2, [16, 16], 4), (4, [16, 16], 4)]
)
def test_the_pattern_is_unchanged_over_the_sphere_and_reads_back(
    saved, rf_chains, bits, chains_read
):
    codebook = random_codebook(PANEL, rf_chains=rf_chains)
    text = "".join(ns3_parametric.encode(codebook))
    assert text.count("\n") == 372 + 361 * 4 + 4 * 3
    declared_bits, omni, sectors = parse_parametric(text)
    assert (declared_bits, list(sectors)) == (bits, [5, 2, 63])

    off_axis = np.hypot((np.degrees(AZIMUTH) + 180) % 360 - 180, np.degrees(ZENITH) - 90)
    element = 10 ** ((8 - np.minimum(12 * (off_axis / 65) ** 2, 30)) / 20)
    positions = [[0, 0, 0], [0, 0, -0.5], [0, 0.5, 0], [0, 0.5, -0.5]]
    steering = np.exp(2j * np.pi * DIRECTION @ np.transpose(positions))
    assert np.allclose(omni, element, rtol=1e-5)
    for field, weights in zip(sectors.values(), codebook.weights, strict=True):
        assert np.abs(field - element * (steering @ weights)).max() < 1e-4
        assert np.array_equal(field[0], field[360])

    back = load_codebook(saved(text))
    assert back.profile.rf_chains == chains_read
    assert np.abs(back.weights - codebook.weights).max() < 1e-5
    assert np.allclose(back.profile.array.positions_wavelengths, positions)
    assert back.profile.array.element == "tr38901"


def test_talon_beams_keep_their_pattern_and_come_back_as_the_same_registers(tmp_path):
    codebook = random_codebook("talon")
    with pytest.warns(HwcastWarning) as caught:
        export(codebook, "ns3-parametric", tmp_path / "book")
    assert "full circle" in str(caught[0].message)
    assert "horizontal plane only" in str(caught[1].message)

    _, _, sectors = parse_parametric((tmp_path / "book").read_text())
    fields = profile_array(codebook.profile).response(np.arange(-70, 71), quiet=True)
    for field, weights in zip(sectors.values(), codebook.weights, strict=True):
        assert np.abs(field[np.arange(-70, 71) % 360, 90] - fields @ weights).max() < 1e-4

    back = load_codebook(tmp_path / "book")
    assert pattern_error(codebook, back.weights) < 1e-12
    assert np.array_equal(back.weights != 0, codebook.weights != 0)
    assert list(talon_sectors.to_registers(back)) == [5, 2, 63]


def test_a_foreign_file_gives_its_transmit_sectors_and_geometry(saved, tables):
    sectors = [(9, 0, [2, -2j]), (3, 1, [1, 1]), (4, 2, [0, -1])]
    codebook = load_codebook(saved(parametric_file(tables, sectors)))
    assert {s.id: s.phases for s in codebook.sectors} == {9: ((0,), (3,)), 4: ((None,), (2,))}
    assert np.allclose(codebook.weights, [[0.5**0.5, -(0.5**0.5) * 1j], [0, -1]])
    assert codebook.profile.summary == "2 antennas, 1 RF chain, 4 phases plus off"
    assert np.allclose(codebook.profile.array.positions_wavelengths, POSITIONS, atol=1e-5)


@pytest.mark.parametrize("weights", [[1, 0.5], [1, np.exp(0.3j)]])
def test_weights_off_the_declared_grid_are_kept_and_not_rounded(saved, tables, weights):
    codebook = load_codebook(saved(parametric_file(tables, [(1, 2, weights)])))
    assert codebook.profile.is_digital
    assert np.allclose(codebook.weights[0], weights / np.linalg.norm(weights))


def test_a_table_that_no_model_fits_is_flagged_and_serves_as_the_array(saved):
    directivity = np.sin(ZENITH) ** 2
    path = saved(parametric_file(parametric_tables(POSITIONS, directivity), QUARTER_TURN))
    with pytest.warns(HwcastWarning, match="add --array"):
        load_codebook(path)
    expected = directivity[330, 70] * np.exp(2j * np.pi * np.dot(POSITIONS, DIRECTION[330, 70]))
    assert np.allclose(ns3_parametric.read_array(path).response(-30, 20), expected, atol=1e-3)


def test_a_file_from_a_spreadsheet_reads_the_same(saved, tables):
    lines = parametric_file(tables, QUARTER_TURN).splitlines()
    padded = "".join(line + "," * (361 - line.count(",")) + "\r\n" for line in lines)
    path = saved(padded.replace(",", ";").replace(".", ",").encode("utf-16"))
    assert recognise(path)[0] == "ns3-parametric"
    codebook = load_codebook(path)
    assert codebook.sectors[0].phases == ((0,), (1,))
    assert np.allclose(codebook.profile.array.positions_wavelengths, POSITIONS, atol=1e-5)


@pytest.mark.parametrize(
    ("line", "replacement", "cause"),
    [
        (7, "1024", "short of the steering table of 1,024 elements"),
        (7, "1e12", "line 7 should be the number of elements"),
        (7, "1", "line 732 has 362 values, but the quasi-omni beam needs 2"),
        (7, "2\n0,0,0,0,0.5,0", "qd-interpreter"),
        (500, "1,0", "line 500 has 2 values, but the steering table of element 0 needs 362"),
        (1098, "1,0,1", "line 1,098 has 3 values"),
        (1098, "1,0,inf,0", "line 1,098.*finite"),
        (1098, "0,0,0,0", "sector 1: its weights are all zero"),
        (1098, "", "cut short"),
        (1096, "1", "no transmit sectors"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(saved, tables, line, replacement, cause):
    lines = parametric_file(tables, QUARTER_TURN).split("\n")
    lines[line - 1] = replacement
    with pytest.raises(InputError, match=cause):
        load_codebook(saved("\n".join(lines)))


def test_ids_are_checked_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="sector 64: IDs must be 1 to 63"):
        export(random_codebook(PANEL, [64]), "ns3-parametric", tmp_path / "book")
    assert not list(tmp_path.iterdir())
