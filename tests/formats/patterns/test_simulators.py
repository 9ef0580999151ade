"""Simulators' files, against the fields of dipoles whose positions and currents are known."""

import json
import re

import numpy as np
import pytest

import hwcast
from hwcast import HwcastWarning, InputError
from hwcast.formats.patterns.reading import read_array
from hwcast.workflows.inspecting.inspect import inspect
from tests.support.saved_forms import save
from tools.samples.pattern_files import FORMATS, LIGHT_M_PER_S, Dipoles, write_ports

pytestmark = pytest.mark.filterwarnings("error::hwcast.HwcastWarning")

HALF_WAVE_M = LIGHT_M_PER_S / 28e9 / 2
THETAS, PHIS = np.arange(0, 181, 10), np.arange(0, 361, 10)
COARSE = THETAS[::3], PHIS[::3]
# Boresight, the axis that azimuth runs towards, and up.
FRAMES = {
    "+x": np.eye(3),
    "+z": np.eye(3)[[2, 0, 1]],
    "-y": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
}
AZIMUTHS, ELEVATIONS = np.array([[5, -33, 47, 0, 0, 25], [0, 0, 0, 15, -42, 24]])


def profile(antennas):
    return hwcast.load_profile("paper", antennas=antennas, rf_chains=1, carrier_ghz=28)


def panel(facing, across=0, up=1, columns=6, rows=2):
    frame, (column, row) = FRAMES[facing], np.divmod(np.arange(rows * columns), rows)
    places = np.stack([0 * row, column + 3, -row], axis=1) * HALF_WAVE_M
    return Dipoles(places @ frame, np.array([0, across, up]) @ frame, frame[0])


def true_fields(array, facing):
    """(directions, elements, 3), in the file's axes."""
    azimuth, elevation = np.radians([AZIMUTHS, ELEVATIONS])
    flat = np.cos(elevation)
    local = np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], axis=1)
    ports = range(len(array.positions_m))
    return np.stack([array.field(n, local @ FRAMES[facing], 28e9, False) for n in ports], axis=1)


def assert_right(response, array, facing, within_db=0.15):
    """A beam matched to the response delivers what it promises, up to one common scale."""
    fields = response.response(AZIMUTHS, ELEVATIONS)
    promised = np.linalg.norm(fields, axis=1)
    truth = true_fields(array, facing)
    got = np.linalg.norm(np.einsum("dn,dnc->dc", fields.conj(), truth), axis=1) / promised
    np.testing.assert_allclose(got, np.linalg.norm(truth, axis=(1, 2)), rtol=1e-3)
    assert np.ptp(20 * np.log10(got / promised)) < within_db


@pytest.mark.parametrize("facing", ["+x", "+z"])
@pytest.mark.parametrize(
    ("form", "own_origin"),
    [*((form, False) for form in FORMATS), ("ffd", True), ("ffs", True), ("ffe", True)],
)
def test_each_tools_files_give_the_true_beams(form, own_origin, facing, tmp_path, caplog):
    caplog.set_level("INFO")
    array = panel(facing)  # Twelve ports, so 10 must come after 2.
    write_ports(tmp_path, form, array, THETAS, PHIS, (28e9,), own_origin=own_origin, digits=5)
    assert_right(hwcast.load_array(profile(12), tmp_path), array, facing)
    assert f"faces {facing} (found from the data" in caplog.text


@pytest.mark.parametrize("form", FORMATS)
def test_the_carrier_picks_the_frequency(form, tmp_path):
    array = panel("+z", columns=2, rows=1)
    write_ports(tmp_path, form, array, *COARSE, (24e9, 28e9, 39e9, 41e9), own_origin=form == "ffd")
    assert_right(hwcast.load_array(profile(2), tmp_path), array, "+z", within_db=1)
    with pytest.warns(HwcastWarning, match="nearest frequency is 41 GHz.*carrier is 60"):
        hwcast.load_array(
            hwcast.load_profile("paper", antennas=2, rf_chains=1, carrier_ghz=60), tmp_path
        )


@pytest.mark.parametrize(
    ("facing", "across", "up", "name"),
    [
        ("+z", 1, 0, "horizontal"),
        ("+z", 1, -1j, "rhcp"),
        ("-y", 1, 1j, "lhcp"),
        ("+x", 1, 1, "+45"),
    ],
)
def test_the_polarisation_is_found_and_can_be_chosen(facing, across, up, name, tmp_path):
    write_ports(tmp_path, "ffs", panel(facing, across, up, 2, 1), THETAS, PHIS[::2])
    facts = inspect(tmp_path).facts
    assert (facts["facing"], facts["polarisation"]) == (facing, name)
    with pytest.warns(
        HwcastWarning, match=r"vertical polarisation \(along .\) holds (\d|49|5[01])%"
    ):
        hwcast.load_array(profile(2), tmp_path, polarisation="vertical")


@pytest.mark.parametrize(
    ("thetas", "phis"),
    [(np.arange(-180, 181, 10), np.arange(0, 181, 10)), (THETAS[:10], np.arange(-180, 180, 10))],
    ids=["negative theta", "hemisphere"],
)
def test_other_ways_to_cover_the_sphere(thetas, phis, tmp_path):
    array = panel("+z", columns=4, rows=1)
    write_ports(tmp_path, "ffd", array, thetas, phis, own_origin=True)
    assert_right(hwcast.load_array(profile(4), tmp_path / "eep.txt"), array, "+z")


def test_one_cut_through_the_pole_is_the_horizontal_plane(tmp_path):
    array = panel("+z", columns=4, rows=1)
    write_ports(tmp_path, "ffd", array, np.arange(-180, 181, 10), np.zeros(1), own_origin=True)
    response = hwcast.load_array(profile(4), tmp_path)
    fields, truth = response.response(AZIMUTHS[:3]), true_fields(array, "+z")[:3, :, 1]
    np.testing.assert_allclose(fields / fields[0, 0], truth / truth[0, 0], atol=0.02)
    assert not response.has_elevation


def test_dipoles_with_no_ground_face_across_their_plane_or_are_a_guess(tmp_path):
    flat = panel("+z", columns=2)
    write_ports(
        tmp_path / "a", "ffe", Dipoles(flat.positions_m, flat.current, (0, 0, 0)), THETAS, PHIS
    )
    assert inspect(tmp_path / "a").facts["facing"] == "+z"
    with pytest.warns(HwcastWarning, match="only a guess"):
        inspect(tmp_path / "a/port1.ffe")


def test_hfss_patterns_get_their_positions_phase_exactly_once(tmp_path):
    array = panel("+z", columns=4, rows=1)
    own = write_ports(tmp_path / "own", "ffd", array, THETAS, PHIS, own_origin=True)
    write_ports(tmp_path / "common", "ffd", array, THETAS, PHIS)
    assert_right(hwcast.load_array(profile(4), own[::-1]), array, "+z")
    (tmp_path / "own/eep.txt").replace(tmp_path / "common/eep.txt")
    assert_right(hwcast.load_array(profile(4), tmp_path / "common"), array, "+z")
    with pytest.raises(InputError, match="no index gives their positions"):
        hwcast.load_array(profile(4), own)
    write_ports(tmp_path / "cst", "txt", array, THETAS, PHIS, own_origin=True)
    with pytest.warns(HwcastWarning, match="referred to its own element"):
        hwcast.load_array(profile(4), tmp_path / "cst")


def test_newer_indexes_and_a_file_with_no_frequency(tmp_path):
    array = panel("+z", columns=2, rows=1)
    for path in write_ports(tmp_path, "ffd", array, THETAS, PHIS, own_origin=True):
        path.write_text(re.sub("Freq.*\n", "", path.read_text()).replace(" ", ", "))
    sources = {
        f"p:{n}": (f"port{n}.ffd", list(map(str, p))) for n, p in enumerate(array.positions_m, 1)
    }
    xml = "".join(
        f'<Source name="{name}"><Filename>{file}</Filename>'
        f"<ReferenceLocation>{','.join(place)}</ReferenceLocation></Source>"
        for name, (file, place) in sources.items()
    )
    listed = {name: {"file_name": f"C:\\a\\{f}", "location": p} for name, (f, p) in sources.items()}
    for text in (
        f"<A><ElementPatterns>{xml}</ElementPatterns></A>",
        json.dumps({"element_pattern": listed}),
    ):
        assert_right(hwcast.load_array(profile(2), save(tmp_path / "index", text)), array, "+z")


def test_feko_configurations_are_ports(tmp_path):
    array = panel("+z", columns=3, rows=1)
    paths = write_ports(tmp_path, "ffe", array, THETAS, PHIS)
    path = save(tmp_path / "all", "".join(path.read_text() for path in paths))
    assert_right(hwcast.load_array(profile(3), path), array, "+z")


def test_cst_magnitudes_follow_their_unit(tmp_path):
    def size(quantity, unit, first):
        names = f"Abs({quantity})[{unit}] Abs(Copol)[{unit}] Phase(Copol)[deg.] Abs(Cross)[{unit}]"
        rows = "".join(f"90 {phi} 0 {first if phi else 1} 0 -0 0 0\n" for phi in (0, 10))
        text = f"Theta [deg.] Phi [deg.] {names} Phase(Cross)[deg.] Ax.Ratio[]\n{'-' * 50}\n{rows}"
        near, far = abs(read_array(save(tmp_path / "a.txt", text)).response([0, 10])[:, 0])
        return far / near

    assert size("E", "V/m", 4) == pytest.approx(4)
    assert size("Grlz", " ", 4) == pytest.approx(2)
    assert size("E", "dBV/m", 21) == pytest.approx(10)


@pytest.mark.parametrize("seed", range(8))
def test_any_array_survives_its_files_and_convert(seed, tmp_path, cli):
    rng = np.random.default_rng(seed)
    form, facing, count = FORMATS[seed % 4], rng.choice(list(FRAMES)), rng.integers(2, 5)
    places = (
        rng.uniform(-1, 1, (count, 3)) * [0.3, 2, 2] + np.outer(range(count), [0, 5, 0])
    ) * HALF_WAVE_M
    array = Dipoles(places @ FRAMES[facing], FRAMES[facing][1 + seed % 2], FRAMES[facing][0])
    write_ports(tmp_path / "ports", form, array, THETAS, PHIS, own_origin=form == "ffd")
    cli("convert", "ports", "-o", "array.h5")
    direct, saved = (hwcast.load_array(profile(count), tmp_path / n) for n in ("ports", "array.h5"))
    assert_right(direct, array, facing)
    angles = rng.uniform(-80, 80, (2, 50))
    np.testing.assert_allclose(saved.response(*angles), direct.response(*angles), atol=1e-4)


@pytest.mark.parametrize("form", FORMATS)
def test_damage_is_named(form, tmp_path):
    [path, other] = write_ports(tmp_path, form, panel("+z", columns=2, rows=1), *COARSE)
    lines = path.read_text().rstrip().split("\n")
    for broken, message in (
        ([*lines[:-1], lines[-1][:20]], f"line {len(lines)}: .*cut short"),
        ([*lines[:-1], lines[-1].replace("e", "x")], f"line {len(lines)}: .*numbers only"),
        (lines[:-50], "cut short|same grid"),
    ):
        path.write_text("\n".join(broken))
        with pytest.raises(InputError, match=message):
            read_array([path, other])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "0 180 9001\n0 360 9001\nFrequencies 1\nFrequency 1e9\n1 0 0 0\n",
            "81,018,001 directions",
        ),
        (
            "Source Name File Name X Y Z\nA[1,1]:1 gone 0 0 0\n",
            "'gone.ffd', which is not in its folder",
        ),
        ("a cut\n0 15 2 90 1 2 2\n1 0 0 0\n1 0 0 0\n", "GRASP cut.*re_etheta"),
        ("   - - - RADIATION PATTERNS - - -\n 0.0 0.0 -999.99 2.1\n", "NEC output.*re_etheta"),
        (
            "tilt_rad,pan_rad,snr_norm\n0,-0.5,8\n0,0,20\n0.2,0,17\n",
            "powers by direction and no phase",
        ),
        (
            "##File Type: Far Field\n#Frequency: 1e9\n#No. of Theta Samples: 1\n"
            '#No. of Phi Samples: 2\n#"Theta" "Phi" "Gain(Total)"\n90 0 3\n90 10 2\n',
            "no phase",
        ),
    ],
)
def test_what_cannot_be_an_array_says_why(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_array(save(tmp_path / "file", text))
