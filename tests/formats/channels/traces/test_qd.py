"""Q-D traces, as text and as JSON Lines."""

import json

import numpy as np
import pytest

from hwcast import HwcastWarning, InputError, load_profile
from hwcast.workflows.arrays import load_array
from hwcast.workflows.inputs import load_csi
from tests.support.channel_files import SENSING_KEYS, qd_json, qd_text, ray
from tests.support.saved_forms import TABLE_FORMS, TEXT_FORMS, save

PANEL = load_profile(
    "paper", antennas=6, rx_antennas=1, array={"model": "planar", "rows": 2, "columns": 3}
)
STEPS = {
    1: [[ray(20, 80), ray(310, 100, -80.5, 2.3e-8, 3.1416)], [ray(25)]],
    2: [[ray(350, 95, -75.25)], []],
    10: [[ray(45)], [ray(50)]],
}
LINKS = {(0, rx, 0, 0): steps for rx, steps in STEPS.items()}


def read(path, profile=PANEL, **options):
    return load_csi(path, profile, tx_power_dbm=0, noise_dbm=0, **options)


def by_formula(rays, frequency_hz=60.48e9):
    """Σ 10^(G/20) exp(jψ) exp(−j2πfτ) exp(+j2π p·u), for PANEL's elements."""
    total = np.zeros(6, dtype=complex)
    for delay, gain, phase, zenith, azimuth, *_ in rays:
        y, z = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth)), np.cos(np.radians(zenith))
        places = np.array([column * y - row * z for column in range(3) for row in range(2)])
        turn = phase - 2 * np.pi * frequency_hz * delay + np.pi * places
        total += 10 ** (gain / 20) * np.exp(1j * turn)
    return total


@pytest.fixture
def scenario(tmp_path):
    folder = tmp_path / "Output/Ns3/QdFiles"
    folder.mkdir(parents=True)
    for rx, steps in STEPS.items():
        save(folder / f"Tx0Rx{rx}.txt", qd_text(steps))
    return tmp_path


def test_every_form_gives_the_formulas_channels(scenario):
    expected = [by_formula(steps[0]) for steps in STEPS.values()]
    listed = json.dumps([json.loads(line) for line in qd_json(LINKS).splitlines()], indent=1)
    texts = (qd_json(LINKS), qd_json(LINKS, SENSING_KEYS), listed)
    for path in (scenario, *(save(scenario / f"{n}", text) for n, text in enumerate(texts))):
        csi = read(path)
        np.testing.assert_allclose(csi.channels[:, 0, 0], expected)
        np.testing.assert_allclose(csi.azimuths_deg, [20, -10, 45])
        assert (csi.names, csi.simulated) == (("Rx1", "Rx2", "Rx10"), True)


@pytest.mark.parametrize("form", [*TEXT_FORMS, "decimal commas", "tabs", "trailing delimiter"])
def test_traces_read_alike_however_they_were_saved(form, tmp_path):
    texts = [qd_text(STEPS[1]), *[qd_json({(0, 1, 0, 0): STEPS[1]})] * (form in TEXT_FORMS)]
    for text in texts:
        csi = read(save(tmp_path / "renamed", TABLE_FORMS[form](text)))
        np.testing.assert_allclose(csi.channels.ravel(), by_formula(STEPS[1][0]))


def test_time_steps_and_empty_ones(scenario):
    with pytest.raises(InputError, match="user Rx2: no signal"):
        read(scenario, time_step=1)
    csi = read(scenario, time_step="all", drop_silent=True)
    assert csi.names == ("Rx1", "Rx2", "Rx10", "Rx1", "Rx10")
    np.testing.assert_allclose(csi.channels[3].ravel(), by_formula(STEPS[1][1]))
    with pytest.raises(InputError, match="no time step 2; its steps are 0 to 1"):
        read(scenario, time_step=2)
    with pytest.raises(InputError, match="the first step with rays is 1"):
        read(save(scenario / "Tx0Rx3.txt", qd_text([[], [ray()]])))


def test_subcarriers_span_the_band(scenario):
    expected = [by_formula(STEPS[1][0], 60.48e9 + offset) for offset in (-440e6, 440e6)]
    np.testing.assert_allclose(read(scenario, subcarriers=2).channels[0, :, 0], expected)


def test_a_receivers_antennas_see_the_arrival_angle(tmp_path):
    path = save(tmp_path / "Tx0Rx1.txt", qd_text([[ray(arrival=150)]]))
    first, second = read(path, PANEL.override(rx_antennas=2)).channels[0, 0]
    np.testing.assert_allclose(second, 1j * first)


@pytest.mark.parametrize(
    ("direction", "orientation", "seen"),
    [
        ((120, 90), (90,), (30, 0)),
        ((200, 120), (200, -30), (0, 0)),
        ((90, 110), (90, -30), (0, 10)),
        ((0, 70), (0, 0, 90), (20, 0)),
    ],
)
def test_orientation(direction, orientation, seen, tmp_path):
    path = save(tmp_path / "Tx0Rx1.txt", qd_text([[ray(*direction)]]))
    got = read(path, orientation_deg=orientation).channels.ravel()
    np.testing.assert_allclose(got / got[0], load_array(PANEL).response(*seen))


def test_transmitters_and_their_arrays(tmp_path):
    links = {
        (tx, 1 - tx, a, b): [[ray(40 * tx + 20 * a + 10 * b + step)] for step in range(2)]
        for tx, a, b in np.ndindex(2, 2, 2)
    }
    for tx in range(2):
        blocks = [links[tx, 1 - tx, a, b][step] for step, a, b in np.ndindex(2, 2, 2)]
        save(tmp_path / f"Tx{tx}Rx{1 - tx}.txt", qd_text(blocks))
    as_json = save(tmp_path / "trace.json", qd_json(links))
    for path, options in ((as_json, {}), (tmp_path, {"node_arrays": (2, 2)})):
        csi = read(path, transmitter=1, tx_array=1, time_step=1, **options)
        assert csi.names == ("Rx0:0", "Rx0:1")
        np.testing.assert_allclose(csi.azimuths_deg, [61, 71])


def test_nan_rays_are_left_out(tmp_path):
    rays = [ray(20), [np.nan] * 7, [*ray(30)[:5], np.nan, 0.0]]
    for text in (qd_text([rays]), qd_json({(0, 1, 0, 0): [rays]})):
        with pytest.warns(HwcastWarning, match="Left out 2 of the trace's rays"):
            csi = read(save(tmp_path / "trace", text))
        np.testing.assert_allclose(csi.channels.ravel(), by_formula(rays[:1]))


def test_warnings_on_scale_carrier_and_directions(scenario):
    (scenario / "Input").mkdir()
    save(scenario / "Input/paraCfgCurrent.txt", "Name\tValue\ncarrierFrequency\t28e9\n")
    with pytest.warns(HwcastWarning) as caught:
        load_csi(scenario / "Output/Ns3/QdFiles", "talon", orientation_deg=(100,))
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("raw gains", "traced at 28 GHz", "users Rx1, Rx2 leaves outside"):
        assert words in said


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("Tx0Rx1.txt", qd_text(STEPS[1]).rsplit("\n", 3)[0], "block at line 9 ends early"),
        ("Tx0Rx1.txt", "999999999\n1e-8\n", "line 2 has 1 values"),
        ("Tx0Rx1.txt", qd_text(STEPS[1]).replace("-80.5", "x"), "line 3"),
        ("q.json", qd_json(LINKS)[:-30], "line 3 is not valid JSON"),
        ("q.json", qd_json(LINKS) * 2, "line 4: repeats the link"),
        ("q.json", qd_json(LINKS).replace("Gain", "G"), "line 1: has no key 'Gain'"),
        ("q.json", qd_json(LINKS).replace(", -80.5", ""), "line 1: each of"),
        ("q.json", qd_json(LINKS | {(0, 3, 0, 0): [[ray()]]}), "node 3 has 1 time steps"),
    ],
)
def test_faults(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / name, text))


@pytest.mark.parametrize(("carrier_ghz", "level_db"), [(60, -78.624), (60.48, -83.235)])
def test_the_dense_scenarios_check_values(carrier_ghz, level_db, shared):
    isotropic = load_profile("paper", antennas=1, rf_chains=1, rx_antennas=1)
    csi = read(shared / "data/qd/DenseScenario", isotropic.override(carrier_ghz=carrier_ghz))
    assert csi.names == tuple(f"Rx{n}" for n in range(1, 11))
    assert 20 * np.log10(abs(csi.channels.flat[0])) == pytest.approx(level_db, abs=5e-4)


def test_the_other_published_traces(shared):
    folder = shared / "data/qd"
    assert read(folder / "L-ShapedRoom", time_step="all", drop_silent=True).users == 199 - 29
    assert read(folder / "EnterpriseCubicle").users == 3
    hotspot = [read(folder / "OpenAreaHotspot", transmitter=n, drop_silent=True) for n in range(16)]
    assert sum(csi.users for csi in hotspot) == 16 * 15 - 32
    with pytest.warns(HwcastWarning, match="Left out 20 "):
        read(folder / "IndoorMuMimo40Diffuse", time_step=1)
