"""Finite differences check the plain gradients, and the plain steps check the compiled ones."""

import numpy as np
import pytest

import hwcast
from hwcast.solvers.base import Problem
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import random_state
from hwcast.solvers.lb_gdm import solver as lb_gdm
from hwcast.solvers.registry import solve
from tests.support.problems import hardware, rayleigh
from tools.baselines import plain_lb_gdm as plain


def ascent_direction(objective, point, step=1e-6):
    """Half of d/dRe + j·d/dIm, which is the conjugate of the paper's gradient."""
    direction = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        for unit in (1, 1j):
            nudge = np.zeros_like(point)
            nudge[index] = step * unit
            change = objective(point + nudge) - objective(point - nudge)
            direction[index] += unit * change / (4 * step)
    return direction


def test_f_gradient_matches_finite_differences():
    rows, f = rayleigh(0, 3, 7), rayleigh(1, 7, 3)
    left, right = plain.f_gradients(rows, f)
    for k, h in enumerate(rows):

        def upper_bound(f, h=h):  # Equation 7
            return (h @ f @ np.linalg.inv(f.conj().T @ f) @ f.conj().T @ h.conj()).real

        expected = ascent_direction(upper_bound, f)
        np.testing.assert_allclose(np.outer(left[k], right[k]), expected, atol=1e-4)


def test_m_and_w_gradients_match_finite_differences():
    h, f, m, w = rayleigh(0, 4, 7), rayleigh(1, 7, 3), rayleigh(2, 3), rayleigh(3, 4)
    expected_m = ascent_direction(lambda m: abs(w.conj() @ h @ f @ m) ** 2, m)
    expected_w = ascent_direction(lambda w: abs(w.conj() @ h @ f @ m) ** 2, w)
    np.testing.assert_allclose(plain.m_gradients((w.conj() @ h)[None], f, m)[0], expected_m, 1e-6)
    np.testing.assert_allclose(plain.w_gradients((h @ f @ m)[None], w[None])[0], expected_w, 1e-6)


@pytest.mark.parametrize("weighting", ["printed", "weakest"])
@pytest.mark.parametrize("rx_antennas", [1, 3])
@pytest.mark.parametrize(
    "profile",
    [
        hardware(8, 1, 1024),
        hardware(8, 1, 4, max_active=5),
        hardware(8, 3, 1024),
        hardware(8, 3, 8),
        hardware(8, 8),
    ],
    ids=lambda profile: profile.summary,
)
def test_compiled_steps_equal_plain_steps(profile, rx_antennas, weighting):
    channels = rayleigh(4, 6, rx_antennas, 8)
    limits = plain.Limits(profile.rf_chains, profile.phase_levels, 4, profile.active_limit)
    settings = lb_gdm.Settings(exploitations=3, xi=plain.XI, weighting=weighting)
    weights = getattr(plain, f"{weighting}_weights")
    search = lb_gdm.Search(Packed.of(channels[:, None], 4), profile, settings, random_state(0))

    def unpacked():
        f, m, w = search.point
        return plain.Point(f.copy() if f.size else np.eye(8), m[:, 0].copy(), (w[0] + 1j * w[1]).T)

    search.explore()  # Gives a feasible point, and a best one to act as momentum.
    point = unpacked()
    f, m, w = search._best
    best = plain.Point(f.copy() if f.size else np.eye(8), m[:, 0].copy(), (w[0] + 1j * w[1]).T)
    for iteration in range(3):
        snr = plain.user_snr(channels, point)
        point = plain.step(channels, point, best, snr, 0.98**iteration, limits, weights)
    search.explore(randomise=False)
    for compiled, expected in zip(unpacked(), point, strict=True):
        np.testing.assert_allclose(compiled, expected, atol=3e-3)


def test_compiled_quality_equals_plain_quality():
    profile, ratios = hardware(10, 3, 8), []
    for seed in range(12):
        channels = rayleigh(seed, 10, 2, 10)
        options = {"explorations": 12, "exploitations": 30, "xi": plain.XI}
        compiled = solve(Problem(channels[:, None], profile, seed), "lb-gdm", options).min_snr
        ratios.append(compiled / plain.plain_lb_gdm(channels, plain.Limits(3, 8, 4, 10), 12, 30))
    assert 0.9 < np.mean(ratios) < 1.1


def test_history_rises_to_the_result_and_effort_scales_it():
    problem = Problem(rayleigh(0, 12, 1, 2, 8), hardware(8, 2), effort=0.25)
    solution = solve(problem, "lb-gdm", {"exploitations": 20})
    assert len(solution.history) == 30
    assert np.all(np.diff(solution.history) >= 0)
    assert solution.history[-1] == pytest.approx(solution.min_snr, rel=1e-4)


@pytest.mark.parametrize("name", sorted(lb_gdm.Settings.model_fields))
def test_every_parameter_takes_effect_and_is_recorded(name):
    channels, profile = rayleigh(1, 12, 3, 8), hardware(8, 3, 64, rx_phase_levels=64)
    base = {"explorations": 30, "exploitations": 10}
    value = {"explorations": 1, "exploitations": 3, "weighting": "weakest"}.get(name, 0.4)
    usual = hwcast.design(channels, profile, solver="lb-gdm", solver_options=base)
    changed = hwcast.design(channels, profile, solver="lb-gdm", solver_options=base | {name: value})
    assert changed.sectors != usual.sectors
    assert changed.provenance["settings"][name] == value


def test_parallel_columns_do_not_break_it():
    # With 3 antennas and 2 phases, the two columns of F are often parallel.
    solution = solve(Problem(rayleigh(0, 4, 1, 1, 3), hardware(3, 2, 2), effort=0.2), "lb-gdm")
    assert np.isfinite(solution.snr).all()
    assert solution.min_snr > 0


def test_the_weakest_weighting_survives_users_with_no_signal():
    # The first point drives one antenna, which the first user does not hear at all.
    channels = rayleigh(0, 6, 1, 1, 8) * np.logspace(0, -3, 6)[:, None, None, None]
    channels[0, ..., 0] = 0
    problem = Problem(channels, hardware(8, 8), effort=0.1)
    weakest = solve(problem, "lb-gdm", {"weighting": "weakest", "xi": 1e6})
    assert weakest.min_snr > solve(problem, "lb-gdm").min_snr > 0


@pytest.mark.slow
def test_the_weakest_weighting_is_well_above_sdr_c_in_the_papers_digital_case(tmp_path):
    study = {
        "model": "geometric",
        "grid": {"profile": "paper", "rf_chains": "digital", "users": 100},
        "solvers": [
            {"name": "lb-gdm", "set": {"weighting": "weakest"}},
            {"name": "sdr-c", "set": {"randomizations": 1000}},
        ],
    }
    weakest, sdr_c = hwcast.study(study, tmp_path, realizations=8, jobs=1).summary
    assert weakest["min_snr"] >= 1.4 * sdr_c["min_snr"]
