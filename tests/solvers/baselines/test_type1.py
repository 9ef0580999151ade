import itertools
import json

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.codebook import Codebook
from hwcast.solvers.base import Problem
from hwcast.solvers.baselines.type1 import beam_counts, best_type1, type1_beam


def panel(rows, columns, offsets=None, **overrides):
    array = {"model": "planar", "rows": rows, "columns": columns, "element": "tr38901"}
    array["phase_offsets_deg"] = offsets
    return load_profile("nr-fr2", antennas=rows * columns, array=array, **overrides)


def standard_beam(n1, n2, horizontal, vertical):
    """v(l, m) of TS 38.214, 5.2.2.2.1, at unit norm."""
    u = np.exp(2j * np.pi * vertical * np.arange(n2) / (4 * n2))
    v = np.kron(np.exp(2j * np.pi * horizontal * np.arange(n1) / (4 * n1)), u)
    return v / np.sqrt(n1 * n2)


@pytest.mark.parametrize(
    ("name", "rf_chains"), [("nr-fr2", 1), ("nr-fr2-4chain", 4), ("nr-fr2", 3), ("nr-fr2", 64)]
)
def test_the_hardware_forms_the_standards_beams_exactly(name, rf_chains):
    profile = load_profile(name, rf_chains=rf_chains)
    assert beam_counts(profile) == (32, 32)
    for indices in ((0, 0), (1, 0), (0, 1), (13, 31)):
        beam = type1_beam(profile, *indices)
        profile.weight_set.check(beam)
        assert np.allclose(beam.weights, standard_beam(8, 8, *indices))


def test_a_single_row_is_not_oversampled_vertically():
    assert beam_counts(panel(1, 2)) == (8, 1)
    assert np.allclose(type1_beam(panel(1, 2), 2, 0).weights * 2**0.5, [1, 1j])


@pytest.mark.parametrize(("subcarriers", "rx_antennas"), [(1, 1), (3, 1), (1, 3), (2, 2)])
def test_the_best_beam_is_that_of_a_full_enumeration(subcarriers, rx_antennas):
    rng = np.random.default_rng(subcarriers + rx_antennas)
    channels = rng.normal(size=(5, subcarriers, rx_antennas, 16)).view(complex)
    combiners = 1j ** np.array(list(itertools.product(range(4), repeat=rx_antennas)))

    def least_snr(indices):
        output = channels @ standard_beam(4, 2, *indices) @ combiners.conj().T
        return (np.abs(output) ** 2).mean(axis=1).max(axis=1).min() / rx_antennas

    expected = max(itertools.product(range(16), range(8)), key=least_snr)
    choice = best_type1(Problem(channels, panel(2, 4)))
    assert (choice.indices, choice.candidates) == (expected, 128)
    assert choice.solution.min_snr == pytest.approx(least_snr(expected))


@pytest.mark.parametrize("offsets", [None, [0, 90, 45, -135, 180, 0, 22.5, 0]])
def test_a_user_on_the_grid_gets_the_full_array_gain(offsets):
    profile = panel(2, 4, offsets)
    channel = profile_array(profile).response(30)
    choice = best_type1(Problem(channel.reshape(1, 1, 1, 8), profile))
    assert choice.indices == (12, 0)
    assert choice.solution.min_snr == pytest.approx(np.sum(np.abs(channel) ** 2))


def test_coarse_phase_shifters_get_a_beam_that_they_can_form():
    profile = load_profile("nr-fr2", phase_levels=4)
    beam = type1_beam(profile, 3, 5)
    profile.weight_set.check(beam)
    assert np.abs(np.angle(beam.weights / standard_beam(8, 8, 3, 5))).max() <= np.pi / 4 + 1e-9


@pytest.mark.parametrize("profile", [load_profile("talon"), panel(2, 4, max_active=3)])
def test_other_hardware_has_no_type1_baseline(profile):
    assert best_type1(Problem(np.ones((1, 1, 1, profile.antennas), complex), profile)) is None


def test_design_reports_its_gain_over_the_best_type1_beam(cli):
    arguments = ("design", "--profile", "nr-fr2", "--angles", "-30,5,40", "--effort", 0.2)
    assert "Gain over the best TS 38.214 Type I DFT beam" in cli(*arguments).stdout
    report = json.loads(cli(*arguments, "-o", "beam.json", "--json").stdout)
    channels = profile_array(load_profile("nr-fr2")).response([-30, 5, 40])
    beams = [standard_beam(8, 8, *indices) for indices in itertools.product(range(32), repeat=2)]
    baseline = np.abs(beams @ channels.T).min(axis=1).max()
    designed = np.abs(channels @ Codebook.load("beam.json").weights[0]).min()
    assert report["gain_over_type1_db"] == pytest.approx(20 * np.log10(designed / baseline))
