"""The SCA baseline must be a strong one."""

import cvxpy as cp
import numpy as np
import pytest

from hwcast.solvers.bounds.upper import upper_bound
from tests.support.problems import brute_snr, hardware, rayleigh
from tools.baselines.sca import descend, least_norm, sca


def test_each_step_solves_its_quadratic_program():
    rng = np.random.default_rng(0)
    normals, levels = np.abs(rng.normal(size=(12, 5))), rng.uniform(1, 2, 12)
    v = cp.Variable(5)
    cp.Problem(cp.Minimize(cp.sum_squares(v)), [normals @ v >= levels]).solve(cp.SCS, eps=1e-9)
    assert least_norm(normals, levels) == pytest.approx(v.value, abs=1e-6)


def test_no_step_loses():
    channels = rayleigh(0, 20, 1, 2, 6)
    x, history = descend(channels, rayleigh(1, 6), 4)
    assert np.diff(history).min() > -1e-9
    assert history[-1] > 2 * history[0]
    assert history[-1] == pytest.approx(brute_snr(channels, x[None], 4).min())


def test_it_reaches_the_bound_where_the_relaxation_is_tight():
    channels = rayleigh(2, 3, 1, 1, 5)
    reached = brute_snr(channels, sca(channels, 4, starts=5)[None], 4).min()
    assert reached == pytest.approx(upper_bound(channels, hardware(5, 5)).min_snr, rel=3e-3)
