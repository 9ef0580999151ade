"""Axis orders, presets and corrections, through `load_csi`."""

from itertools import permutations

import numpy as np
import pytest

from hwcast import HwcastWarning, InputError, load_csi, load_profile
from hwcast.workflows.arrays import load_array
from tests.support.channel_files import gaussian, save_mat73

H = gaussian(5, 3, 2, 32)
AXES = ("user", "subcarrier", "rx", "tx")


def read(values, profile="talon", **options):
    return load_csi(values, profile, **options).channels


def test_every_order_of_named_axes():
    for order in permutations(range(4)):
        layout = ",".join(AXES[axis] for axis in order)
        assert np.array_equal(read(H.transpose(order), layout=layout), H)


@pytest.mark.parametrize(
    ("preset", "arrange"),
    [
        ("Sionna", lambda h: h.transpose(0, 2, 3, 1)[:, :, None, :, None]),
        ("sionna", lambda h: h.transpose(0, 2, 3, 1)[None, :, :, None, :, None]),
        ("DeepMIMO", lambda h: h.transpose(0, 2, 3, 1)),
        ("quadriga-fr", lambda h: h.transpose(2, 3, 1, 0)[:, :, :, None]),
        ("MATLAB 5G", lambda h: h.transpose(1, 2, 3, 0)[:, None]),
    ],
)
def test_presets_with_subcarriers(preset, arrange):
    csi = load_csi(arrange(H), "talon", layout=preset)
    assert np.array_equal(csi.channels, H)
    assert csi.simulated


@pytest.mark.parametrize(
    ("preset", "arrange"),
    [
        ("sionna-cir", lambda h: h.transpose(0, 2, 3, 1)[:, :, None, :, :, None]),
        ("deepmimo-paths", lambda h: h.transpose(0, 2, 3, 1)),
        ("QuaDRiGa", lambda h: h.transpose(2, 3, 1, 0)[:, :, :, None]),
        ("matlab-5g", lambda h: h.transpose(1, 3, 2, 0)[None]),
    ],
)
def test_presets_with_paths_sum_them(preset, arrange):
    np.testing.assert_allclose(read(arrange(H), layout=preset), H.sum(axis=1, keepdims=True))


def test_sionnas_pair_of_parts_its_transmitters_and_its_times(caplog):
    caplog.set_level("INFO")
    cfr = gaussian(5, 2, 3, 32, 4, 6)
    pair = np.stack([cfr.real, cfr.imag])
    chosen = read(pair, layout="sionna", transmitter=2, time_step=1)
    assert np.array_equal(chosen, cfr[:, :, 2, :, 1].transpose(0, 3, 1, 2))
    every = load_csi(cfr, "talon", layout="sionna", time_step="all")
    assert every.names == tuple("01234") * 4
    assert np.array_equal(every.channels[5:10], cfr[:, :, 0, :, 1].transpose(0, 3, 1, 2))
    assert "Reading transmitter 0; --transmitter takes any of 0, 1, 2" in caplog.text


def test_sionnas_paths_are_known_by_their_name(tmp_path):
    a = gaussian(5, 1, 1, 32, 4, 1)
    np.savez(tmp_path / "cir.npz", a=a, tau=np.ones((5, 1, 4)))
    np.testing.assert_allclose(read(tmp_path / "cir.npz", layout="sionna"), a.sum(axis=(4, 5)))


def test_matlab_drops_trailing_axes(tmp_path):
    save_mat73(tmp_path / "a.mat", {"coeff": H[0, 0]})
    assert np.array_equal(read(tmp_path / "a.mat", layout="quadriga"), H[:1, :1])


@pytest.mark.parametrize(
    ("arrange", "said"),
    [
        (lambda h: h.T, "tx,user"),
        (lambda h: h[:, None, :, None], "user,_,tx,_"),
        (lambda h: np.stack([h.real, h.imag], axis=-1), "user,tx,re-im"),
    ],
)
def test_the_only_reading_is_inferred_and_said(arrange, said, caplog):
    caplog.set_level("INFO")
    assert np.array_equal(read(arrange(H[:, 0, 0])), H[:, :1, :1])
    assert f"as {said}." in caplog.text


def test_a_profiles_receive_antennas_can_settle_it():
    h = gaussian(7, 3, 20)
    assert np.array_equal(read(h.transpose(1, 2, 0), "paper")[:, 0], h)


def test_a_square_array_follows_the_convention_with_a_note(tmp_path, caplog):
    caplog.set_level("INFO")
    np.save(tmp_path / "a.npy", h := gaussian(32, 32))
    assert np.array_equal(read(tmp_path / "a.npy")[:, 0, 0], h)
    assert "as user,tx, by hwcast's convention" in caplog.text


@pytest.mark.parametrize(
    ("shape", "layout"),
    [
        ((32, 2, 5), None),
        ((5, 32, 4), None),
        ((32, 32, 1), None),
        ((5, 2, 3, 32), None),
        ((1, 1, 32, 64), None),
        ((4, 3, 32, 32), "matlab-5g"),
    ],
)
def test_two_readings_are_never_guessed_between(shape, layout, tmp_path):
    np.save(tmp_path / "a.npy", gaussian(*shape))
    with pytest.raises(InputError, match=r"more than one way.*--layout"):
        read(tmp_path / "a.npy", layout=layout)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "usr,tx"}, "did you mean 'user'"),
        ({"layout": "siona"}, "did you mean 'sionna'"),
        ({"layout": "tx,tx"}, "no axis twice"),
        ({"layout": "user,rx,tx"}, "has 2 axes"),
        ({"layout": "tx,user"}, "has 5 transmit antennas, but the profile has 32"),
        ({"layout": "_,tx"}, "does not fit"),
        ({"time_step": 1}, "no time step 1"),
        ({"transmitter": 1}, "no transmitter 1"),
        ({"variable": "H"}, "--variable does not apply"),
        ({"noise_dbm": -70}, "needs --tx-power-dbm"),
        ({"element_order": "0-30"}, "each of the 32 elements once"),
        ({"element_order": "deepmimo"}, "planar"),
        ({"conjugat": True}, "did you mean 'conjugate'"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(InputError, match=message):
        read(H[:, 0, 0], **options)


def test_real_channels_draw_a_warning(tmp_path):
    np.save(tmp_path / "a.npy", H[:, 0].real)
    with pytest.warns(HwcastWarning, match="real numbers.*re-im"):
        read(tmp_path / "a.npy", layout="user,rx,tx")


@pytest.mark.parametrize(("axis", "layout"), [(0, "re-im,user,tx"), (1, "user,re-im,tx")])
def test_stacked_parts_are_not_taken_for_users_or_antennas(axis, layout, tmp_path):
    np.save(tmp_path / "a.npy", np.stack([H[:, 0, 0].real, H[:, 0, 0].imag], axis))
    with pytest.raises(InputError, match=f"such as {layout} or user,rx,tx"):
        read(tmp_path / "a.npy")
    assert np.array_equal(read(tmp_path / "a.npy", layout=layout), H[:, :1, :1])


def test_receive_antennas_that_the_profile_lacks_are_noted(tmp_path, caplog):
    caplog.set_level("INFO")
    np.save(tmp_path / "a.npy", gaussian(5, 3, 20))
    read(tmp_path / "a.npy", "paper")
    assert not caplog.text
    np.save(tmp_path / "a.npy", gaussian(5, 16, 20))
    read(tmp_path / "a.npy", "paper")
    assert "as user,rx,tx, by hwcast's convention" in caplog.text


@pytest.mark.parametrize(
    "layout",
    [
        "Users x Nr x 1 x Nt x _ x Tones",
        "['ue', 'ue_ant', 'bs', 'bs_ant', 'times', 'frequencies']",
        "rx,rx_ant,tx,tx_ant,time,frequency",
        "[num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps, num_subcarriers]",
        "Sionna RT",
        "sionna-cfr",
    ],
)
def test_spellings_of_one_layout(layout):
    assert np.array_equal(read(H.transpose(0, 2, 3, 1)[:, :, None, :, None], layout=layout), H)


def test_element_order_and_conjugation():
    assert np.array_equal(read(H, element_order="reverse", conjugate=True), H[..., ::-1].conj())
    for order in ("1-31,0", "2-32, 1", (*range(1, 32), 0)):
        assert np.array_equal(read(H, element_order=order), np.roll(H, -1, axis=-1))


@pytest.mark.parametrize(("order", "upwards"), [("deepmimo", 1), ("row-major", -1)])
def test_a_panel_numbered_along_its_rows_comes_out_in_the_profiles_order(order, upwards):
    panel = {"model": "planar", "rows": 2, "columns": 4}
    profile = load_profile("paper", antennas=8, array=panel)
    z, y = np.divmod(np.arange(8), 4)
    azimuth, elevation = np.radians([25, 10])
    path = y * np.cos(elevation) * np.sin(azimuth) + upwards * z * np.sin(elevation)
    got = read(np.exp(1j * np.pi * path), profile, element_order=order).ravel()
    np.testing.assert_allclose(got / got[0], load_array(profile).response(25, 10))


def test_power_and_noise_scale_amplitudes_once():
    csi = load_csi(H * 1e-4, "talon", tx_power_dbm=10, noise_dbm=-70)
    np.testing.assert_allclose(csi.channels, H)
    with pytest.raises(InputError, match="scaled to SNR already"):
        load_csi(csi, "talon", tx_power_dbm=10)
    # 802.11ad's noise floor with a 10 dB noise figure is -71.5 dBm.
    np.testing.assert_allclose(read(H, tx_power_dbm=-71.5), H, rtol=0.01)
