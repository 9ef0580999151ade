"""The BBox driver, against the stand-in for `tlkcore`."""

import sys

import numpy as np
import pytest

from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.sim.bench.servers import tlkcore
from hwcast.workflows.looping.doctor import doctor
from tests.support.served_arrays import IDEAL, model, on_air, opened, served, setting, state


def box(kind="bbox-one"):
    return served(kind, horn=[(0, 0)], **IDEAL)


def test_the_vendors_sample_arrives_channel_for_channel():
    # From the main.py of tmytek/tlkcore-examples, with one board narrowed to the guide's 3 dB.
    gains_db = [-3.5, -3.5, -4, -3.5, -12, -12, -10.5, -10.5, -3, -3, -3, -3, -2, -2, -2, -2]
    phases_deg = [0, 285, 210, 135, 25, 310, 235, 160, 50, 335, 260, 185, 70, 355, 280, 205]
    with box() as rig, opened(rig) as device:
        steps = np.rint((-2 - np.array(gains_db)) * 2).astype(int)
        beam = setting(rig.panel.profile, np.array(phases_deg) // 5, steps)
        device.apply(beam)
        assert model(rig).gains_db[0].tolist() == gains_db
        assert model(rig).phases_deg[0].tolist() == phases_deg
        assert on_air(rig) == pytest.approx(beam.weights)


def test_channels_go_off_and_on_again_whatever_their_boards_gain():
    with box() as rig, opened(rig) as device:
        for phases in ([-1, 5, 6, 7] + [-1] * 4 + [9] * 8, [3] * 15 + [-1]):
            beam = setting(rig.panel.profile, phases, [20] * 4 + [0] * 12)
            device.apply(beam)
            assert on_air(rig) == pytest.approx(beam.weights)


def test_receive_mode_leaves_the_transmit_side_alone():
    with box("bbox-lite") as rig, opened(rig, "&mode=rx") as device:
        device.apply(setting(rig.panel.profile, [1, 2, -1, 4]))
        unit = model(rig)
        assert (unit.mode, unit.off.tolist()) == (1, [[0, 0, 0, 0], [0, 0, 1, 0]])
        assert unit.phases_deg.tolist() == [[0, 0, 0, 0], [5, 10, 0, 20]]


@pytest.mark.parametrize("kind", ["bbox-one", "bbox-lite"])
def test_doctor_finds_the_model_and_its_limits_and_changes_nothing(kind):
    with box(kind) as rig:
        before = state(rig)
        checks = {check.name: check.detail for check in doctor(rig.device).checks}
        assert checks["profile"].startswith(kind)
        assert checks["gain"] == "-14 to -2 dB, within 3 dB on a board"
        assert state(rig) == before


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"gain_steps_db": [0, -0.3]}, InputError, "steps of 0.5 dB"),
        ({"gain_steps_db": [0, -13]}, InputError, "turn down by 12 dB"),
        ({"gain_spread_db": 4}, InputError, "may differ by 3 dB"),
        ({"gain_group_size": 2}, InputError, "gain_group_size = 4"),
        ({"phase_levels": 64}, InputError, "72 phases"),
        ({"carrier_ghz": 27}, DeviceError, "the unit's table"),
    ],
)
def test_a_profile_beyond_the_units_limits_is_refused(changes, error, cause):
    with box() as rig:
        before = state(rig)
        with pytest.raises(error, match=cause):
            opened(rig, "", rig.panel.profile.override(**changes)).__enter__()
        assert state(rig) == before


def test_too_wide_a_spread_on_one_board_is_refused_before_any_write():
    with box("bbox-lite") as rig, opened(rig) as device:
        with pytest.raises(InputError, match="differ too much"):
            device.apply(setting(rig.panel.profile, [0] * 4, [0, 0, 0, 7]))
        assert model(rig).mode == 1


@pytest.mark.parametrize(("options", "code"), [("X", "ERROR_GET_SN"), ("&type=3", "DEV_TYPE")])
def test_a_wrong_serial_or_type_names_the_return_code(options, code):
    with box() as rig, pytest.raises(DeviceError, match=f"{code}.*check the address"):
        opened(rig, options).__enter__()


def test_the_librarys_chatter_stays_out_of_the_result(monkeypatch, capsys):
    call = tlkcore.TLKCoreService._call
    monkeypatch.setattr(tlkcore.TLKCoreService, "_call", lambda *a: print("TLK") or call(*a))
    with box() as rig, opened(rig):
        out, err = capsys.readouterr()
    assert (out, "TLK" in err) == ("", True)


def test_without_tlkcore_its_licence_is_mentioned():
    with box() as rig:
        sys.modules["tlkcore"] = None
        with pytest.raises(InputError, match="TMYTEK's licence"), opened(rig):
            pass


def test_a_unit_left_in_fast_beam_steering_mode_draws_a_warning():
    with box() as rig:
        model(rig).is_on_pins = True
        with pytest.warns(HwcastWarning, match="setFastParallelMode"), opened(rig):
            pass
