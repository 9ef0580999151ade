"""Touchstone files as channels and as states, written by a plain writer and by scikit-rf."""

import shutil
import sys

import numpy as np
import pytest
import skrf

import hwcast
from hwcast import HwcastWarning, InputError, load_csi, load_profile
from hwcast.workflows.inspecting.inspect import inspect
from tools.reference_data import ROOT
from tools.samples.channel_files import touchstone_text

pytestmark = pytest.mark.filterwarnings("ignore:.*holds raw gains")

LINE = load_profile("paper", antennas=4, rf_chains=1, carrier_ghz=28, bandwidth_mhz=300)
SWEEP = [27.9e9, 28e9, 28.1e9]
TOML = "antennas = 4\nrf_chains = 1\nphase_levels = {}\ncarrier_ghz = 28\nstates = '{}'\n"


def network(ports, seed=0):
    """No S-parameter equals another, so that a swap of ports shows."""
    return np.random.default_rng(seed).normal(size=(3, ports, ports, 2)).view(complex)[..., 0] / 9


def write_link(path, s21, sweep=SWEEP):
    s = network(2)
    s[1, 1, 0] = s21
    path.parent.mkdir(exist_ok=True)
    path.write_text(touchstone_text(sweep, s))
    return path


@pytest.mark.parametrize("seed", range(12))
def test_random_multiports_come_back(tmp_path, seed):
    s = network(ports := 5 + seed % 6, seed)
    form, unit = ("RI", "MA", "DB")[seed % 3], ("Hz", "kHz", "MHz", "GHz")[seed % 4]
    path = tmp_path / (f"array.S{ports}P" if seed % 5 else "renamed.txt")
    path.write_text(touchstone_text(SWEEP, s, form, unit), newline="\r\n" if seed % 2 else "\n")
    csi = load_csi(path, LINE, subcarriers=3)
    assert csi.names == tuple(f"port{n + 1}" for n in range(4, ports))
    np.testing.assert_allclose(csi.channels[:, :, 0], s[:, 4:, :4].transpose(1, 0, 2), atol=1e-8)
    chosen = load_csi(path, LINE, tx_ports="5-2", rx_ports=[1]).channels.ravel()
    np.testing.assert_allclose(chosen, s[1, 0, 4:0:-1], atol=1e-8)


@pytest.mark.parametrize(("version", "ports"), [("1.0", 2), ("2.0", 2), ("1.0", 6), ("2.1", 6)])
def test_what_scikit_rf_writes(tmp_path, version, ports):
    s = network(ports)
    written = skrf.Network(frequency=skrf.Frequency.from_f(SWEEP, unit="Hz"), s=s)
    written.write_touchstone(str(tmp_path / "net"), version=version)
    csi = load_csi(next(tmp_path.iterdir()), tx_ports="1")
    np.testing.assert_allclose(csi.channels.ravel(), s[1, 1:, 0])


@pytest.mark.parametrize(
    "text",
    [
        "# GHz S RI R 50\n28 0 0 0 .5 9 9 0 0\n29 0 0 1 1 9 9 0 0\n! Noise\n28 1 .5 10 .2\n",
        "#\n28 0 0 .5 90 9 9 0 0 ! The defaults are GHz and MA\n",
        "# ri r 75 mhz s\n28000,0\t0\t0\t0\t0,5\t9\t9\t0\t0\n",
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
        "[Number of Frequencies] 1\n[Reference] 50\n75\n[Network Data]\n28 0 0 9 9 0 .5 0 0\n[End]",
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        "[Number of Frequencies] 1\n[Matrix Format] Upper\n[Network Data]\n28 0 0 0 .5 0 0\n[End]",
    ],
    ids=["noise", "defaults", "commas", "12_21", "half"],
)
def test_forms_of_a_two_port(tmp_path, text):
    (path := tmp_path / "link.s2p").write_text(text)
    assert load_csi(path, LINE.override(antennas=1)).channels.item() == pytest.approx(0.5j)


def test_a_file_per_element_and_a_folder_per_user(tmp_path, cli):
    h = network(4)[0, :2]
    for (user, n), value in np.ndenumerate(h):
        write_link(tmp_path / ("ann", "bob")[user] / f"el{8 + n}.s2p", value)
    files = sorted((tmp_path / "ann").iterdir())
    for source in (tmp_path / "ann", files):
        np.testing.assert_allclose(load_csi(source, LINE).channels.ravel(), h[0])
    both = load_csi(tmp_path, LINE, file_per_user=True)
    assert both.names == ("ann", "bob")
    np.testing.assert_allclose(both.channels.reshape(2, 4), h)
    cli("convert", *files, "-o", "h.npy")
    np.testing.assert_allclose(np.load("h.npy"), h[:1])
    assert "also an input" in cli("design", "--csi", "ann", "-o", files[0], code=2).output
    write_link(files[0], 1, [27e9, 28.02e9, 29e9])
    with pytest.raises(InputError, match="phases compare only at one frequency"):
        load_csi(files, LINE)


def test_a_folder_of_patterns_may_hold_their_s_parameters(tmp_path):
    shutil.copytree(ROOT / "data/hfss", tmp_path / "hfss")
    (tmp_path / "hfss/array.s4p").write_text(touchstone_text(SWEEP, network(4)))
    assert inspect(tmp_path / "hfss").format == "pattern-folder"


def test_an_array_measured_some_ports_at_a_time(tmp_path):
    for part in (0, 1):
        (tmp_path / f"part{part}.s3p").write_text(touchstone_text(SWEEP, network(3, part)))
    expected = np.concatenate([network(3, part)[1, 2, :2] for part in (0, 1)])
    np.testing.assert_allclose(load_csi(tmp_path, LINE).channels.ravel(), expected)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.s4p", touchstone_text(SWEEP, network(4)), "leave no user.*--tx-ports"),
        ("a.s1p", touchstone_text(SWEEP, network(1)), "reflection"),
        ("a.s5p", touchstone_text([5e9, 6e9, 7e9], network(5)), "none near the profile's 28 GHz"),
        ("a.s5p", touchstone_text(SWEEP, network(5))[:-60], "cut-short"),
        ("a.s5p", touchstone_text(SWEEP, network(6)), "misnamed"),
        ("a.s5p", touchstone_text(SWEEP, network(5)).replace(" S ", " Z "), "Z-parameters"),
        ("a.s9999p", "# GHz S RI R 50\n", "1 to 2,048"),
    ],
    ids=range(7),
)
def test_refusals(tmp_path, name, text, reason):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=reason):
        load_csi(tmp_path / name, LINE)


def test_a_nearby_frequency_draws_a_warning_and_a_missing_library_its_install_line(
    tmp_path, monkeypatch
):
    path = write_link(tmp_path / "link.s2p", 1, [27e9, 28.3e9, 29e9])
    with pytest.warns(HwcastWarning, match="nearest that it has, 28.3 GHz"):
        load_csi(path, LINE.override(antennas=1))
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(InputError, match=r"hwcast\[touchstone\]"):
        load_csi(path)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("names", [("V-1", "V0", "V0.5", "V2", "V10"), [f"s-{n}" for n in "12345"]])
def test_a_file_per_state_is_what_a_design_is_scored_on(tmp_path, names, seed):
    rng = np.random.default_rng(seed)
    s21 = rng.uniform(0.2, 0.3, 5) * np.exp(1j * np.cumsum(rng.uniform(1, 1.4, 5)))
    for name, value in zip(names, s21, strict=True):
        write_link(tmp_path / "raw" / f"{name}.s2p", value)
    (path := tmp_path / "chip.toml").write_text(TOML.format(5, "raw/*.s2p" if seed else "raw"))
    h = network(4, seed)[0, 0]
    sector = hwcast.design(h, path, effort=0.1).sectors[0]
    x = s21[np.ravel(sector.phases)]
    assert sector.min_snr_db == pytest.approx(20 * np.log10(abs(h @ x) / np.linalg.norm(x)))


def test_states_by_element_and_gain(tmp_path):
    s21 = network(4)[0, :, :, None] * [1, 0.4j]
    for (element, phase, gain), value in np.ndenumerate(s21):
        write_link(tmp_path / "raw" / f"ch{element + 1}_att{gain}_ph{phase}_28GHz.s2p", value)
    (path := tmp_path / "chip.toml").write_text(TOML.format(4, "raw"))
    ratios = load_profile(path).weight_set.values / s21.transpose(0, 2, 1)
    np.testing.assert_allclose(ratios, ratios[0, 0, 0], rtol=1e-6)
    path.write_text(TOML.format(2, "raw"))
    with pytest.raises(InputError, match="4 values of phase, but the profile's phase_levels"):
        load_profile(path)
    write_link(tmp_path / "raw" / "thru.s2p", 1)
    with pytest.raises(InputError, match=r"thru\.s2p .* differ in more than their numbers"):
        load_profile(path)
