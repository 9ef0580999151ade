from pathlib import Path

import numpy as np
import pytest
import scipy.io

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import builtin_paths, load_profile
from hwcast.model.errors import InputError

FIXTURE = Path(__file__).parents[2] / "fixtures" / "profile-v1.toml"
TEXT = FIXTURE.read_text(encoding="utf-8")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "mine.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_profile(path)

    return read


def test_a_version_1_profile_opens_whole():
    assert load_profile(FIXTURE).model_dump(mode="json", exclude_unset=True) == {
        "name": "bench panel",
        "description": "Every field of version 1, none at its default",
        "device": "bench",
        "antennas": 4,
        "rf_chains": 2,
        "wiring": "subarray",
        "phase_levels": 16,
        "can_switch_off": True,
        "max_active": 3,
        "sector_ids": [7, 8, 9, 0],
        "rx_antennas": 2,
        "rx_phase_levels": 8,
        "carrier_ghz": 26.5,
        "bandwidth_mhz": 100,
        "rate_table": "802.11ad",
        "simulated_snr_db": -3.5,
        "array": {
            "model": "planar",
            "rows": 2,
            "columns": 2,
            "spacing_wavelengths": 0.6,
            "element": "tr38901",
            "phase_offsets_deg": [0, 90, -45.5, 180],
        },
        "sources": {"array": "Made up for this test, at λ = 11.3 mm."},
    }


def test_four_keys_make_a_profile_named_after_its_file(read):
    profile = read("antennas = 8\nrf_chains = 1\nphase_levels = 4\ncarrier_ghz = 28\n")
    assert (profile.name, profile.array.model) == ("mine", "linear")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_profile_reads_the_same_however_it_was_saved(read, encoding):
    assert read(TEXT.replace("\n", " \r\n\r\n").encode(encoding)) == load_profile(FIXTURE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("phase_levels = 16", "phase_level = 16", "unknown key 'phase_level'.*'phase_levels'"),
        ("rows = 2", "row = 2", "unknown key 'array.planar.row'"),
        ("carrier_ghz = 26.5", "", "'carrier_ghz' is missing"),
        ("26.5", "26,5", "not valid TOML.*line 19"),
        ("26.5", "nan", "carrier_ghz.*finite"),
        ("version = 1", "version = 3", "version 3, from a newer hwcast"),
        ("hwcast-profile", "hwcast-study", "not a hwcast-profile file"),
        ('"planar"', '"circular"', "array.*'linear', 'planar'"),
        ("antennas = 4", "antennas = 100000", "antennas.*1024"),
    ],
)
def test_a_faulty_profile_is_refused_with_its_file_and_the_cause(read, old, new, cause):
    with pytest.raises(InputError, match=f"mine.toml: .*{cause}"):
        read(TEXT.replace(old, new))


def test_a_misspelt_name_gets_a_suggestion_and_case_is_ignored():
    assert load_profile("NR-FR2").name == "nr-fr2"
    with pytest.raises(InputError, match="did you mean 'nr-fr2'"):
        load_profile("nr_fr2")
    with pytest.raises(InputError, match=r"absent\.toml: cannot be read"):
        load_profile("absent.toml")


def test_the_built_in_profiles_have_their_published_limits():
    profiles = {name: load_profile(name) for name in builtin_paths()}
    adar = "1 RF chain, 128 phases plus off, 23 gains, per-element power"
    bbox = "1 RF chain, 72 phases plus off, 21 gains, per-element power"
    assert {name: (p.carrier_ghz, p.summary) for name, p in profiles.items()} == {
        "talon": (60.48, "32 antennas, 1 RF chain, 4 phases plus off, at most 11 on"),
        "paper": (60.48, "20 antennas, 6 RF chains, 8 phases"),
        "nr-fr2": (28, "64 antennas, 1 RF chain, 64 phases"),
        "nr-fr2-4chain": (28, "64 antennas, 4 RF chains on subarrays, 64 phases"),
        "sivers-evk06002": (
            60.48,
            "16 antennas, 1 RF chain, 64 phases plus off, 28 gains, per-element power",
        ),
        "sivers-evk02001": (
            28,
            "16 antennas, 1 RF chain, 64 phases plus off, 28 gains, per-element power",
        ),
        "mikrotik-wap60g": (60.48, "32 antennas, 1 RF chain, 4 phases plus off"),
        "adar1000-tx": (10, f"8 antennas, {adar}"),
        "phaser": (10.525, f"8 antennas, {adar}"),
        "bbox-one": (28, f"16 antennas, {bbox}"),
        "bbox-lite": (28, f"4 antennas, {bbox}"),
    }


@pytest.mark.parametrize("name", builtin_paths())
def test_every_figure_of_a_built_in_profile_has_a_source(name):
    profile = load_profile(name)
    assert profile.name == name
    figures = profile.model_fields_set - {"name", "description", "device", "sources"}
    assert set(profile.sources) == figures


def test_mikrotik_elements_lie_on_the_authors_grid_with_their_steering_sign(shared):
    grid = scipy.io.loadmat(shared / "data/mikrotik/antennas_mikrotik.mat")["antenna_positions"]
    row, column = np.array([np.argwhere(grid == entry)[0] for entry in range(1, 33)]).T
    array = profile_array(load_profile("mikrotik-wap60g"))
    for direction, index in (((20, 0), column), ((0, 20), row)):
        ratio = array.response(*direction) / np.exp(-2j * np.pi * 0.58 * index * np.sin(np.pi / 9))
        assert np.allclose(ratio, ratio[0])
