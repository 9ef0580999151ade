"""Beam grids for a panel, scored on fields that are computed here."""

import json

import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.channels.directions import Region
from hwcast.model.sector import Sector
from hwcast.solvers.radiation.lobes import sidelobes_db
from hwcast.workflows.evaluating.envelope import coverage
from tests.support.problems import hardware
from tools.benchmark_grids import fields, figures

PANEL = hwcast.load_profile("nr-fr2")
ARRAY = profile_array(PANEL)


def best_db(weights, azimuths, elevations):
    return 20 * np.log10(np.abs(fields(8, azimuths, elevations) @ weights.T).max(axis=1))


def steered(azimuths, elevations):
    codes = np.rint(-np.angle(fields(8, azimuths, elevations)) * 32 / np.pi) % 64
    beams = map(PANEL.weight_set.beam, codes)
    return hwcast.Codebook.build(PANEL, map(Sector.from_beam, PANEL.sector_ids, beams))


@pytest.mark.slow
def test_64_sectors_hold_the_corners_and_spend_the_rest_on_the_middle():
    book = hwcast.cover((-60, 60), PANEL, elevation_deg=(-15, 15), sectors=64)
    worst_db, _, median_db, _, twins = figures(book.weights)
    assert (worst_db >= 15.05, median_db >= 22.4, twins) == (True, True, 0)


def test_a_row_of_sectors_is_spread_out_in_order_and_loss_is_an_objective():
    azimuths = np.linspace(-60, 60, 481)
    ceilings_db = 26.06 - 12 * (azimuths / 65) ** 2
    gain, loss = (
        hwcast.cover((-60, 60), PANEL, sectors=16, objective=objective, effort=0.1).weights
        for objective in ("gain", "loss")
    )
    by_gain, by_loss = (ceilings_db - best_db(w, azimuths, [0]) for w in (gain, loss))
    assert by_gain[[0, -1]].max() < 0.11
    assert np.median(by_gain) < 0.5
    assert by_loss.max() < min(by_gain.max(), 1.0)  # Evenly spread beams lose 0.7 dB.
    assert (np.diff(np.abs(fields(8, azimuths, [0]) @ gain.T).argmax(axis=0)) > 0).all()


def test_the_report_finds_the_dips_between_its_directions():
    book = steered([-21.3, -3.4, 15.9], [-8.6, 9.1])
    found = coverage(book, Region((-24, 20), (-10, 10)), ARRAY).envelope
    fine = best_db(book.weights, np.linspace(-24, 20, 441), np.linspace(-10, 10, 201))
    assert fine.min() - 0.15 < found.min_gain_db < fine.min() + 0.005
    there = best_db(book.weights, [found.azimuth_deg], [found.elevation_deg])
    assert found.min_gain_db == pytest.approx(there[0])
    coarse = best_db(book.weights, np.arange(-24.0, 21), np.arange(-10.0, 11))
    assert found.min_gain_db < coarse.min() - 0.1
    assert [found.fifth_percentile_gain_db, found.median_gain_db] == pytest.approx(
        np.percentile(coarse, [5, 50])
    )


def test_sidelobes_are_those_of_the_textbook():
    from scipy.signal.windows import chebwin

    tapers = np.array([np.ones(32), chebwin(32, 50)], dtype=complex)
    found = sidelobes_db(tapers, profile_array(hardware(32, 32, 4)))
    assert found == pytest.approx([-13.23, -50], abs=0.01)


def test_the_steered_sweep_is_widened_until_it_has_no_null():
    found = coverage(steered([0], [0]), Region((-30, 30), (-15, 15)), ARRAY)
    assert found.sweep.widened
    assert found.steered.min_gain_db > 0 > found.envelope.min_gain_db + 10


@pytest.mark.slow
def test_one_very_weak_user_leaves_the_others_as_well_served_as_without_it():
    channels = hwcast.simulate(PANEL, users=14, snr_db=25).channels[:, 0, 0]
    channels[0] *= 0.1
    together = hwcast.design(channels, PANEL, sectors=4, effort=0.3)
    alone = hwcast.design(channels[1:], PANEL, sectors=3, effort=0.3)
    others_db = [hwcast.evaluate(book, channels[1:]).min_snr_db for book in (together, alone)]
    assert others_db[0] > others_db[1] - 0.3


def peaks_dbm(book):
    """One element is fed 10 dBm at full drive, where x is 1/8."""
    around = fields(8, np.arange(-70, 70, 0.5), np.arange(-40, 40, 0.5))
    return 10 + 20 * np.log10(8 * np.abs(around @ book.weights.T).max(axis=0))


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"power": "per-element", "gain_steps_db": [0, -2, -4, -6, -8]},
        pytest.param({"power": "per-element", "can_switch_off": True}, marks=pytest.mark.slow),
        pytest.param({"rf_chains": 64}, marks=pytest.mark.slow),
    ],
)
def test_a_cap_on_eirp_holds_for_the_codes_and_costs_little_more_than_it_must(limits):
    user = fields(8, [20.3], [5.2])
    book = hwcast.design(user, PANEL, max_eirp_dbm=47, element_power_dbm=10, effort=0.02, **limits)
    saved = hwcast.Codebook.from_json(book.to_json())
    assert 46.4 < hwcast.evaluate(saved, user).min_snr_db + 10 + 20 * np.log10(8) <= 47
    assert peaks_dbm(saved) <= 47


@pytest.mark.filterwarnings("ignore:.*no absolute scale")
def test_a_cap_costs_coarse_phases_little_more_than_it_must():
    array = profile_array(hwcast.load_profile("talon"))
    users, around = array.response([-10, 25]), array.response(np.arange(-60, 60, 0.1), quiet=True)
    free = hwcast.design(users, effort=0.05)
    peak_db = 20 * np.log10(np.abs(around @ free.weights[0]).max())
    cap_dbm = 10 * np.log10(11) + peak_db - 6
    capped = hwcast.design(users, effort=0.05, element_power_dbm=0, max_eirp_dbm=cap_dbm)
    assert 20 * np.log10(np.abs(around @ capped.weights[0]).max()) <= peak_db - 6
    assert capped.sectors[0].min_snr_db > free.sectors[0].min_snr_db - 8


@pytest.mark.parametrize("work", ["--cover=-30:30 --sectors 3", "--angles=-20,9,30 --sectors auto"])
def test_eirp_is_reported_and_capped_for_every_sector(cli, work):
    flags = f"design --profile nr-fr2 --effort 0.02 -o b.json --json {work}".split()
    report = json.loads(cli(*flags, "--element-power-dbm", 10, "--max-eirp-dbm", 46).stdout)
    peaks = peaks_dbm(hwcast.load_codebook("b.json"))
    assert report["eirp"]["sectors_dbm"] == pytest.approx(peaks, abs=0.03)
    assert 45.5 < peaks.max() <= 46
    assert "not held to its cap of 46 dBm" in cli("evaluate", "b.json", work.split()[0]).stdout


def test_a_cap_that_cannot_be_met_or_computed_writes_nothing(cli, tmp_path):
    flags = ("design", "--profile", "nr-fr2", "--angles", 0, "--effort", 0.01, "--max-eirp-dbm", 20)
    assert "element_power_dbm" in cli(*flags, code=2).stderr
    assert "the least reached is" in cli(*flags, "--element-power-dbm", 10, code=2).stderr
    assert not list(tmp_path.iterdir())
