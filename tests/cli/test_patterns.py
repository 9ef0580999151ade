"""Patterns from files, wherever the profile's model works."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hwcast
from hwcast import HwcastWarning, InputError
from hwcast.formats.documents.profile_toml import write_profile
from tools.samples.pattern_files import LIGHT_M_PER_S, Dipoles, write_ports

ROOT = Path(__file__).parents[2]
HARDWARE = "antennas = 4\nrf_chains = 1\nphase_levels = 64\ncarrier_ghz = 28\n"
PLANAR = HARDWARE + '[array]\nmodel = "planar"\nrows = 2\ncolumns = 2\n'
ON_FILES = ("--profile", "line.toml", "--array", "ports")
QUICK = ("--effort", 0.1)
THETAS, PHIS = np.arange(0, 181, 10), np.arange(0, 361, 10)


@pytest.fixture
def ports(tmp_path):
    """The panel of `planar.toml`, facing +z. `line.toml` has the wrong geometry for it."""
    places = np.array([[0, 0, 0], [0, -1, 0], [1, 0, 0], [1, -1, 0]]) * LIGHT_M_PER_S / 56e9
    (tmp_path / "line.toml").write_text(HARDWARE)
    (tmp_path / "planar.toml").write_text(PLANAR)
    return write_ports(
        tmp_path / "ports", "ffs", Dipoles(places, (0, 1, 0), (0, 0, 1)), THETAS, PHIS
    )


def phases_deg(path):
    [weights] = hwcast.load_codebook(path).weights
    return np.angle(weights / weights[0], deg=True)


def test_a_glob_of_ports_steers_in_azimuth_and_elevation(cli, ports):
    said = cli("design", "--profile", "line.toml", "--array", *ports, "--angles", "30/-20", *QUICK)
    assert "Elevation (°)" in said.stdout
    down, across = 180 * np.sin(np.radians(-20)), -90 * np.cos(np.radians(20))
    np.testing.assert_allclose(
        phases_deg("codebook.json"), [0, down, across, down + across], atol=6
    )
    # The codebook may follow the files, and on the model the beam has the array's whole gain.
    cli("evaluate", "--array", *ports, "codebook.json", "--angles", "30/-20")
    csi = hwcast.simulate("planar.toml", angles_deg=[(30, -20)])
    assert hwcast.evaluate("codebook.json", csi).min_snr_db == pytest.approx(6.02, abs=0.02)


def test_type1_beams_are_no_baseline_for_another_panel_than_the_profiles(cli, ports):
    for shape, is_shown in (("2\ncolumns = 2", True), ("1\ncolumns = 4", False)):
        Path("p.toml").write_text(PLANAR.replace("2\ncolumns = 2", shape) + 'element = "tr38901"')
        said = cli("design", "--profile", "p.toml", "--array", "ports", "--angles", 20, *QUICK)
        assert ("Type I" in said.stdout) == is_shown


def test_facing_turns_the_array_and_needs_files(cli, ports):
    turned = cli("simulate", *ON_FILES, "--facing", "-z", "--angles", "150", "-o", "back.h5")
    assert "faces -z (as given)" in turned.stderr
    front = hwcast.load_array("line.toml", ports).response(-30)
    back = hwcast.load_csi("back.h5").channels.ravel()
    np.testing.assert_allclose(back / back[0], front / front[0], atol=1e-3)
    assert "only to the patterns of --array" in cli("design", "--facing", "+z", code=2).stderr
    assert "--facing takes" in cli("design", *ON_FILES, "--facing", "up", code=2).stderr
    assert "within ±90" in cli("design", "--angles", "0/91", code=2).stderr
    assert "is also an input" in cli("design", *ON_FILES, "-o", ports[2], code=2).stderr


def test_no_output_replaces_a_port(cli, ports):
    assert "is also an input" in cli("simulate", *ON_FILES, "-o", ports[2], code=2).stderr
    codebook = hwcast.design(hwcast.simulate("line.toml", angles_deg=[0]), "line.toml", effort=0.1)
    with pytest.raises(InputError, match="is also an input"):
        hwcast.export(codebook, "ns3-numerical", ports[2], array=ports)
    hwcast.export(
        codebook, "ns3-numerical", "planar.toml", array=hwcast.load_array("line.toml", ports)
    )


def test_rays_go_through_the_patterns_as_through_the_same_model(cli, ports):
    Path("element.toml").write_text(PLANAR + 'element = "ports/port1.ffs"\n')
    trace = ROOT / "data/qdOutput.json"
    cli("convert", trace, *ON_FILES, "-o", "files.npy")
    cli("convert", trace, "--profile", "element.toml", "-o", "model.npy")
    files, model = np.load("files.npy").ravel(), np.load("model.npy").ravel()
    assert abs(np.vdot(files, model)) > 0.99 * np.linalg.norm(files) * np.linalg.norm(model)


@pytest.mark.slow
def test_coverage_plots_the_loop_and_ns3_take_patterns(cli, ports):
    cover = ("--cover", "-30:30", "--elevation", "-20:20")
    said = cli("design", *ON_FILES, *cover, "--sectors", 4, *QUICK)
    assert "Warning" not in said.stderr
    assert "elevation -20° to 20°" in said.stdout
    cli("plot", "codebook.json", "--array", "ports", "-o", "beams.png")
    cli(
        "export", "codebook.json", "--format", "ns3-parametric", "--array", "ports", "-o", "ns3.txt"
    )
    table, own = (hwcast.load_array("line.toml", n).response(20, 10) for n in ("ns3.txt", "ports"))
    np.testing.assert_allclose(table, own, atol=0.01)

    channel = 30 * hwcast.load_array("planar.toml").response(20, 15)

    class Panel:
        def apply(self, beam):
            self.weights = beam.weights

    panel = Panel()
    readers = {"desk": lambda: 20 * np.log10(abs(channel @ panel.weights) + 1e-9)}
    hwcast.loop(panel, readers, profile="line.toml", array=ports)
    assert abs(channel @ panel.weights) > 0.98 * np.abs(channel).sum()


def test_a_simulated_element_has_its_directivity_and_outlives_its_file(cli, tmp_path):
    dipole = Dipoles(np.zeros((1, 3)), (0, 0, 1), (0, 0, 0))
    write_ports(tmp_path / "one", "ffd", dipole, np.arange(0, 181, 3), np.arange(0, 361, 3))
    Path("p.toml").write_text(PLANAR + 'element = "one/port1.ffd"\nelement_facing = "+x"\n')
    cli("design", "--profile", "p.toml", "--angles", "10/60", *QUICK)
    assert "port1.ffd, in 2,522 directions" in cli("profiles", "p.toml").stdout
    shutil.rmtree("one")
    result = json.loads(cli("evaluate", "codebook.json", "--angles", "10/60", "--json").stdout)
    # A short dipole has 1.5 cos²(elevation), and four of them add 6.02 dB.
    assert result["min_snr_db"] == pytest.approx(10 * np.log10(1.5 * 0.25 * 4), abs=0.03)
    assert "cannot be read" in cli("design", "--profile", "p.toml", code=2).stderr


def test_a_table_of_gains_is_an_element_in_dbi(tmp_path):
    rows = (
        f"{az},{el},{8 - 12 * (az**2 + el**2) / 65**2}\n"
        for az in range(-60, 61, 5)
        for el in range(-30, 31, 5)
    )
    (tmp_path / "patch.csv").write_text("az,el,Gain (dBi)\n" + "".join(rows))
    arrays = []
    for element in (str(tmp_path / "patch.csv"), "tr38901"):
        panel = {"model": "planar", "rows": 8, "columns": 8, "element": element}
        arrays.append(hwcast.load_array(hwcast.load_profile("nr-fr2", array=panel)))
    np.testing.assert_allclose(*(a.response([2, -43], [7, 21]) for a in arrays), rtol=0.005)
    with pytest.warns(HwcastWarning, match="beyond the element pattern from patch.csv"):
        arrays[0].response(80)


def test_directions_beyond_the_samples_are_warned_of(cli, ports):
    array = Dipoles(np.outer(range(4), [0, 0.005, 0]), (0, 0, 1), (1, 0, 0))
    write_ports(Path("band"), "ffs", array, np.array([86, 90, 94]), np.arange(-90, 91, 10))
    flags = ("--profile", "line.toml", "--array", "band")
    said = cli("design", *flags, "--cover", "-5:5", "--elevation", "0:9", *QUICK).stderr
    assert "elevations -4° to 4°, and none around" in said
    said = cli("convert", ROOT / "data/qdOutput.json", *flags, "-o", "rays.h5").stderr
    assert "outside the elevations" in said


def test_convert_needs_a_carrier_to_choose_a_frequency(cli, tmp_path):
    array = Dipoles(np.outer(range(4), [0, 0.005, 0]), (0, 0, 1), (1, 0, 0))
    files = write_ports(tmp_path / "two", "ffe", array, THETAS[::3], PHIS[::2], (28e9, 39e9))
    assert "give a --profile" in cli("convert", *files, "-o", "a.h5", code=2).stderr
    assert "must end in .h5" in cli("convert", *files, "-o", "a.csv", code=2).stderr
    Path("line.toml").write_text(HARDWARE)
    cli("convert", "--array", *files, "--profile", "line.toml", "-o", "a.h5")
    facts = json.loads(cli("inspect", "a.h5", "--json").stdout)
    assert (facts["format"], facts["frequency_ghz"]) == ("hwcast-array", 28)
    places = [row["y_wavelengths"] for row in facts["patterns"]]
    np.testing.assert_allclose(np.diff(places), 0.005 * 28e9 / LIGHT_M_PER_S, atol=0.01)


def test_version_1_of_the_saved_file_opens_and_a_newer_one_is_refused(tmp_path):
    import h5py

    profile = hwcast.load_profile("paper", antennas=2, rf_chains=1, carrier_ghz=28)
    path = shutil.copy(ROOT / "tests/fixtures/array-v1.h5", tmp_path)
    first, second = hwcast.load_array(profile, path).response(30)
    assert second / first == pytest.approx(1j, abs=1e-4)
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(InputError, match="from a newer hwcast"):
        hwcast.load_array(profile, path)


def test_a_stored_element_opens_and_is_written_back(cli):
    path = ROOT / "tests/fixtures/profile-v2-element.toml"
    write_profile(hwcast.load_profile(path), "again.toml")
    fields = hwcast.load_array("again.toml").response([-60, 0, 60])
    np.testing.assert_allclose(20 * np.log10(abs(fields[:, 1])), [0, 6, -2], atol=1e-9)
