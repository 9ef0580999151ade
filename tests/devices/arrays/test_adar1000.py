"""The ADAR1000 driver through libiio, against Analog Devices' own class and programs."""

import subprocess
import sys

import numpy as np
import pytest

import hwcast
from hwcast.devices.arrays.adar1000_gain import nearest_gain
from hwcast.devices.contracts import Setting
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.beam import nearest_phases
from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.workflows.arrays import load_array
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.doctor import doctor
from tests.support.real_programs import program
from tests.support.served_arrays import (
    IDEAL,
    codebook,
    model,
    on_air,
    opened,
    served,
    setting,
    state,
)

PHASER_WIRING = {1: [7, 8, 5, 6], 2: [3, 4, 1, 2]}  # As adi.CN0566 has it.
LINE_WIRING = {1: [1, 2, 3, 4], 2: [5, 6, 7, 8]}
PHASES = [0, 1, 31, 64, 90, 127, -1, 100]


def board(kind="adar1000", **panel):
    return served(kind, horn=[(0, 0)], **IDEAL | panel)


def uri(rig):
    return "ip:" + rig.device.split("//")[1].partition("?")[0]


def vendors(rig, wiring):
    import adi

    labels = [chip.label for chip in model(rig)]
    return adi.adar1000_array(uri(rig), labels, [[1], [2]], [list(range(1, 9))], wiring)


def written(rig):
    return set().union(*(chip.written for chip in model(rig)))


@pytest.mark.parametrize(("kind", "mode"), [("adar1000", "tx"), ("phaser", "rx")])
def test_the_vendors_class_sets_the_same_registers_for_the_same_beam(kind, mode):
    # Steps of 0, -1, -2, -3, -4, -6, 0 and -20 dB, and the vendor's codes for them.
    steps = [0, 2, 4, 6, 8, 12, 0, 22]
    codes = {"tx": [127, 110, 97, 86, 76, 59, 127, 7], "rx": [127, 117, 106, 95, 83, 60, 127, 1]}
    with board(kind) as ours, board(kind) as theirs:
        with opened(ours) as device:
            device.remember()
            device.apply(setting(ours.panel.profile, PHASES, steps))
        array = vendors(theirs, LINE_WIRING)
        for element, phase, code in zip(array.elements.values(), PHASES, codes[mode], strict=True):
            setattr(element, f"{mode}_phase", max(phase, 0) * 2.8125)
            setattr(element, f"{mode}_gain", code)
            setattr(element, f"{mode}_attenuator", False)
            setattr(element, f"{mode}_enable", phase >= 0)
        for chip in array.devices.values():
            chip.beam_mem_enable, chip.mode = False, mode
        assert np.allclose(np.abs(on_air(theirs)), np.array(PHASES) >= 0)  # Not yet latched.
        assert not np.angle(on_air(theirs)).any()
        getattr(array, f"latch_{mode}_settings")()
        assert state(ours) == state(theirs)
        assert np.array_equal(on_air(ours), on_air(theirs))


@pytest.mark.parametrize("kind", ["adar1000", "phaser"])
def test_every_gain_step_radiates_what_the_profile_says(kind):
    with board(kind) as rig, opened(rig) as device:
        profile = rig.panel.profile
        device.remember()
        for steps in np.arange(24).reshape(3, 8) % len(profile.gain_steps_db):
            beam = setting(profile, np.arange(8) * 18, steps)
            device.apply(beam)
            assert on_air(rig) == pytest.approx(beam.weights, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "mode", "wiring", "options", "sign"),
    [
        ("phaser", "rx", PHASER_WIRING, "", 1),
        ("adar1000", "tx", LINE_WIRING, "", -1),
        ("adar1000", "tx", PHASER_WIRING, "&map=7,8,5,6,3,4,1,2", -1),
    ],
)
def test_steering_is_the_vendors_with_the_documented_sign(kind, mode, wiring, options, sign):
    with board(kind) as ours, board(kind) as theirs:
        profile = ours.panel.profile
        array = vendors(theirs, wiring)
        array.frequency = 1e9 * profile.carrier_ghz
        array.element_spacing = 0.014 if kind == "phaser" else 0.015
        getattr(array, f"steer_{mode}")(sign * 25, 0)
        response = np.ravel(load_array(profile, None).response([25], [0]))
        book = codebook(profile, nearest_phases(response.conj(), 128))
        hwcast.push(book, ours.device + options)
        mine, wanted = (
            np.exp(1j * np.radians([deg for chip in model(rig) for deg, _ in chip.latched[mode]]))
            for rig in (ours, theirs)
        )
    assert abs(np.vdot(mine, wanted)) / 8 > 0.999


def test_iio_attr_reads_back_what_was_written():
    iio_attr = program("iio_attr", "libiio-utils")
    with board() as rig, opened(rig) as device:
        device.apply(setting(rig.panel.profile, PHASES))
        words = [iio_attr, "-u", uri(rig), "-o", "-c", "adar1000_1", "voltage1", "phase"]
        assert float(subprocess.run(words, capture_output=True, check=True).stdout) == 357.1875


@pytest.mark.parametrize(("kind", "mode"), [("adar1000", "tx"), ("phaser", "rx")])
def test_only_beam_settings_are_written(kind, mode):
    with board(kind) as rig, opened(rig) as device:
        device.remember()
        assert not written(rig)
        device.apply(setting(rig.panel.profile, PHASES, 3))
        device.put_back()
        allowed = "phase hardwaregain attenuation powerdown beam_mem_enable tr_spi"
        assert written(rig) <= {*allowed.split(), f"{mode}_en", f"{mode}_load_spi"}


def test_deep_steps_use_the_attenuator_and_say_that_it_is_assumed():
    with board() as rig:
        profile = rig.panel.profile.override(gain_steps_db=[0, -20, -25, -35])
        with pytest.warns(HwcastWarning, match="only assumed"), opened(rig, "", profile) as device:  # noqa: PT031
            device.remember()
            device.apply(setting(profile, [0] * 8, [0, 1, 2, 3] * 2))
        assert 20 * np.log10(np.abs(on_air(rig))) == pytest.approx([0, -20, -25, -35] * 2)


def test_the_gain_law_is_not_the_linear_one_of_the_phaser_examples():
    assert nearest_gain(-12, "rx").code == 18  # In proportion to amplitude it would be 32.
    assert nearest_gain(-12, "tx").code == 26


@pytest.mark.parametrize(
    ("kind", "options", "changes", "cause"),
    [
        ("adar1000", "", {"antennas": 4}, "8 elements"),
        ("adar1000", "", {"phase_levels": 72}, "128 phases"),
        ("adar1000", "", {"gain_steps_db": [0, -40]}, "reaches only -35"),
        ("adar1000", "", {"device": "phaser"}, "only receives"),
        ("adar1000", "&map=0,1,2,3,4,5,6,6", {}, "map: list"),
        ("adar1000", "&mode=both", {}, "mode"),
        ("adar1000", ",adar1000_0", {}, "same chip"),
        ("phaser", "&map=7,8,5,6,3,4,1,2", {}, "wiring already"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_write(kind, options, changes, cause):
    with board(kind) as rig:
        profile = rig.panel.profile.override(**changes)
        with pytest.raises(InputError, match=cause), opened(rig, options, profile):
            pass
        assert not written(rig)


@pytest.mark.parametrize(("phase", "gain"), [(128, 0), (0, 23), (-2, 0)])
def test_codes_that_the_kernel_would_mask_are_refused(phase, gain):
    with board() as rig, opened(rig) as device:
        phases, gains = np.array([0] * 7 + [phase]), np.array([0] * 7 + [gain])
        with pytest.raises(InputError, match="codes"):
            device.apply(Setting(phases, gains, np.ones(8, complex), np.ones(1)))
        assert not written(rig)


def test_a_wrong_label_lists_the_chips_and_an_old_kernel_is_named():
    with board() as rig:
        with pytest.raises(DeviceError, match=r"no device BEAM7, only csb1_chip1, csb1_chip2"):
            opened(rig, ",BEAM7").__enter__()
        del model(rig)[1].attributes["OUTPUT", "voltage2"]["attenuation"]
        with pytest.raises(DeviceError, match="kernel is an old one"), opened(rig):
            pass


def test_a_chip_that_was_not_brought_up_fails_doctor_and_is_not_switched():
    with board() as rig:
        model(rig)[1].attributes[()]["tx_drv_enable"] = "0"
        checks = {c.name: c for c in doctor(rig.device, profile=rig.profile).checks}
        assert (checks["csb1_chip1"].status, checks["csb1_chip2"].status) == ("ok", "failed")
        assert "start-up script" in checks["csb1_chip2"].detail
        with opened(rig) as device:
            with pytest.warns(HwcastWarning, match="not been brought up"):
                device.remember()
            device.apply(setting(rig.panel.profile, PHASES))
        assert [chip.attributes[()]["tx_en"] for chip in model(rig)] == ["1", "0"]


def test_a_chip_on_its_tr_pin_is_left_to_that_pin():
    with board() as rig, opened(rig) as device:
        for chip in model(rig):
            chip.attributes[()]["tr_source"] = "1"
        device.remember()
        device.apply(setting(rig.panel.profile, PHASES))
        assert not written(rig) & {"tx_en", "rx_en", "tr_spi"}


def test_a_phaser_is_known_by_its_labels_and_a_wrong_wiring_draws_a_warning():
    with board("phaser") as rig:
        assert doctor(rig.device).checks[1].detail.startswith("phaser:")
        swapped = rig.device.replace("BEAM0,BEAM1", "BEAM1,BEAM0")
        with pytest.warns(HwcastWarning, match="looks like a Phaser"):
            doctor(swapped, profile="phaser")
        with pytest.warns(HwcastWarning, match="looks like a Phaser"):
            doctor(rig.device.replace("BEAM0,BEAM1", "adar1000_1,adar1000_0"), profile="phaser")
        with pytest.warns(HwcastWarning) as cautions:
            doctor(rig.device.removesuffix("&mode=rx"))
        assert "add &mode=rx" in str(cautions[0].message)


def test_without_the_library_the_install_line_is_given(monkeypatch):
    with board() as rig:
        monkeypatch.setitem(sys.modules, "iio", None)
        with pytest.raises(InputError, match=r"pip install pylibiio==0\.25"), opened(rig):
            pass


def test_a_board_of_many_chips_needs_no_profile_but_says_what_it_assumes():
    with board(profile=load_profile("adar1000-tx", antennas=32)) as rig, Connections() as links:
        with pytest.warns(HwcastWarning, match="taken for a half-wavelength line"):
            device = links.device(rig.device)
        beam = setting(links.profile, np.arange(32) * 4)
        device.remember()
        device.apply(beam)
        assert on_air(rig) == pytest.approx(beam.weights)
