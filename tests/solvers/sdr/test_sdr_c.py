"""SDR-C, against the programs as the paper's Appendix B prints them."""

import cvxpy as cp
import numpy as np
import pytest

from hwcast.model.errors import HwcastWarning, InputError
from hwcast.solvers.base import Problem
from hwcast.solvers.bounds.upper import upper_bound
from hwcast.solvers.registry import solve
from hwcast.solvers.sdr import relaxation
from hwcast.solvers.sdr.relaxation import Status, relax
from hwcast.solvers.sdr.sdr_c import analog_factor, combiner_factor
from tests.support.problems import enumerated_optimum, hardware, rayleigh

FEW = {"randomizations": 50}


def printed_program(rows, constraint):
    """Maximise t subject to Tr(hᴴh X) ≥ t for each row h, and `constraint(X)`."""
    x, t = cp.Variable((rows.shape[1],) * 2, hermitian=True), cp.Variable()
    served = [cp.real(cp.trace(np.outer(h.conj(), h) @ x)) >= t for h in rows]
    cp.Problem(cp.Maximize(t), [x >> 0, constraint(x), *served]).solve(solver=cp.SCS, eps=1e-7)
    return t.value


def least_served(rows, factor):
    return np.sum(np.abs(rows @ factor) ** 2, axis=1).min()


def test_the_small_relaxation_for_f_solves_the_lifted_one():
    rows, m = rayleigh(0, 9, 4), rayleigh(1, 3)
    lifted_rows = rows @ np.kron(m[None], np.eye(4))
    factor, status = relax(rows[:, None], 4, 1e-7)
    lifted = analog_factor(factor, np.tile(m, (4, 1))).transpose(1, 0, 2).reshape(12, -1)
    assert status is Status.SOLVED
    assert np.linalg.norm(lifted, axis=1) == pytest.approx(1, abs=1e-4)
    optimum = printed_program(lifted_rows, lambda d: cp.diag(d) == 1)
    assert least_served(lifted_rows, lifted) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("users", [2, 9])
def test_the_relaxation_for_m(users):
    rows = rayleigh(2, users, 5) * np.logspace(0, 1, users)[:, None]
    factor, _ = relax(rows[:, None], None, 1e-7)
    assert np.sum(np.abs(factor) ** 2) == pytest.approx(5, rel=1e-4)
    optimum = printed_program(rows, lambda x: cp.real(cp.trace(x)) == 5)
    assert least_served(rows, factor) == pytest.approx(optimum, rel=1e-4)


def test_the_closed_form_for_w_solves_its_relaxation():
    received = rayleigh(3, 2, 1, 3)
    for signal, w in zip(received[:, 0], combiner_factor(received), strict=True):
        optimum = printed_program(signal.conj()[None], lambda x: cp.real(cp.trace(x)) == 1)
        assert abs(w.conj() @ signal) ** 2 == pytest.approx(optimum, rel=1e-4)


def test_users_added_in_batches_give_the_same_optimum(monkeypatch):
    rows = rayleigh(4, 40, 4)
    whole = relax(rows[:, None], 4, 1e-6)
    monkeypatch.setattr(relaxation, "USERS_AT_ONCE", 4)
    batched = relax(rows[:, None], 4, 1e-6)
    assert batched.status is Status.SOLVED
    assert least_served(rows, batched.factor) == pytest.approx(
        least_served(rows, whole.factor), rel=2e-3
    )


@pytest.mark.parametrize(
    ("profile", "share"),
    [
        (hardware(6), 0.5),
        (hardware(6, max_active=3), 0.5),
        (hardware(6, 3, 8), 0.6),
        (hardware(6, 5, 2), 0.5),
        (hardware(6, 2, max_active=4), 0.5),
        (hardware(6, 2, wiring="subarray"), 0.5),
        (hardware(6, 6), 0.6),
        (hardware(6, 6, max_active=3), 0.5),
        (hardware(1), 0.5),
    ],
    ids=lambda value: getattr(value, "summary", ""),
)
@pytest.mark.parametrize(("subcarriers", "rx_antennas"), [(1, 1), (2, 2)])
def test_results_fit_the_hardware_and_are_good(
    profile, share, subcarriers, rx_antennas, monkeypatch
):
    monkeypatch.setattr("hwcast.solvers.bounds.upper.ITERATIONS", 10)
    channels = rayleigh(5, 3, subcarriers, rx_antennas, profile.antennas)
    found = solve(Problem(channels, profile), "sdr-c", FEW)
    profile.weight_set.check(found.beam)
    w = np.exp(2j * np.pi * found.combiners / 4) / np.sqrt(rx_antennas)
    fields = np.einsum("kr,ksrn,n->ks", w.conj(), channels, found.beam.weights)
    assert found.snr == pytest.approx(np.mean(np.abs(fields) ** 2, axis=1))
    assert len(found.history) == 3
    assert list(found.history) == sorted(found.history)
    assert found.history[-1] == pytest.approx(found.min_snr)
    assert share < found.min_snr / upper_bound(channels, profile).min_snr <= 1


def test_it_is_optimal_where_the_relaxation_is_tight():
    channels = rayleigh(6, 2, 1, 1, 6)  # Two users always leave a solution of rank one.
    found = solve(Problem(channels, hardware(6, 6)), "sdr-c", FEW)
    assert found.min_snr == pytest.approx(upper_bound(channels, hardware(6, 6)).min_snr, rel=2e-3)
    single = solve(Problem(channels[:1], hardware(6)), "sdr-c", FEW)
    assert single.min_snr == pytest.approx(enumerated_optimum(channels[:1], hardware(6)))


def test_more_randomizations_help():
    problems = [Problem(rayleigh(seed, 20, 1, 1, 5), hardware(5, 5)) for seed in range(4)]
    one, many = (
        np.mean([solve(p, "sdr-c", {"randomizations": n}).min_snr for p in problems])
        for n in (1, 300)
    )
    assert many > 1.5 * one


def test_scale_and_path_loss_do_not_matter():
    channels, profile = rayleigh(7, 4, 1, 2, 5), hardware(5, 2)
    plain = solve(Problem(channels, profile), "sdr-c", FEW).min_snr
    tiny = solve(Problem(channels * 2.0**-30, profile), "sdr-c", FEW).min_snr
    assert tiny * 2.0**60 == pytest.approx(plain)
    channels[1:] *= 1e6
    lopsided = solve(Problem(channels, profile), "sdr-c", FEW)
    assert lopsided.settings["relaxations"]["inaccurate"] == 0
    assert lopsided.min_snr > 0.7 * upper_bound(channels[:1], profile).min_snr


def test_a_dead_first_receive_antenna():
    channels = rayleigh(8, 2, 1, 2, 4)
    channels[:, :, 0] = 0
    found = solve(Problem(channels, hardware(4, 4)), "sdr-c", FEW)
    assert found.min_snr > 0.99 * upper_bound(channels, hardware(4, 4)).min_snr


def test_a_warm_start_is_never_lost():
    channels, profile = rayleigh(9, 12, 1, 1, 6), hardware(6)
    best = solve(Problem(channels, profile), "exact")
    found = solve(Problem(channels, profile, start=best.beam), "sdr-c", {"randomizations": 1})
    assert found.min_snr == pytest.approx(best.min_snr)


def test_an_inaccurate_solution_is_used_and_reported(monkeypatch):
    monkeypatch.setattr(relaxation, "MAX_ITERATIONS", 20)
    problem = Problem(rayleigh(0, 12, 1, 1, 6), hardware(6))
    with pytest.warns(HwcastWarning, match="stopped short") as caught:
        found = solve(problem, "sdr-c", FEW | {"tolerance": 1e-9})
    assert len(caught) == 1
    assert found.settings["relaxations"] == {"solved": 0, "inaccurate": 1, "failed": 0}
    assert found.min_snr > 0.5 * enumerated_optimum(problem.channels, problem.profile)


@pytest.mark.parametrize("fault", ["raises", "no verdict", "first attempt"])
def test_a_failed_solve_is_retried_and_then_reported(fault, monkeypatch, recwarn):
    real_solve = cp.Problem.solve

    def faulty(program, **options):
        if fault == "first attempt" and "adaptive_scale" in options:
            real_solve(program, **options)
        elif fault != "no verdict":
            raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", faulty)
    problem = Problem(rayleigh(0, 4, 1, 2, 5), hardware(5, 2))
    found = solve(problem, "sdr-c", FEW)
    problem.profile.weight_set.check(found.beam)
    assert found.min_snr > 0
    failed = fault != "first attempt"
    assert (found.settings["relaxations"]["failed"] > 0) == failed
    assert any("SCS failed" in str(warning.message) for warning in recwarn) == failed


@pytest.mark.parametrize(("users", "antennas"), [(2, 300), (129, 129)])
def test_refuses_a_huge_array(users, antennas):
    with pytest.raises(InputError, match="at most 256 antennas"):
        solve(Problem(rayleigh(0, users, 1, 1, antennas), hardware(antennas)), "sdr-c")
