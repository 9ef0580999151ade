import numpy as np
import pytest

from hwcast import InputError, load_profile
from hwcast.formats.patterns import array_csv
from hwcast.formats.patterns.array_csv import read_fields
from hwcast.formats.patterns.request import PatternRequest
from hwcast.workflows.arrays import load_array
from tests.support.saved_forms import TABLE_FORMS, save

OWN = "azimuth_deg,re0,im0,re1,im1\n-10.5,4.0,0.0,0.0,9.0\n0.0,1.0,0.0,,\n10.5,-4.0,0.0,0.0,-1.0\n"


def test_only_the_published_layout_gets_the_square_root(tmp_path, caplog):
    caplog.set_level("INFO")
    own, published = save(tmp_path / "a", OWN), save(tmp_path / "b", "pan" + OWN[11:])
    np.testing.assert_allclose(read_fields(own)[1], [[4, 9j], [1, np.nan], [-4, -1j]])
    np.testing.assert_allclose(read_fields(published)[1], [[2, 3j], [1, np.nan], [-2, -1j]])
    assert ["square-rooted" in message for message in caplog.messages] == [False, True]


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_it_reads_alike_however_it_was_saved(form, tmp_path):
    text = OWN.replace(",,", ",nan,nan") if form == "spaces" else OWN
    profile = load_profile("paper", antennas=2, rf_chains=1)
    saved = load_array(profile, save(tmp_path / "saved.csv", TABLE_FORMS[form](text)))
    clean = load_array(profile, save(tmp_path / "clean.csv", OWN))
    assert np.array_equal(saved.fields, clean.fields)
    assert saved.azimuths_deg.tolist() == [-10.5, 0, 10.5]


def test_columns_pair_by_name_in_any_order(tmp_path):
    text = "Phase 2 (deg),Azimuth (°),Mag 1 (dB),Mag 2 (dB),Phase 1 (deg),Note\n90,5,20,0,180,ok\n"
    azimuths, fields = read_fields(save(tmp_path / "a.csv", text))
    assert azimuths.tolist() == [5]
    np.testing.assert_allclose(fields, [[-10, 1j]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,re0,im0\n0,1,1\n", "has no column 'azimuth_deg'"),
        ("azimuth_deg,re0,im0,re1\n0,1,1,1\n", "no column holds its imaginary part"),
        ("azimuth_deg,re0,im0,re2,im2\n0,1,1,1,1\n", "element 1 should come next"),
        ("azimuth_deg,re0,im0\n0,1,1\n1,inf,1\n", "line 3"),
        ("azimuth_deg,re0,im0\n0,1,1\n", "two azimuths"),
        (OWN, "has 2 elements, but profile talon has 32"),
    ],
)
def test_faults(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_array(load_profile(), save(tmp_path / "a.csv", text))


def test_the_published_measurement(shared):
    path = shared / "data/talon/array_factor_planar.csv"
    azimuths, fields = read_fields(path)
    raw = np.genfromtxt(path, delimiter=",", skip_header=1)
    assert np.array_equal(azimuths, raw[:, 0])
    assert np.isnan(fields).any(axis=1).sum() == 38
    np.testing.assert_allclose(fields * np.abs(fields), raw[:, 1::2] + 1j * raw[:, 2::2])


def test_too_many_directions_are_refused_before_the_table_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(array_csv, "MAX_DIRECTIONS", 10)
    monkeypatch.setattr(array_csv, "_SMALL_BYTES", 0)
    rows = [f"{n},1,0" for n in range(10)]
    for lines in (
        ["az_deg,re0,im0", *rows],
        ["element,az_deg,re,im", *(f"{n},{row}" for n in (0, 1) for row in rows)],
        ["# Frequency 28 GHz", "az_deg,re0,im0", *rows, "# Frequency 29 GHz", *rows],
    ):
        path = save(tmp_path / "a.csv", "\n".join(lines) + "\n")
        assert len(array_csv.read_patterns(path, PatternRequest(28e9)).azimuths_deg) == 10
    monkeypatch.delattr(array_csv, "read_text")
    with pytest.raises(InputError, match="over 10 directions"):
        read_fields(save(tmp_path / "a.csv", "\n".join(["az_deg,re0,im0", *rows, *rows])))


@pytest.mark.parametrize(
    ("column", "row", "message"),
    [("element", "{0},5", "elements"), ("element", "1,{0}", "over 5,000"), ("f", "28,{0}", "over")],
)
def test_long_tables_too_are_refused_before_they_are_read(
    column, row, message, tmp_path, monkeypatch
):
    monkeypatch.setattr(array_csv, "MAX_DIRECTIONS", 5_000)
    monkeypatch.setattr(array_csv, "_SMALL_BYTES", 0)
    monkeypatch.setattr("hwcast.formats.tables.table_rows._BLOCK_CHARACTERS", 1_000)
    monkeypatch.delattr(array_csv, "read_text")
    rows = "".join(f"{row.format(n / 100)},1,0\n" for n in range(6_000))
    path = save(tmp_path / "a.csv", f"{column},az_deg,re,im\n{rows}")
    with pytest.raises(InputError, match=message):
        array_csv.read_patterns(path, PatternRequest(28e9))


@pytest.mark.parametrize("delimiter", [",", "\t", "  "])
def test_large_plain_tables_read_as_small_ones_do(delimiter, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    rows = [
        [ghz, f"P{port}", az, 3, *rng.normal(size=2).round(4)]
        for ghz in (24, 28)
        for az in [*range(-150, 150), 0, 5]
        for port in (2, 10, 1)
    ]
    rows[1000][4] = "nan"
    lines = [delimiter.join(map(str, rows[n])) for n in rng.permutation(len(rows))]
    header = delimiter.join(["f_ghz", "port", "az", "el", "re", "im"])
    path = save(tmp_path / "a.csv", "\n".join(["# A chamber", header, *lines, ""]))
    with monkeypatch.context() as patch:
        patch.delattr(array_csv, "parse_table")
        quick = array_csv.read_patterns(path, PatternRequest(28e9))
    with monkeypatch.context() as patch:
        patch.setattr(array_csv, "plain_table", lambda *_: None)
        full = array_csv.read_patterns(path, PatternRequest(28e9))
    np.testing.assert_array_equal(quick.fields, full.fields)
    np.testing.assert_array_equal(quick.azimuths_deg, full.azimuths_deg)
    assert quick.fields.shape == (1, 302, 3)
    assert quick.fields[0, quick.azimuths_deg == 149, 2] == complex(*rows[-8][4:])
    save(path, path.read_text() + delimiter.join(["28", "P1", "nan", "3", "1", "1\n"]))
    with pytest.raises(InputError, match=f"line {len(rows) + 3}, column az"):
        array_csv.read_patterns(path, PatternRequest(28e9))
