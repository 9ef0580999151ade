"""MikroTik [AOA] logs, their phase jumps and their calibration."""

import numpy as np
import pytest
import scipy.io

from hwcast import HwcastWarning, InputError
from hwcast.channels.importing.phase_jumps import steady_phases
from hwcast.formats.channels.mikrotik.mikrotik_aoa import read_log
from hwcast.formats.channels.mikrotik.mikrotik_calibration import GRID, read_calibration
from hwcast.workflows.inputs import load_csi
from tests.support.channel_files import aoa_log
from tests.support.saved_forms import TEXT_FORMS, save

TRUE = np.random.default_rng(1).uniform(-np.pi, np.pi, 32)
SIZES = np.arange(20, 52)


def jumping(phases, readings=120, seed=0):
    """Each element jumps by its own ±90° or 180°, in three readings of ten."""
    rng = np.random.default_rng(seed)
    jumps = rng.choice([-np.pi / 2, np.pi / 2, np.pi], 32) * (rng.random((readings, 32)) < 0.3)
    return phases + jumps + rng.normal(0, 0.15, (readings, 32))


def read(path, **options):
    return load_csi(path, "mikrotik-wap60g", tx_power_dbm=0, noise_dbm=0, **options)


def error_deg(values, phases):
    return np.degrees(np.abs(np.angle(values[:30] * np.exp(-1j * phases[:30]))))


def test_jumps_are_repaired_where_an_average_fails(tmp_path):
    readings = jumping(TRUE)
    channel = read(save(tmp_path / "dmesg", aoa_log(readings, SIZES))).channels.ravel()
    assert error_deg(channel, TRUE).max() < 4
    assert error_deg(np.exp(1j * readings).mean(axis=0), TRUE).max() > 20
    np.testing.assert_allclose(np.abs(channel), [*SIZES[:30], 0, 0])


def test_pairs_settle_an_even_split():
    rng = np.random.default_rng(2)
    shares = np.array([0.55, 0.52, *[0.3] * 14])
    jumped = np.repeat(np.arange(100)[:, None] < 100 * shares, 2, axis=1)
    readings = TRUE + jumped * np.radians([166, -68] * 16) + rng.normal(0, 0.15, (100, 32))
    steady = steady_phases(readings)
    assert error_deg(steady.phasors, TRUE).max() < 5
    assert not steady.doubtful.any()


def test_a_short_log_draws_a_warning(tmp_path):
    with pytest.warns(HwcastWarning, match="with 2 readings .* may be a jump off"):
        read(save(tmp_path / "dmesg", aoa_log(jumping(TRUE, 2), SIZES)))


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_peers_are_users_and_other_lines_are_left_out(form, tmp_path):
    first = aoa_log(jumping(TRUE, 4), SIZES)
    line = first.splitlines()[0]
    text = (
        "boot message\n" * 6000
        + "\0\0"
        + first
        + aoa_log(jumping(TRUE, 3), SIZES, "02:00:00:00:00:0A")
    )
    text += f"{line}\n{line.replace(': 0,', ': -5,')}\n{line[:-40]}\n"
    path = save(tmp_path / "dmesg", TEXT_FORMS[form](text))
    log = read_log(path)
    assert [len(rows) for rows in log.readings.values()] == [4, 3]
    assert log.skipped == {"repeated": 1, "failed": 1, "damaged": 1}
    with pytest.warns(HwcastWarning):
        assert read(path).names == ("02:00:00:00:00:01", "02:00:00:00:00:0a")


def test_a_log_with_no_good_line_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no usable .* 1 damaged \(first at line 1\)"):
        read(save(tmp_path / "dmesg", aoa_log(jumping(TRUE, 1), SIZES)[:-30]))


def test_calibration_in_every_form_is_divided_out(tmp_path):
    offsets = np.random.default_rng(3).uniform(-3, 3, 32)
    path = save(tmp_path / "dmesg", aoa_log(jumping(TRUE + offsets), SIZES))
    grid = np.where(GRID > 0, offsets[GRID - 1], np.nan)
    scipy.io.savemat(tmp_path / "a.mat", {"antenna_oscilator_phases": grid, "offset": 2.0})
    scipy.io.savemat(tmp_path / "b.mat", {"antenna_oscillator_phases": 0.9 * np.exp(1j * grid)})
    np.save(tmp_path / "c.npy", offsets)
    save(tmp_path / "d.log", aoa_log(jumping(offsets, seed=5), SIZES))
    for name in ("a.mat", "b.mat", "c.npy", "d.log"):
        assert error_deg(read(path, calibration=tmp_path / name).channels.ravel(), TRUE).max() < 5
    np.save(tmp_path / "degrees.npy", np.degrees(offsets))
    with pytest.raises(InputError, match="radians"):
        read(path, calibration=tmp_path / "degrees.npy")


def test_the_published_log_and_calibration(shared):
    folder = shared / "data/mikrotik"
    positions = scipy.io.loadmat(folder / "antennas_mikrotik.mat")["antenna_positions"]
    assert np.array_equal(np.nan_to_num(positions), GRID)
    phases = scipy.io.loadmat(folder / "oscillator.mat")["antenna_oscilator_phases"]
    by_entry = np.array([phases[positions == entry][0] for entry in range(1, 33)])
    assert error_deg(read_calibration(folder / "oscillator.mat"), by_entry).max() < 1e-9

    (readings,) = read_log(folder / "csi_measurements.txt").readings.values()
    assert len(readings) == 300
    whole = np.angle(read(folder / "csi_measurements.txt").channels.ravel())
    for third in np.split(readings[:, :30] * (2 * np.pi / 1024), 3):
        assert error_deg(steady_phases(third).phasors, whole).max() < 15
