"""The exact solver, against enumeration."""

import numpy as np
import pytest

from hwcast.model.errors import InputError
from hwcast.solvers.base import Problem, Stop
from hwcast.solvers.exact import solver as exact
from hwcast.solvers.registry import solve
from tests.support.problems import brute_snr, enumerated_optimum, hardware, rayleigh


def random_problem(seed):
    rng = np.random.default_rng(seed)
    levels = int(rng.choice([2, 3, 4, 8]))
    antennas = int(rng.integers(2, {2: 9, 3: 7, 4: 7, 8: 5}[levels]))
    limits = [{}, {"can_switch_off": True}, {"max_active": int(rng.integers(1, antennas))}]
    profile = hardware(
        antennas, 1, levels, rx_phase_levels=int(rng.choice([2, 4])), **limits[seed % 3]
    )
    shape = rng.integers(1, 9), rng.choice([1, 1, 3, 10]), rng.choice([1, 1, 2, 3]), antennas
    uneven = 10 ** rng.uniform(-1, 1, (shape[0], 1, 1, 1)) * rng.uniform(0.1, 1, antennas)
    return Problem(rayleigh(seed, *shape) * uneven * 10.0 ** rng.integers(-9, 3), profile)


@pytest.mark.parametrize("most_tails", [1, 30, 4096])
def test_finds_the_enumerated_optimum(most_tails, monkeypatch):
    # Short tails and small branches make these small arrays exercise the whole search.
    monkeypatch.setattr(exact, "_MAX_TAILS", most_tails)
    monkeypatch.setattr(exact, "_BRANCH_S", 1e-4)
    for seed in range(36):
        problem = random_problem(seed + most_tails)
        found = solve(problem, "exact")
        problem.profile.weight_set.check(found.beam)
        assert found.stop is Stop.OPTIMAL
        optimum = enumerated_optimum(problem.channels, problem.profile)
        assert found.min_snr / optimum == pytest.approx(1, rel=1e-9), seed
        assert found.history[-1] / optimum == pytest.approx(1, rel=1e-9), seed


def test_fourteen_elements_with_four_phases_plus_off():
    problem = Problem(rayleigh(1, 6, 1, 1, 14), hardware(14, can_switch_off=True))
    found = solve(problem, "exact")
    assert found.min_snr >= solve(problem).min_snr * (1 - 1e-12)
    assert found.min_snr == pytest.approx(
        brute_snr(problem.channels, found.beam.weights[None], 4).min()
    )
    assert found.settings["nodes"] < 5**9 / 4, "the bound cut no branch"


def test_ties_fall_the_same_way_on_any_thread_count(monkeypatch):
    monkeypatch.setattr(exact, "_BRANCH_S", 1e-4)
    steering = np.exp(1j * np.pi * np.outer([-0.5, 0.5], np.arange(10)))
    problem = Problem(steering[:, None, None], hardware(10, max_active=5))
    beams = []
    for threads in "13":
        monkeypatch.setenv("HWCAST_THREADS", threads)
        beams.append(solve(problem, "exact").beam.phases)
    assert np.array_equal(*beams)


def test_a_group_that_no_beam_can_serve_still_gets_a_valid_beam():
    problem = Problem(np.eye(3, dtype=complex)[:, None, None], hardware(3, max_active=2))
    found = solve(problem, "exact")
    problem.profile.weight_set.check(found.beam)
    assert found.min_snr == 0


def test_users_far_apart_in_strength():
    channels = rayleigh(0, 3, 1, 1, 4) * np.array([1e-90, 1, 1e90])[:, None, None, None]
    found = solve(Problem(channels, hardware(4)), "exact")
    assert found.min_snr / enumerated_optimum(channels, hardware(4)) == pytest.approx(1)


def test_one_antenna():
    found = solve(Problem(np.full((1, 1, 1, 1), 2j), hardware(1)), "exact")
    assert found.min_snr == pytest.approx(4)


@pytest.mark.parametrize(
    ("profile", "rx_antennas", "message"),
    [
        (hardware(32, max_active=11), 1, r"10\^14 beams"),
        (hardware(1024, 1, 1024), 1, r"10\^3080 beams|too large"),
        (hardware(18, can_switch_off=True), 1, "--set limit_s="),
        (hardware(6, 2), 1, "analog array"),
        (hardware(6, 6), 1, "analog array"),
        (hardware(4), 8, "every combiner"),
    ],
)
def test_refuses_before_searching(profile, rx_antennas, message, monkeypatch):
    monkeypatch.setattr(exact, "search", None)
    with pytest.raises(InputError, match=message):
        solve(Problem(rayleigh(0, 8, 1, rx_antennas, profile.antennas), profile), "exact")
