import json
from pathlib import Path

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents import states_csv
from hwcast.formats.documents.profile_toml import builtin_paths, load_profile, write_profile
from hwcast.model.codebook import Codebook
from hwcast.model.errors import HwcastWarning, InputError
from tests.support.hardware import hardware

FIXTURES = Path(__file__).parents[2] / "fixtures"
PLAIN = "antennas = 2\nrf_chains = 1\nphase_levels = 2\ncarrier_ghz = 28\n"


def polar(gain_db, phase_deg):
    return 10 ** (np.array(gain_db) / 20) * np.exp(1j * np.radians(phase_deg))


def load(folder, table, keys=""):
    (folder / "s.csv").write_text(table)
    (folder / "p.toml").write_text(f'{PLAIN}states = "s.csv"\n{keys}')
    return load_profile(folder / "p.toml")


def test_version_2_opens_whole():
    profile = load_profile(FIXTURES / "profile-v2.toml")
    drive = profile.weight_set.radiated(np.array([1, 2, 1, -1]), np.array([0, 1, 2, -1]))
    assert drive == pytest.approx([*polar([-0.5, -4, -8], [84, 175.5, 60]), 0])
    own = polar([0, -1, 0.5, -6], [0, 10, -20, 5])
    assert profile_array(profile).response(0) == pytest.approx(own)


def test_a_version_2_codebook_needs_no_other_file():
    path = FIXTURES / "codebook-v2-gains.json"
    codebook = Codebook.load(path)
    assert json.loads(codebook.to_json())["sectors"] == json.loads(path.read_bytes())["sectors"]
    assert codebook.weights[0] == pytest.approx([*polar([-0.5, -4, -8], [84, 175.5, 60]) / 2, 0])


@pytest.mark.parametrize("name", [*builtin_paths(), FIXTURES / "profile-v2.toml", None])
def test_a_written_profile_reads_back(name, tmp_path):
    text = 'a "quoted" [\n 1,\n 2,\n] text \\'
    profile = load_profile(name) if name else hardware("sparse", description=text)
    write_profile(profile, tmp_path / "again.toml")
    assert load_profile(tmp_path / "again.toml") == profile


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("phase,gain_db\n0,0\n", "", "no column 'phase_deg'"),
        ("phase,gain_db,phase_deg\n0,0,0\n0,0,1\n", "", "line 3.*second row.*line 2"),
        ("phase,gain_db,phase_deg\n2,0,0\n", "", "lists phase 2, but the profile has 2"),
        ("element,phase,gain_db,phase_deg\n2,0,0,0\n", "", "element 2.*numbered 0 to 1"),
        ("gain,phase,gain_db,phase_deg\n1,0,0,0\n", "gain_steps_db = [0]", "lists gain 1"),
        ("phase,gain_db,phase_deg\n-1,0,0\n", "", "not a whole number from 0"),
        ("phase,gain_db,phase_deg\n0,nan,0\n", "", "not a finite number"),
        ("phase,gain_db,phase_deg\n0,0,0\n", "gain_spread_db = 3", "need each other"),
    ],
)
def test_bad_states_are_refused(table, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path, table, keys)


def test_an_element_without_rows_is_taken_as_perfect_with_a_warning(tmp_path):
    with pytest.warns(HwcastWarning, match="such as element 0"):
        profile = load(tmp_path, "element,phase,gain_db,phase_deg\n1,0,0,5\n1,1,0,170\n")
    assert profile.weight_set.radiated(np.array([1, 1])) == pytest.approx(polar(0, [180, 170]))


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,-21,0\n1,-22,180\n", "are at -21.0 dB"), ("0,0,0\n1,0,3.14\n", "not radians")],
)
def test_a_table_on_another_scale_draws_a_warning(rows, message, tmp_path):
    with pytest.warns(HwcastWarning, match=message):
        load(tmp_path, "phase,gain_db,phase_deg\n" + rows)


def test_going_digital_says_what_is_dropped():
    with pytest.warns(HwcastWarning, match="gain_steps_db of profile steps no"):
        assert hardware("steps").override(rf_chains=4).weight_set.is_ideal


def test_an_oversize_table_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(states_csv, "MAX_CELLS", 20)
    monkeypatch.delattr("hwcast.formats.tables.table.read_text")
    path = tmp_path / "states.csv"
    path.write_text("phase,gain_db,phase_deg\n" + "".join(f"{n},0,{n}\n" for n in range(8)))
    with pytest.raises(InputError, match="over 20 cells"):
        states_csv.read_states(path)
