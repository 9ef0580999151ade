"""The solvers by name.

A solver is a module with a `Settings` schema and `solve(problem, settings) -> Solution`. It is
imported when first used, since numba and cvxpy are slow to load.
"""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from numbers import Real
from typing import Any

from hwcast.model.errors import InputError
from hwcast.model.files import naming
from hwcast.model.limits import check_seed
from hwcast.model.schema import suggest
from hwcast.solvers.base import Problem, Solution

DEFAULT_SOLVER = "refine"
SOLVERS = {
    "refine": "hwcast.solvers.refine.solver",
    "lb-gdm": "hwcast.solvers.lb_gdm.solver",
    "sdr-c": "hwcast.solvers.sdr.sdr_c",
    "exact": "hwcast.solvers.exact.solver",
}
EFFORT_RANGE = (0.001, 10_000.0)


def solve(
    problem: Problem, solver: str = DEFAULT_SOLVER, options: Mapping[str, Any] | None = None
) -> Solution:
    """Run the named solver, with `options` as values for its `Settings`."""
    name = DEFAULT_SOLVER if solver == "default" else solver
    if name not in SOLVERS:
        raise InputError(f"there is no solver named {solver!r}; {suggest(str(solver), SOLVERS)}")
    check_seed(problem.seed)
    low, high = EFFORT_RANGE
    effort: object = problem.effort
    if not (isinstance(effort, Real) and low <= float(effort) <= high):
        raise InputError(f"effort must be a number from {low:g} to {high:g}, not {effort!r}")
    module = import_module(SOLVERS[name])
    with naming(f"solver {name}"):
        settings = module.Settings.parse(options or {})
    solution: Solution = module.solve(problem, settings)
    recorded = {"effort": float(effort), **settings.model_dump(mode="json"), **solution.settings}
    return replace(solution, settings=recorded)
