"""The solvers by name.

A solver is a module with a `Settings` schema and `solve(problem, settings) -> Solution`. It is
imported when first used, since numba and cvxpy are slow to load.
"""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from numbers import Real
from types import ModuleType
from typing import Any

from hwcast.model.errors import InputError
from hwcast.model.files import naming
from hwcast.model.limits import check_seed
from hwcast.model.schema import suggest
from hwcast.model.scoring import snr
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
    """Run the named solver, with `options` as values for its `Settings`.

    Every result passes here, so this is where it is held to the hardware and scored.
    """
    recorded = recorded_settings(solver, options, problem.seed, problem.effort)
    module = _module(solver)
    solution: Solution = module.solve(problem, module.Settings.parse(options or {}))
    given, weight_set = solution.beam, problem.profile.weight_set
    with naming(f"solver {solver} gave a beam that the hardware cannot form"):
        weight_set.check(given)
    beam = weight_set.coded(given.phases, given.gains, given.digital)  # Codes are the truth.
    power = snr(problem.channels, beam.weights, solution.combiners, problem.profile.rx_phase_levels)
    return replace(solution, beam=beam, snr=power, settings={**recorded, **solution.settings})


def recorded_settings(
    solver: str, options: Mapping[str, Any] | None, seed: int, effort: object
) -> dict[str, Any]:
    """Refuse settings that the solver cannot run with, or return them as JSON values."""
    module, (low, high) = _module(solver), EFFORT_RANGE
    check_seed(seed)
    if not (isinstance(effort, Real) and low <= float(effort) <= high):
        raise InputError(f"effort must be a number from {low:g} to {high:g}, not {effort!r}")
    with naming(f"solver {solver}"):
        settings = module.Settings.parse(options or {})
    return {"effort": float(effort), **settings.model_dump(mode="json")}


def owners_of(setting: str) -> list[str]:
    """Return the built-in solvers that have this setting."""
    return [name for name in SOLVERS if setting in _module(name).Settings.model_fields]


def _module(solver: str) -> ModuleType:
    name = DEFAULT_SOLVER if solver == "default" else solver
    if name not in SOLVERS:
        raise InputError(f"there is no solver named {solver!r}; {suggest(str(solver), SOLVERS)}")
    return import_module(SOLVERS[name])
