"""Wireless InSite's paths, against the sum over rays written out by hand."""

import numpy as np
import pytest

from hwcast import InputError, load_csi, load_profile
from hwcast.workflows.inspecting.inspect import inspect
from tools.samples.channel_files import insite_text

LINE = load_profile("paper", antennas=4, rf_chains=1, carrier_ghz=28, bandwidth_mhz=400)
RAY = np.array([[-70, 30, 1.2345e-8, 90, 210, 90, 30]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "room.paths.t001_01.r002.p2m"


@pytest.mark.parametrize("seed", range(10))
def test_random_paths_come_back_as_their_sum(path, seed):
    rng = np.random.default_rng(seed)
    low, high = [-90, -180, 1e-8, 0, -180, 0, -180], [-60, 180, 1e-7, 180, 180, 180, 180]
    receivers = {n + 1: rng.uniform(low, high, (rng.integers(1, 6), 7)) for n in range(3)}
    path.write_text(insite_text(receivers), newline="\r\n" if seed % 2 else "\n")
    csi = load_csi(path, LINE, subcarriers=2)
    assert (csi.names, csi.level_unit) == (("r002:Rx1", "r002:Rx2", "r002:Rx3"), "dBm")
    for channel, paths in zip(csi.channels, receivers.values(), strict=True):
        dbm, phase, delay, _, _, theta, phi = paths.T
        along_y = np.sin(np.radians(theta)) * np.sin(np.radians(phi))
        turns = np.radians(phase) - 2 * np.pi * np.outer([-1e8, 1e8], delay)
        sent = np.exp(1j * np.pi * np.outer(along_y, range(4)))
        expected = 10 ** (dbm / 20) * np.exp(1j * turns) @ sent
        np.testing.assert_allclose(channel[:, 0], expected, atol=1e-9)


def test_receivers_out_of_reach_and_the_link_budget(path):
    path.write_text(insite_text({1: RAY[:0], 2: RAY}))
    links = inspect(path).tables["links"]
    assert [link["rays"] for link in links] == [0, 1]
    assert (links[1]["power_dbm"], links[1]["azimuth_deg"]) == pytest.approx((-70, 30))
    with pytest.raises(InputError, match=r"Rx1: no signal.*--drop-silent"):
        load_csi(path, LINE)
    for budget in ({"noise_dbm": -90}, {"noise_dbm": -80, "tx_power_dbm": 10}):
        csi = load_csi(path, LINE, drop_silent=True, **budget)
        np.testing.assert_allclose(np.abs(csi.channels), 10)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (insite_text({1: np.delete(RAY, 1, axis=1)}), "no phase, as in older"),
        (insite_text({1: RAY})[:-25], "cut short"),
        (insite_text({1: RAY}) + "2 0\n", "follows the last"),
        (insite_text({1: RAY[:0]}), "no path to any"),
        ("300000\n1 0\n", "limit is 20,000"),
    ],
)
def test_refusals(path, text, reason):
    path.write_text(text)
    with pytest.raises(InputError, match=reason):
        load_csi(path, LINE)


def test_insites_other_outputs_are_named(tmp_path):
    (path := tmp_path / "room.power.t001_01.r002.p2m").write_text("# Set\n1 0 0 2 3 -70 30\n")
    with pytest.raises(InputError, match=r"Wireless InSite.*Propagation paths"):
        load_csi(path)
