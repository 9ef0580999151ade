import warnings

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sounding.calibration.result import calibration_of
from hwcast.sounding.probing.probes import probe_list, radiated
from hwcast.sounding.readings import Readings
from tools import benchmark_calibration as benchmark

pytestmark = pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")

LINE = load_profile("nr-fr2").override(antennas=8, array={"model": "linear"})
GRID = LINE.override(antennas=12, array={"model": "planar", "rows": 3, "columns": 4})


def unit(profile, horn="0", **options):
    fine = {"phase_error_deg": "unknown", "noise_db": 0.1, "step_db": 0}
    return SimulatedPanel(profile, horn=horn, **fine | options)


def calibrated(panel, profile=None, probes=64, beams=None, spoil=lambda values: None):
    profile = profile or panel.profile
    beams, rows = beams or probe_list(profile, probes), []
    for beam in beams:
        panel.apply(beam)
        rows.append([np.nan if (v := read()) is None else v for read in panel.readers.values()])
    values = np.array(rows).T
    spoil(values)
    readings = Readings.of(panel.names, radiated(beams), values)
    return calibration_of(profile, readings, list(panel.directions_deg))


def loss_db(panel, calibration):
    return benchmark.losses_db(panel, calibration.profile)[:, 2].max()


def test_an_uncalibrated_8_by_8_panel_loses_under_a_tenth_of_a_db():
    shares = []
    for seed in range(4):
        panel, calibration = benchmark.calibrated_unit(benchmark.CASES[0], seed)
        assert benchmark.losses_db(panel, calibration.profile)[:, 0].mean() < 0.1
        assert loss_db(panel, calibration) < 0.1
        shares.append(benchmark.covered(panel, calibration))
    assert np.mean(shares, axis=0) == pytest.approx(0.95, abs=0.04)


@pytest.mark.slow
def test_no_unit_ends_in_a_false_optimum():
    for seed in range(60):
        panel, calibration = benchmark.calibrated_unit(benchmark.CASES[seed % 2], seed)
        assert loss_db(panel, calibration) < 0.1


def test_calibrating_again_replaces_the_offsets():
    first = calibrated(unit(GRID, "15/5")).profile
    again = calibrated(unit(GRID, "-20/0"), first).profile
    turns = np.radians(again.array.phase_offsets_deg) - np.radians(first.array.phase_offsets_deg)
    assert abs(np.exp(1j * turns).mean()) > 0.998
    assert again.array.gain_offsets_db == pytest.approx(first.array.gain_offsets_db, abs=0.6)


def test_dead_elements_are_named_even_if_half_are():
    with pytest.warns(HwcastWarning, match="Dead elements, counted from 0: 4, 5, 6, 7"):
        calibration = calibrated(unit(LINE, "0,12", dead="4,5,6,7"))
    assert max(calibration.profile.array.gain_offsets_db[4:]) < -20
    assert calibration.layout.status == "partly confirmed"


@pytest.mark.parametrize(
    "flaw",
    [
        {"sign": "reversed"},
        {"sign": "reversed", "order": "mirrored"},
        {"order": "flipped"},
        {"order": "transposed"},
        {"order": "serpentine"},
        {"sign": "reversed", "reading": "complex"},
    ],
)
def test_a_second_direction_corrects_the_sign_or_order(flaw):
    panel = unit(GRID, "0/0,20/10", **flaw)
    calibration = calibrated(panel)
    assert calibration.layout.status == "corrected"
    assert loss_db(panel, calibration) < 0.05
    again = calibrated(unit(GRID, "0/0,20/10", **flaw), calibration.profile)
    assert again.layout.status == "confirmed"
    assert loss_db(panel, again) < 0.05


def test_any_order_is_found_from_enough_directions_and_otherwise_reported():
    panel = unit(GRID, "0/0,20/10,-12/25,7/-30", order="shuffled")
    assert list(calibrated(panel).layout.order.places) == list(panel.unit.places)
    with pytest.warns(HwcastWarning, match="no one element order or phase sign explains"):
        assert calibrated(unit(GRID, "0,20", order="shuffled")).layout.status == "contradicted"


def test_two_swapped_elements_among_many_are_found():
    panel = unit(load_profile("nr-fr2"), "0/0,20/10")
    panel.unit.places[[3, 9]] = 9, 3
    with pytest.warns(HwcastWarning, match="two directions can hide further swaps"):
        order = calibrated(panel, probes=256).layout.order
    assert order.name == "elements 3, 9 at the places of 9, 3"


@pytest.mark.parametrize(
    ("profile", "horn", "status", "doubt"),
    [
        (GRID, "10", "unchecked", "With one direction"),
        (LINE, "-30,30", "unchecked", "from a reversed phase sign"),
        (LINE, "0/0,0/20", "unchecked", "from a reversed phase sign"),
        (LINE, "0,30", "partly confirmed", "from the two halves swapped"),
        (GRID, "0,20", "partly confirmed", "from the last row"),
    ],
)
def test_what_the_directions_cannot_show_is_said(profile, horn, status, doubt):
    with pytest.warns(HwcastWarning, match=doubt):
        assert calibrated(unit(profile, horn)).layout.status == status


def test_a_wrong_spacing_is_not_taken_for_an_order():
    wide = LINE.override(array={"model": "linear", "spacing_wavelengths": 0.6})
    assert calibrated(unit(wide, "0,35"), LINE).layout.status == "contradicted"


def test_a_reversed_sign_is_taken_even_if_the_elements_are_unruly():
    panel = unit(load_profile("nr-fr2"), "0/0,20/10", sign="reversed")
    panel._waves *= np.exp(1j * np.random.default_rng(0).normal(0, np.radians(20), (2, 64)))
    with pytest.warns(HwcastWarning, match="by about 2.°.*takes a reversed phase sign"):
        assert loss_db(panel, calibrated(panel, probes=256)) < 1


def test_a_sound_unit_in_two_directions_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert calibrated(unit(GRID, "0/0,20/10")).layout.status == "confirmed"


def test_wild_and_unheard_readings_are_passed_over():
    def spoil(values):
        values[0, :2] += 25, -20

    panel = unit(GRID, floor_db=3)
    calibration = calibrated(panel, probes=96, spoil=spoil)
    assert calibration.fits[0].heard < 96
    assert calibration.fits[0].outliers >= 1
    assert loss_db(panel, calibration) < 0.05


def test_complex_readings_need_one_probe_per_element():
    panel = unit(GRID, reading="complex")
    with pytest.warns(HwcastWarning, match="uncertainties are unknown"):
        calibration = calibrated(panel, probes=12)
    assert loss_db(panel, calibration) < 0.05
    assert np.isnan(calibration.offsets.gain_margins_db).all()


@pytest.mark.parametrize("name", ["talon", "nr-fr2-4chain", "sivers-evk06002"])
def test_other_kinds_of_hardware(name):
    profile = load_profile(name)
    panel = unit(profile, "0,20/10" if name != "talon" else "0,20", sign="reversed")
    found = profile_array(calibrated(panel, probes=5 * profile.antennas).profile).response(-35)
    panel.turn(-35)
    truth = panel.channels[0]
    assert abs(np.vdot(found, truth)) > 0.99 * np.linalg.norm(found) * np.linalg.norm(truth)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda values: values.fill(-60), "do not change with the beam"),
        (lambda values: np.random.default_rng(0).shuffle(values[0]), "no gains and phases explain"),
        (lambda values: values[0, 20:].fill(np.nan), "at least 24 .* 20 that were heard"),
        (lambda values: values.fill(np.nan), "0 that were heard"),
    ],
)
def test_readings_that_cannot_calibrate_are_refused(spoil, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(unit(LINE), spoil=spoil)


def test_steered_beams_alone_are_refused_as_ambiguous():
    codes = np.outer(np.arange(64), np.arange(8)) % 64
    with pytest.raises(InputError, match="two different calibrations"):
        calibrated(unit(LINE), beams=[LINE.weight_set.beam(row) for row in codes])
