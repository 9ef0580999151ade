"""Every solver, baseline and bound on each kind of weight set, against enumeration."""

import itertools

import numpy as np
import pytest

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.scoring import power_db
from hwcast.model.weights.rounding import aligned_codes
from hwcast.solvers.base import Problem
from hwcast.solvers.baselines.steering import steered_beam, steered_beams
from hwcast.solvers.bounds.upper import upper_bound
from hwcast.solvers.registry import solve
from hwcast.workflows.designing.design import design
from tests.support.hardware import KINDS, POWERS, every_beam, hardware

WIRINGS = {
    "subarray": {"rf_chains": 2, "wiring": "subarray"},
    "hybrid": {"rf_chains": 2},
    "digital": {"rf_chains": 8},
}


def channels(users, antennas, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.standard_normal((users, antennas, 2)) @ [1, 1j]) * rng.uniform(0.3, 1, antennas)


def least(h, beams):
    return (np.abs(np.atleast_2d(beams) @ h.T) ** 2).min(axis=1)


def solved(h, profile, solver="refine", effort=1.0):
    found = solve(Problem(h[:, None, None], profile, effort=effort), solver)
    profile.weight_set.check(found.beam)
    assert found.min_snr == pytest.approx(least(h, found.beam.weights)[0])
    return found


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("kind", KINDS)
def test_one_chain_against_every_beam(kind, power):
    profile, h = hardware(kind, power), channels(4, 4)
    beams = every_beam(profile)
    best = least(h, beams).max()
    for solver, effort, share in (("exact", 1, 1), ("refine", 0.5, 0.97), ("lb-gdm", 0.1, 0.3)):
        found = solved(h, profile, solver, effort)
        assert np.abs(beams - found.beam.weights).max(axis=1).min() < 1e-9
        assert share * best * (1 - 1e-9) <= found.min_snr <= best * (1 + 1e-9), solver
    assert best <= upper_bound(h[:, None, None], profile).min_snr < 3 * best
    steered = steered_beam(h[0], profile).weights
    assert np.abs(beams - steered).max(axis=1).min() < 1e-9
    assert steered_beams(h, profile)[1][0] == pytest.approx(steered)


@pytest.mark.slow
@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_default_solver_comes_close_to_the_exact_one(kind, power):
    profile = hardware(kind, power, antennas=8)
    for seed in range(3):
        h = channels(5, 8, seed)
        best = solved(h, profile, "exact").min_snr
        assert -0.3 < power_db(solved(h, profile).min_snr / best) < 1e-9
        assert best <= upper_bound(h[:, None, None], profile).min_snr


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("wiring", ["subarray", "hybrid"])
@pytest.mark.parametrize("kind", ["limit", "spread", "sparse"])
def test_more_chains_do_no_worse_than_one_and_keep_the_bound(kind, wiring, power):
    profile, h = hardware(kind, power, **WIRINGS[wiring]), channels(4, 4, seed=1)
    found = solved(h, profile, effort=0.2).min_snr
    assert found > 0.8 * least(h, every_beam(hardware(kind, power))).max()
    assert (
        solved(h, profile, "lb-gdm", 0.05).min_snr <= upper_bound(h[:, None, None], profile).min_snr
    )
    assert found <= upper_bound(h[:, None, None], profile).min_snr


@pytest.mark.parametrize("wiring", [{"can_switch_off": True}, *WIRINGS.values()])
def test_a_design_for_per_element_power_beats_one_for_total_power_there(wiring):
    h = channels(2, 8, seed=2) * np.geomspace(1, 0.03, 8)
    capped = hardware("phases", "per-element", 8, 16, **wiring)
    x = solved(h, capped.override(power="total"), effort=0.3).beam.weights
    as_driven = least(h, x / np.abs(x).max() / np.sqrt(8))[0]
    found = solved(h, capped, effort=0.3)
    assert np.abs(found.beam.weights).max() == pytest.approx(1 / np.sqrt(8))
    assert power_db(found.min_snr / as_driven) > 0.5
    assert 0 <= power_db(upper_bound(h[:, None, None], capped).min_snr / found.min_snr) < 0.5


def test_one_user_of_a_digital_array_gets_every_element_at_full_drive():
    h, profile = channels(1, 8), hardware("phases", "per-element", 8, rf_chains=8)
    for weights in (solved(h, profile).beam.weights, steered_beam(h[0], profile).weights):
        assert least(h, weights)[0] == pytest.approx(np.abs(h).sum() ** 2 / 8, rel=1e-3)


def test_sdr_c_keeps_per_element_power_and_says_what_it_cannot_use():
    h = channels(3, 4)
    profile = hardware("off", "per-element")
    assert solved(h, profile, "sdr-c").min_snr > 0.7 * least(h, every_beam(profile)).max()
    with pytest.warns(HwcastWarning, match="sdr-c designs for perfect phases"):
        solved(h, hardware("sparse"), "sdr-c")


def test_exact_keeps_to_full_drive_where_iq_codes_are_too_many_and_says_so():
    h, profile = channels(4, 16), load_profile("sivers-evk06002", max_active=3)
    with pytest.warns(HwcastWarning, match="at full drive or off"):
        found = solved(h, profile, "exact")
    assert found.settings["full_drive_only"]
    turns = np.exp(2j * np.pi * np.arange(64) / 64)
    beams = np.array([*itertools.product([1], turns, turns)]) / np.sqrt(3)
    best = max(least(h[:, on], beams).max() for on in itertools.combinations(range(16), 3))
    assert power_db(found.min_snr / best) == pytest.approx(0, abs=0.5)
    with pytest.raises(InputError, match="too many"):
        solved(h, load_profile("sivers-evk06002"), "exact")


@pytest.mark.parametrize("power", POWERS)
def test_the_bound_counts_what_leaks_from_iq_codes_and_the_power_that_a_limit_leaves(power):
    profile, h = hardware("off", power, 6, max_active=2, iq_bits=3), channels(3, 6)
    codes = np.array([*itertools.product(range(-1, 4), repeat=6)])
    beams = profile.weight_set.equally_fed(codes[np.isin((codes >= 0).sum(axis=1), (1, 2))])
    bound = upper_bound(h[:, None, None], profile).min_snr
    free = upper_bound(h[:, None, None], hardware("phases", "total", 6, rf_chains=6)).min_snr
    assert least(h, beams).max() <= bound < 1.2 * free


@pytest.mark.parametrize("kind", ["steps", "shared", "sparse"])
def test_the_aligned_state_is_the_one_that_reaches_furthest(kind):
    profile = hardware(kind, levels=8, **{"iq_bits": 4} if kind == "steps" else {})
    weight_set, aims = profile.weight_set, np.exp(2j * np.pi * np.arange(256) / 256)[:, None]
    chosen = weight_set.radiated(*aligned_codes(weight_set, aims * np.ones(4)))
    every = (weight_set.values.reshape(4, -1) * aims[..., None].conj()).real
    assert (chosen * aims.conj()).real == pytest.approx(np.nanmax(every, axis=2))


@pytest.mark.parametrize("chains", [1, 2, 16])
@pytest.mark.filterwarnings("ignore:With .* RF chains")
def test_a_design_starts_from_one_made_before_the_profile_had_gain_codes(chains):
    today = load_profile("sivers-evk06002", rf_chains=chains)
    before = today.model_copy(update={"power": "total", "gain_steps_db": None, "iq_bits": None})
    h = channels(3, 16) * np.geomspace(10, 3, 16)
    start = design(h, before, effort=0.05)
    as_driven = start.weights[0] / np.abs(start.weights[0]).max() / 4
    found = design(h, today, start=start, effort=0.01).weights[0]
    assert np.abs(h @ found).min() > 0.98 * np.abs(h @ as_driven).min()
