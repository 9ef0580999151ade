"""Recovery on the simulated panel, whose physics shares no code with it."""

from pathlib import Path

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.channels.measured import SphereResponse
from hwcast.formats.channels.hwcast_csi import read_csi
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sounding import stored
from hwcast.sounding.geometry.directions import grid_of, shapes_at
from hwcast.sounding.probing import campaign
from hwcast.sounding.probing.campaign import Plan, sound
from hwcast.sounding.probing.probes import probe_list, radiated
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import recover
from tests.support.air import MODEL, TALON, error_db, reader, room_channels

PANEL = load_profile("nr-fr2")
ARRAY = profile_array(PANEL)
SMALL = PANEL.override(antennas=16, array={"model": "planar", "rows": 4, "columns": 4})
CLOUD = np.random.default_rng(0).random((16, 3)).tolist()


def read_with(panel):
    def read(beams):
        columns = []
        for beam in beams:
            panel.profile.weight_set.check(beam)
            panel.apply(beam)
            columns.append([np.nan if (v := f()) is None else v for f in panel.readers.values()])
        return Readings.of(panel.names, radiated(beams), np.transpose(columns))

    return read


def measured(count, profile=PANEL, **options):
    panel = SimulatedPanel(profile, **options)
    return panel.channels, read_with(panel)(probe_list(profile, count))


def test_finds_users_off_the_horizon_with_fewer_probes_than_elements():
    truth, readings = measured(48)
    estimate = recover(readings, ARRAY)
    # Two paths from flawless elements would be 13.6 dB off, so the shared errors are found too.
    assert np.median(error_db(estimate.channels, truth)) < -15
    assert not estimate.poor.any()
    assert recover(readings, None).poor.all()


def test_unknown_element_phases_are_poor_with_few_probes_and_found_with_many():
    truth, readings = measured(192, phase_error_deg="unknown")
    assert recover(readings.part(slice(48)), ARRAY).poor.all()
    estimate = recover(readings, ARRAY)
    assert error_db(estimate.channels, truth).max() < -21
    # The elements are now known, so a few probes find a user anywhere.
    panel = SimulatedPanel(PANEL, phase_error_deg="unknown")
    panel.turn(10, -5)
    later = recover(read_with(panel)(probe_list(PANEL, 32, seed=1)), ARRAY, estimate.memory)
    assert error_db(later.channels, panel.channels)[0] < -18


def test_a_measured_pattern_guides_as_well_as_a_model():
    azimuths, elevations = np.mgrid[-70:71:10.0, -40:41:10.0].reshape(2, -1)
    common = np.exp(6j * np.random.default_rng(0).random((len(azimuths), 1)))
    fields = profile_array(SMALL).response(azimuths, elevations) * common
    truth, readings = measured(24, SMALL)
    found = recover(readings, SphereResponse(azimuths, elevations, fields)).channels
    assert np.median(error_db(found, truth)) < -15


@pytest.mark.parametrize(
    ("array", "most"),
    [
        ({"model": "linear"}, 64),
        ({"model": "planar", "rows": 4, "columns": 4, "spacing_wavelengths": 0.7}, 400),
        ({"model": "positions", "positions_wavelengths": CLOUD}, 400),
    ],
)
def test_the_grid_is_small_and_has_a_neighbour_for_every_direction(array, most):
    response = profile_array(SMALL.override(array=array))
    grid = grid_of(response)
    anywhere = np.random.default_rng(0).uniform([-180, -80], [180, 80], (200, 2))
    likeness = abs(shapes_at(response, anywhere) @ grid.shapes.conj().T).max(axis=1) / 16
    assert likeness.min() > 0.85
    assert len(grid.shapes) < most


@pytest.mark.parametrize("antennas", [4, 16])
@pytest.mark.parametrize("model", [True, False])
def test_complex_readings_need_one_probe_per_element(antennas, model):
    profile = PANEL.override(antennas=antennas, array={"model": "linear"})
    truth, readings = measured(antennas, profile, reading="complex", phase_error_deg="unknown")
    estimate = recover(readings, profile_array(profile) if model else None)
    assert error_db(estimate.channels, truth).max() < -14
    assert not estimate.poor.any()


def test_complex_readings_of_a_known_panel_need_far_fewer():
    truth, readings = measured(20, reading="complex")
    assert error_db(recover(readings, ARRAY).channels, truth).max() < -13


def test_neither_the_readings_nor_the_weights_scale_matters():
    readings = measured(32, SMALL)[1]
    other = Readings.of(readings.names, 4 * readings.probes, readings.level_db - 140)
    plain, scaled = (recover(each, profile_array(SMALL)).channels for each in (readings, other))
    assert error_db(4e7 * scaled, plain).max() < -60


@pytest.mark.parametrize(
    "change",
    [
        {"rf_chains": 4, "wiring": "subarray"},
        {"power": "per-element", "gain_steps_db": [-6, 0, -3], "max_active": 8},
        {"phase_levels": 4},
    ],
)
def test_probes_other_hardware(change):
    profile = SMALL.override(**change)
    panel, rng = SimulatedPanel(profile, stations=2), np.random.default_rng(0)
    estimate = sound(read_with(panel), profile, profile_array(profile), Plan(48, 48), rng)[1]
    assert error_db(estimate.channels, panel.channels).max() < -16


@pytest.mark.parametrize("levels", [4, 64])
def test_a_list_of_as_many_probes_as_elements_is_orthogonal(levels):
    weights = radiated(probe_list(PANEL.override(phase_levels=levels), 64))
    assert np.allclose(weights @ weights.conj().T, np.eye(64))


def test_survives_a_floor_gaps_outliers_and_a_silent_beam():
    truth, readings = measured(96, floor_db=6, snr_spread_db=0)
    assert 0.1 < readings.missing.mean() < 0.4
    readings.level_db[:, [7, 40]] = 35
    readings.level_db[0, 20:30], readings.missing[0, 20:30] = np.nan, 0
    readings.probes[3] = 0
    assert error_db(recover(readings, ARRAY).channels, truth).max() < -16


@pytest.mark.parametrize("noise_db", [0.3, 2.0])
@pytest.mark.parametrize("model", [True, False])
def test_single_readings_show_their_own_noise_and_are_judged_by_it(noise_db, model):
    flawless = {"step_db": 0, "state_error_db": 0, "state_error_deg": 0}
    readings = measured(128, SMALL, noise_db=noise_db, **flawless)[1]
    estimate = recover(readings, profile_array(SMALL) if model else None)
    assert np.median(estimate.noise_db) == pytest.approx(noise_db, rel=0.35)
    assert not estimate.poor.any()


def test_an_interrupted_run_goes_on_as_it_would_have():
    exact, sent = reader(room_channels(0, 2), noise_db=0, loss=0), []

    def run(earlier=None):
        def read(beams):
            sent.extend(beams)
            return exact(beams)

        return sound(read, TALON, MODEL, Plan(48, 48), np.random.default_rng(0), earlier=earlier)

    whole, estimate = run()
    again, resumed = run(whole.part(slice(30)))
    assert len(sent) == 48 + 18
    assert np.array_equal(again.probes, whole.probes)
    assert np.array_equal(resumed.channels, estimate.channels)


def test_a_long_run_is_not_refitted_every_round(monkeypatch):
    sizes = []

    def counted(readings, *arguments, **options):
        sizes.append(len(readings.probes))
        return recover(readings, *arguments, **options)

    monkeypatch.setattr(campaign, "recover", counted)
    sound(reader(room_channels(0, 1)), TALON, MODEL, Plan(480, 480), np.random.default_rng(0))
    assert sum(sizes) < 2 * 480


def test_version_2_readings_open_whole():
    csi = read_csi(Path(__file__).parents[1] / "fixtures" / "readings-v2.h5")
    readings = stored.from_csi(csi)[0]
    assert readings.coherent.tolist() == [True, False]
    assert readings.missing.sum(axis=1).tolist() == [0, 5]
    array = profile_array(load_profile("sivers-evk02001"))
    assert error_db(recover(readings, array).channels, 1e-3 * array.response([20, -35])).max() < -25


def test_a_small_array_does_not_settle_for_paths_that_mimic_its_channel():
    profile = PANEL.override(antennas=8, array={"model": "linear"})
    rng, weights = np.random.default_rng(0), radiated(probe_list(profile, 32))
    truth = rng.standard_normal((24, 16)).view(complex)
    level_db = 20 * np.log10(abs(truth @ weights.T)) + rng.normal(0, 0.1, (24, 32))
    readings = Readings.of([str(n) for n in range(24)], weights, level_db)
    assert error_db(recover(readings, profile_array(profile)).channels, truth).max() < -28
