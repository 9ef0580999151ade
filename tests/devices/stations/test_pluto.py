"""The Pluto station, through libiio."""

import copy

import numpy as np
import pytest

from hwcast.devices.stations import pluto
from hwcast.model.errors import DeviceError, InputError
from hwcast.workflows.looping.connect import Connections
from tests.support.served_arrays import IDEAL, model, served

SAMPLES = np.arange(4096)


def tone(cycles_per_sample, amplitude=1.0):
    return amplitude * np.exp(2j * np.pi * cycles_per_sample * SAMPLES)


def noise(seed=0):
    return 1e-3 * np.random.default_rng(seed).standard_normal(2 * len(SAMPLES)).view(complex)


@pytest.mark.parametrize("bins", [0, 100, 100.25, 100.5, -2047.5])
def test_a_tones_power_does_not_depend_on_where_it_falls(bins):
    assert pluto.tone_power_db(tone(bins / 4096, 0.1) + noise()) == pytest.approx(-20, abs=0.01)


def test_noise_is_not_heard_and_a_named_tone_is_found_beside_a_stronger_one():
    assert [pluto.tone_power_db(noise(seed)) for seed in range(20)] == [None] * 20
    both = tone(0) + tone(0.1, 0.01) + noise()
    assert pluto.tone_power_db(both, near=0.101) == pytest.approx(-40, abs=0.05)


@pytest.fixture
def rig():
    with served("phaser", horn=[(0, 0)], noise_db=0, **IDEAL) as rig:
        rig.panel.apply_settings(np.zeros(8))
        yield rig


def station(connections, rig, options=""):
    connections.profile = rig.panel.profile
    return connections.stations(None, rig.stations[0] + options)[0]


def test_each_reading_is_of_the_beam_now_applied_with_both_channels_summed(rig):
    with Connections() as connections:
        receiver = station(connections, rig)
        full_db = receiver.read()
        for second_chip_deg, wanted_db in ((90, -3.01), (120, -6.02), (0, 0)):
            rig.panel.apply_settings([0] * 4 + [second_chip_deg] * 4)
            assert receiver.read() - full_db == pytest.approx(wanted_db, abs=0.02)
        rig.panel.apply_settings([0] * 4 + [180] * 4)
        assert receiver.read() is None


def test_the_simulator_does_hold_stale_blocks(rig, monkeypatch):
    monkeypatch.setattr(pluto, "_STALE_BLOCKS", 0)
    with Connections() as connections:
        receiver = station(connections, rig)
        full_db = receiver.read()
        rig.panel.apply_settings(np.zeros(8), -10)
        assert receiver.read() == pytest.approx(full_db, abs=0.02)


@pytest.mark.parametrize("mode", ["slow_attack", "manual"])
def test_the_gain_is_held_taken_out_and_put_back(rig, mode):
    control = model(rig, "sta1").attributes
    for n in (0, 1):
        control["INPUT", f"voltage{n}"].update(gain_control_mode=mode, hardwaregain="20.000000 dB")
    before, levels_db = copy.deepcopy(control), []
    for options in ("?gain_db=36", "?gain_db=24", ""):
        with Connections() as connections:
            levels_db.append(station(connections, rig, options).read())
        assert control["INPUT", "voltage1"]["gain_control_mode"] == mode
        assert control == before or mode != "manual"  # Otherwise the gain is the receiver's own.
    # The simulator gives 0.3 counts for a field of 1 at 0 dB.
    counts = 0.3 * 10 ** ((30 + rig.panel.true_snr_db()[0]) / 20)
    assert levels_db == pytest.approx([20 * np.log10(counts / 2048)] * 3, abs=0.05)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ("?gain_db=70", DeviceError, "overloaded"),
        ("?channel=0", DeviceError, "half of a Phaser"),
        ("?tone_khz=20000", InputError, "within ±15000"),
    ],
)
def test_what_would_give_a_wrong_level_is_refused(rig, options, error, cause):
    with Connections() as connections, pytest.raises(error, match=cause):
        station(connections, rig, options).read()


@pytest.mark.parametrize("fault", ["drop", "garbage", "reject", "timeout"])
def test_a_fault_at_any_request_is_an_error_and_the_next_reading_is_right(rig, fault):
    faults = rig.endpoints["sta1"].faults
    with Connections() as connections:
        receiver, first = station(connections, rig), faults.steps
        right_db, requests = receiver.read(), faults.steps - first
    steps = {"reject": range(1, 7), "timeout": [2, requests]}.get(fault, range(1, requests + 1))
    for step in steps:
        with Connections(timeout_s=0.5 if fault == "timeout" else 30) as connections:
            receiver = station(connections, rig)
            rig.inject(f"sta1:{fault}@{step}")
            with pytest.raises(DeviceError, match="pluto://"):
                receiver.read()
            assert receiver.read() == pytest.approx(right_db, abs=0.02), step
        for n in (0, 1):
            held = model(rig, "sta1").attributes["INPUT", f"voltage{n}"]
            assert held["gain_control_mode"] == "slow_attack", step
