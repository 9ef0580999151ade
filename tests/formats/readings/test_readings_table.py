"""Tables of readings in every form, against the values that were written."""

import numpy as np
import pytest

from hwcast import HwcastWarning, InputError
from hwcast.formats.readings.beam_names import BeamNames
from hwcast.formats.readings.table import read_readings

COUNT = 12
LABELS = [f"az{angle}" for angle in range(-55, 65, 10)]
BEAMS = BeamNames(COUNT, labels=LABELS)


def text(*rows):
    return "".join(",".join("" if c != c else str(c) for c in row) + "\n" for row in rows)


def long(levels):
    return [(b + 1, name, levels[s, b]) for b in range(COUNT) for s, name in enumerate(["A", "b"])]


def down(keys, levels):
    return [(key, *row) for key, row in zip(keys, levels.T, strict=True)]


IDS = range(1, COUNT + 1)
FORMS = {
    "wide": lambda v: text(["beam", "A", "b"], *down(IDS, v)[::-1]),
    "from 0": lambda v: text(["Probe ID", "A (dBm)", "b_dbm"], *down(range(COUNT), v)),
    "labels": lambda v: text(["label", "A", "b"], *down(LABELS, v)[::-1]),
    "any name": lambda v: text(["nr", "A", "b"], *down(IDS, v)[::-1]),
    "units row": lambda v: text(["beam", "A", "b"], ["-", "dBm", "dBm"], *down(IDS, v)),
    "dashes": lambda v: text(["beam", "A", "b"], ["-"] * 3, *down(IDS, v)),
    "nominal angles": lambda v: text(["beam", "angle", "A", "b"], *down(IDS, np.r_[[IDS], v])),
    "milliwatts": lambda v: text(["beam", "A_mw", "b_mw"], *down(IDS, 10 ** (v / 10))),
    "floor": lambda v: text(["beam", "A", "b"], *down(IDS, np.nan_to_num(v, nan=-100))),
    "zeros": lambda v: text(["beam", "A", "b"], *down(IDS, np.nan_to_num(v))),
    "long": lambda v: text(["beam", "station", "rss_dbm"], *long(v)),
    "long IDs": lambda v: text(["beam", "id", "dbm"], *long(v)),
    "other labels": lambda v: text(["name", "A", "b"], *down([f"pn{n}" for n in IDS], v)),
    "bare long": lambda v: text(*long(v)),
    "transposed": lambda v: text(["station", *IDS[::-1]], ["A", *v[0, ::-1]], ["b", *v[1, ::-1]]),
    "across labels": lambda v: text(["", *LABELS], ["A", *v[0]], ["b", *v[1]]),
    "across IDs": lambda v: text(IDS[::-1], *v[:, ::-1]),
    "bare across": lambda v: text(*np.nan_to_num(v, nan=-100)),
    "bare down": lambda v: text(*np.nan_to_num(v, nan=-100).T),
    "bare IDs": lambda v: text(*down(IDS, v)[::-1]),
    "savetxt": lambda v: text(*down([f"{n:.18e}" for n in IDS], v)[::-1]).replace(",", "\t"),
}


def levels(seed):
    values = np.random.default_rng(seed).uniform(-90, -60, (2, COUNT)).round(2)
    values[0, 3] = values[1, 7] = np.nan
    return values


def read(tmp_path, content, beams=BEAMS, **options):
    (tmp_path / "r.csv").write_text(content, "utf-8")
    return read_readings(tmp_path / "r.csv", beams, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_any_form_gives_the_same_readings(tmp_path, form, seed):
    found = read(tmp_path, FORMS[form](levels(seed)))
    np.testing.assert_allclose(found.level_db[..., 0], levels(seed))
    assert found.names in (("A", "b"), ("sta1", "sta2"))
    assert found.sent.all()
    assert found.directions_deg is None


@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_in_a_file_of_arrays(tmp_path, turned):
    np.savez(tmp_path / "r.npz", rss=levels(0).T if turned else levels(0), fc=28.0)
    np.testing.assert_equal(read_readings(tmp_path / "r.npz", BEAMS).level_db[..., 0], levels(0))


def test_repeats_gaps_and_beams_that_were_never_sent(tmp_path):
    rows = [(9, "a", 0.1, -70), (4, "a", 0.2, ""), (9, "a", 0.3, -71), (4, "b", 0.4, -60)]
    found = read(tmp_path, text(["sector", "user", "time_s", "rsrp"], *rows), BeamNames(2, [4, 9]))
    nan = np.nan
    np.testing.assert_equal(found.level_db, [[[nan, nan], [-70, -71]], [[-60, nan], [nan, nan]]])
    assert found.sent.sum(axis=2).tolist() == [[1, 2], [1, 0]]
    assert found.unit == "dBm/RE"


def test_rsrp_beside_a_power_sensors_dbm_draws_a_warning(tmp_path):
    table = text(["beam", "ue_rsrp", "horn_dbm"], (1, -90, -41), (2, -95, -47))
    with pytest.warns(HwcastWarning, match="per resource element"):
        assert read(tmp_path, table, BeamNames(2)).unit == "dB"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["s21"], lambda z: [z]),
        (["s21_re", "s21_im"], lambda z: [z.real, z.imag]),
        (["s21_db", "s21_deg"], lambda z: [20 * np.log10(abs(z)), np.angle(z, deg=True)]),
    ],
)
def test_complex_readings(tmp_path, header, cells):
    fields = 0.01 * np.exp(1j * np.arange(COUNT))
    found = read(tmp_path, text(["beam", *header], *((n, *cells(fields[n - 1])) for n in IDS)))
    again = 10 ** (found.level_db / 20) * np.exp(1j * np.radians(found.phase_deg))
    np.testing.assert_allclose(again.ravel(), fields)
    assert found.names == ("s21",)


def test_a_turntables_log_has_a_station_per_direction(tmp_path):
    values = levels(0)
    rows = [(az, 5, b + 1, values[s, b]) for s, az in enumerate([-10, 20]) for b in range(COUNT)]
    across = [("pan", "tilt", *LABELS), (-10, 5, *values[0]), (20, 5, *values[1])]
    for content in (text(["az_deg", "el_deg", "beam", "power_dbm"], *rows), text(*across)):
        found = read(tmp_path, content)
        np.testing.assert_equal(found.level_db[..., 0], values)
        assert found.directions_deg.tolist() == [[-10, 5], [20, 5]]


def test_an_ordinary_lowest_reading_is_no_floor_unless_one_is_given(tmp_path):
    values = np.array([[-80, -80, -79, -78, -78, -77, -75, -75, -74, -72, -71, -70]])
    assert np.isfinite(read(tmp_path, text(*values)).level_db).all()
    assert np.isnan(read(tmp_path, text(*values), floor_db=-79).level_db).sum() == 3


def test_numbers_that_could_start_at_0_or_1_draw_a_warning(tmp_path):
    with pytest.warns(HwcastWarning, match="numbered from 1"):
        read(tmp_path, text(["beam", "a"], [1, -70], [2, -60]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(["beam", "a"], [1, -70], [13, -60]), "line 3, column beam: '13' names no beam"),
        (text(*np.full((5, 3), -70.5)), "5 rows of 3 cells, for 12 beams"),
        (text(*np.full((COUNT, COUNT), -70.5)), "either could be the beams"),
        (text(["beam", "a"], [0, 0.002], [2, 0.3]), "linear powers"),
        (text(["beam", "freq_ghz", "a"], [1, 27, -70], [1, 28, -71]), "several frequencies"),
        (text(["beam", "a"], [0, -70], [1, "low"]), "'low' is not a real number"),
        (text(["beam", "sta", "db"], [0, "Desk", -7], [1, "desk", -7]), "spell them alike"),
        (text(["beam", "a"], [0, -70], ["Total", -70]), "marks a summary"),
    ],
    ids=range(8),
)
def test_faults_are_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"r.csv: .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
def test_readings_without_a_name_are_kept(tmp_path, order):
    rows = [[row[n] for n in order] for row in (["beam", "", "b"], *down(IDS, levels(0)))]
    with pytest.warns(HwcastWarning, match=f"column {order.index(1) + 1} has no name"):
        found = read(tmp_path, text(*rows))
    assert found.names == ("sta1", "b")
    np.testing.assert_allclose(found.level_db[..., 0], levels(0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cells", [range(100, 112), np.linspace(0.5, 9, COUNT), [""] * COUNT])
def test_an_index_a_clock_or_a_gap_without_a_name_is_no_station(tmp_path, cells):
    rows = [(row[0], cell, *row[1:]) for cell, row in zip(cells, down(IDS, levels(0)), strict=True)]
    assert read(tmp_path, text(["beam", "", "A", "b"], *rows)).names == ("A", "b")
