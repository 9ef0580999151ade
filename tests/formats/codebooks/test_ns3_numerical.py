import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.codebooks.ns3 import ns3_numerical
from hwcast.formats.registry import recognise
from hwcast.model.codebook import Codebook
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.registers import SectorRegisters
from hwcast.model.sector import Sector
from tests.support.ns3_files import parse_numerical
from tests.support.random_codebooks import KINDS, random_codebook

pytestmark = pytest.mark.filterwarnings("ignore:.*ns-3 needs the full circle")

TEXT = ns3_numerical.encode(random_codebook("nr-fr2"))


def with_line(number, line):
    lines = TEXT.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "book").write_bytes(content.encode() if isinstance(content, str) else content)
        return ns3_numerical.read_patterns(tmp_path / "book")

    return read


@pytest.mark.parametrize("kind", KINDS)
def test_gains_are_the_beams_linear_power_at_each_azimuth(kind):
    codebook = random_codebook(KINDS[kind])
    text = ns3_numerical.encode(codebook)
    assert text.count("\n") == 367 + 364 * 3
    omni, sectors = parse_numerical(text)
    assert list(sectors) == [5, 2, 63]
    azimuths = np.r_[0:181, -179:1]
    fields = profile_array(codebook.profile).response(azimuths, quiet=True)
    assert np.allclose(
        list(sectors.values()), np.abs(codebook.weights @ fields.T) ** 2, 5e-6, 1e-20
    )
    assert any(np.allclose(omni, np.abs(element) ** 2, 5e-6, 0) for element in fields.T)


def test_a_steered_panel_peaks_where_and_as_high_as_theory_says(cli, tmp_path):
    cli("design", "--profile", "nr-fr2", "--angles", "-30", "--effort", 0.2, "-o", "beam.json")
    cli("export", "beam.json", "--format", "ns3-numerical", "-o", "beam.txt")
    gains = parse_numerical((tmp_path / "beam.txt").read_text())[1][1]
    assert 330 <= gains.argmax() <= 332  # The element pulls the peak towards boresight.
    element_dbi = 8 - 12 * (30 / 65) ** 2
    assert 10 * np.log10(gains[330]) == pytest.approx(10 * np.log10(64) + element_dbi, abs=0.05)


def test_a_measured_array_takes_the_models_place(cli, tmp_path):
    random_codebook("paper", [1], antennas=2, rf_chains=1).save("beam.json")
    (tmp_path / "array.csv").write_text("azimuth_deg,re0,im0,re1,im1\n-60,0,0,1,0\n60,0,0,1,0\n")
    result = cli("export", "beam.json", "--format=ns3-numerical", "--array=array.csv", "-o", "out")
    assert "-60° to 60°" in result.stderr
    assert np.allclose(parse_numerical((tmp_path / "out").read_text())[1][1], 1)


def test_what_ns3_cannot_use_is_refused():
    for sector_id in (0, 64):
        with pytest.raises(InputError, match=f"sector {sector_id}: IDs must be 1 to 63.*renumber"):
            ns3_numerical.encode(random_codebook("paper", [sector_id], sector_ids=[sector_id]))
    with pytest.raises(InputError, match="64 sectors are too many"):
        ns3_numerical.encode(random_codebook("nr-fr2", range(1, 65)))
    silent = Sector.from_registers(3, SectorRegisters.from_phases(np.full(32, -1)))
    with pytest.raises(InputError, match="sector 3: every element is off"):
        ns3_numerical.encode(Codebook.build(KINDS["talon"], [silent]))


def test_the_modules_talon_sample_is_read(shared):
    path = shared / "data" / "ns3" / "NUMERICAL_TALONAD7200_AP.txt"
    assert recognise(path)[0] == "ns3-numerical"
    patterns = ns3_numerical.read_patterns(path)
    assert patterns.sector_ids == (*range(1, 32), 61, 62, 63)
    assert patterns.quasi_omni[0] == 11.220185
    assert (patterns.gains.min(), patterns.gains.max()) == (0, 2015.366275)
    assert np.array_equal(patterns.gains, np.loadtxt(path)[367:].reshape(34, 364)[:, 3:])
    with pytest.raises(InputError, match="no weights"):
        load_codebook(path)


def test_lookup_interpolates_power_and_wraps_negative_azimuths(read):
    patterns, gains = read(TEXT), parse_numerical(TEXT)[1][2]
    expected = [gains[10], 0.75 * gains[10] + 0.25 * gains[11], gains[340]]
    assert np.allclose(patterns.gain([10, 10.25, -20])[:, 1], expected)
    summary = ns3_numerical.describe(patterns)[1]
    assert gains[summary["peak_azimuth_deg"] % 360] == gains.max()
    assert -180 < summary["peak_azimuth_deg"] <= 180
    assert summary["peak_gain_db"] == pytest.approx(10 * np.log10(gains.max()))


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(".", ","),
        TEXT.replace(".", ",").replace("\n", ";;\n"),
        "Panel 1, sectors\n\n" + TEXT.replace("\n", " \n\n"),
    ],
    ids=["mark", "UTF-16", "decimal commas", "padded", "title and blanks"],
)
def test_a_file_reads_the_same_however_it_was_saved(read, tmp_path, content):
    assert np.array_equal(read(content).gains, list(parse_numerical(TEXT)[1].values()))
    assert recognise(tmp_path / "book")[0] == "ns3-numerical"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_line(400, "-3.5"), "line 400.*linear, not dB"),
        (with_line(400, "nan"), "line 400.*finite"),
        (with_line(400, "#DIV/0!"), "line 400 has '#DIV/0!'"),
        (with_line(400, "2,015"), "line 400 has 2 values"),
        (with_line(400, ""), "line 733 should be a sector type|line 735 should be a sector usage"),
        (with_line(367, "2"), "line 1,096 follows the last sector"),
        (with_line(367, "4"), "cut short"),
        (with_line(367, "1e9"), "line 367 should be the number of sectors"),
        (with_line(4, "2"), "line 4 should be an RF chain ID"),
        (TEXT[: len(TEXT) // 2], "cut short"),
    ],
    ids=range(10),
)
def test_a_damaged_file_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "caveat", "ids"),
    [
        (with_line(5, "90"), "orientation of 90°", (5, 2, 63)),
        (with_line(732, "5"), "listed twice", (5, 63)),
        (TEXT[:-2], "may be cut short", (5, 2, 63)),
        ("1\n2\n" + TEXT[4:] + "2\n" + TEXT[6:], "2 arrays; only array 1", (5, 2, 63)),
    ],
    ids=range(4),
)
def test_what_is_left_out_is_said(read, text, caveat, ids):
    with pytest.warns(HwcastWarning, match=caveat):
        assert read(text).sector_ids == ids
