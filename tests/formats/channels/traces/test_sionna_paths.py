"""Sionna's `paths.a`: two real parts, without the phase of each path's delay."""

import numpy as np
import pytest

from hwcast import HwcastWarning, InputError, load_csi, load_profile

LINE = load_profile("paper", antennas=4, rf_chains=1, carrier_ghz=28)


@pytest.mark.parametrize("seed", range(8))
def test_with_its_delays_it_is_the_channel_at_the_carrier(tmp_path, seed):
    rng = np.random.default_rng(seed)
    users, rx, paths = rng.integers(1, 4, 3)
    pair = rng.normal(size=(2, users, rx, 1, 4, paths))
    tau = rng.uniform(0, 1e-7, (users, 1, paths))
    each = np.broadcast_to(tau[:, None, :, None], pair.shape[1:])
    np.savez(tmp_path / "p.npz", a=pair, tau=each if seed % 2 else tau)
    expected = ((pair[0] + 1j * pair[1]) * np.exp(-2j * np.pi * 28e9 * each)).sum(axis=(2, 4))
    for layout in (None, "sionna", "sionna-paths"):
        csi = load_csi(tmp_path / "p.npz", LINE, layout=layout)
        np.testing.assert_allclose(csi.channels[:, 0], expected, atol=1e-9)


def test_without_delays_several_paths_draw_a_warning(tmp_path, recwarn):
    pair = np.random.default_rng(0).normal(size=(2, 3, 1, 1, 4, 2))
    one = load_csi(pair[..., :1], LINE, layout="sionna").channels.reshape(3, 4)
    assert np.array_equal(one, (pair[0] + 1j * pair[1])[:, 0, 0, :, 0])
    assert not recwarn
    np.save(tmp_path / "a.npy", pair)
    with pytest.warns(HwcastWarning, match="tau=paths.tau"):
        load_csi(tmp_path / "a.npy", LINE)
    np.savez(tmp_path / "p.npz", a=pair, tau=np.ones((3, 1, 5)))
    with pytest.raises(InputError, match="from one run"):
        load_csi(tmp_path / "p.npz", LINE)


def test_the_output_of_cir_is_not_turned_again(tmp_path):
    a = np.random.default_rng(0).normal(size=(3, 1, 1, 4, 2, 2)).view(complex)
    np.savez(tmp_path / "p.npz", a=a, tau=np.full((3, 1, 2), 1.01e-9))
    csi = load_csi(tmp_path / "p.npz", LINE, layout="sionna")
    np.testing.assert_allclose(csi.channels.reshape(3, 4), a.sum(axis=(1, 2, 4, 5)))
