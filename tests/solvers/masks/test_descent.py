"""The compiled descent, against finite differences and SciPy."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from hwcast.solvers.masks.descent import MEMORY, Lagrangian, descend

LOWS = np.repeat([-np.inf, 0.3, -np.inf], [6, 3, 3])
HIGHS = np.repeat([np.inf, 1, np.inf], [6, 3, 3])


def case(norm):
    """Two users and two limits, with items of several rows, and elements that share sizes."""
    rng = np.random.default_rng(0)
    offsets = rng.normal(0, 0.2, (3, 2))
    offsets[0, 1] = np.inf
    problem = Lagrangian(
        fields=rng.normal(size=(2, 7, 6)),
        starts=np.array([0, 2, 3, 4, 6, 7]),
        bounds=np.array([2, 4, 5]),
        offsets=offsets,
        ratios=np.array([0.2, 0.1]),
        owners=np.arange(6) // 2,
        norm=norm,
        pace=0.4,
        multipliers=rng.random(9),
        updated=np.empty(9),
        per_element=np.empty((6, 6)),
        per_row=np.empty((2, 7)),
    )
    return problem, rng.uniform(0.4, 0.9, 12)


def lagrangian(point, problem):
    x, levels = np.exp(1j * point[:6]) * point[6:9].repeat(2), point[9:] * problem.pace
    power = np.abs((problem.fields[0] + 1j * problem.fields[1]) @ x) ** 2
    sizes = np.sqrt(
        np.add.reduceat(power, problem.starts[:-1]) / (problem.norm or sum(abs(x) ** 2))
    )
    short = levels[:, None] - problem.offsets - np.log(sizes[:2])
    over = sizes[2:] / np.exp(levels[[0, 0, 1]]) - problem.ratios[[0, 0, 1]]
    updated = np.maximum(problem.multipliers + 4 * np.append(short, over), 0)
    return updated @ updated / 8 - levels[-1]


def descended(problem, point, iterations):
    """Return the gradient where it ends."""
    vectors = np.empty((4 + 2 * MEMORY, len(point)))
    descend(problem, 4.0, point, LOWS, HIGHS, iterations, vectors, np.empty((2, MEMORY)))
    return vectors[0]


@pytest.mark.parametrize("norm", [0.0, 6.0])
def test_slopes_match_finite_differences(norm):
    problem, point = case(norm)
    expected = approx_fprime(point, lagrangian, 1e-7, problem)
    assert descended(problem, point, 0) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("norm", [0.0, 6.0])
def test_scipy_cannot_improve_on_where_it_ends(norm):
    problem, point = case(norm)
    descended(problem, point, 300)
    assert np.array_equal(point, point.clip(LOWS, HIGHS))
    further = minimize(lagrangian, point, (problem,), bounds=list(zip(LOWS, HIGHS, strict=True)))
    assert further.fun > lagrangian(point, problem) - 1e-6
