"""The solvers by name, and a user's function in place of a name.

A built-in solver is a module with a `Settings` schema and `solve(problem, settings) -> Solution`.
It is imported when first used, since numba and cvxpy are slow to load. Another package adds one
with an entry point in the group `hwcast.solvers`, whose value is a function. A name is only ever
looked up in these two places, so no file that names a solver can run code of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

from hwcast.model.errors import InputError
from hwcast.model.scoring import snr
from hwcast.model.support.files import naming
from hwcast.model.support.limits import check_seed
from hwcast.model.support.schema import suggest
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.own.solver import OwnSolver, name_of

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

DEFAULT_SOLVER = "refine"
SOLVERS = {
    "refine": "hwcast.solvers.refine.solver",
    "lb-gdm": "hwcast.solvers.lb_gdm.solver",
    "sdr-c": "hwcast.solvers.sdr.sdr_c",
    "exact": "hwcast.solvers.exact.solver",
}
ENTRY_POINT_GROUP = "hwcast.solvers"
EFFORT_RANGE = (0.001, 10_000.0)

SolverSource: TypeAlias = str | Callable[..., Any]


@dataclass(frozen=True)
class BuiltIn:
    """One of `SOLVERS`."""

    name: str

    @property
    def module(self) -> Any:
        return import_module(SOLVERS[self.name])

    def settings(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Refuse options that the solver cannot take, or return its settings as JSON values."""
        schema = self.module.Settings
        for key in options if isinstance(options, Mapping) else ():
            if key not in schema.model_fields and (owners := owners_of(key)):
                raise InputError(
                    f"unknown key {key!r}; it is a setting of {' and '.join(owners)}, so choose "
                    f"that, as with --solver {owners[0]}"
                )
        return dict(schema.parse(options).model_dump(mode="json"))

    def solve(self, problem: Problem, options: Mapping[str, Any]) -> Solution:
        solution: Solution = self.module.solve(problem, self.module.Settings.parse(options))
        return solution


Solver: TypeAlias = BuiltIn | OwnSolver


def find(source: SolverSource | Solver) -> Solver:
    """Return the solver that a name or a function stands for."""
    if isinstance(source, BuiltIn | OwnSolver):
        return source
    if callable(source):
        name = name_of(source)
        return OwnSolver(f"own {name}" if is_built_in(name) else name, source)
    if not isinstance(source, str):
        raise InputError(f"a solver is a name or a function, not {source!r:.60}")
    if is_built_in(source):
        return BuiltIn(DEFAULT_SOLVER if source == "default" else source)
    added = _added()
    if source not in added.names:
        hint = suggest(source, dict.fromkeys([*SOLVERS, *sorted(added.names)]))
        if {":", "."} & set(source):
            hint += ". A name is never imported: in Python, pass the function itself as solver="
        raise InputError(f"there is no solver named {source!r}; {hint}")
    entry = added[source]
    try:
        function = entry.load()
    except Exception as error:
        raise InputError(f"solver {source} ({entry.value}) cannot be loaded: {error}") from error
    if not callable(function):
        raise InputError(f"solver {source} ({entry.value}) must be a function, and is not")
    return OwnSolver(source, function)


def is_built_in(name: str) -> bool:
    return name in SOLVERS or name == "default"


def solve(
    problem: Problem,
    solver: SolverSource | Solver = DEFAULT_SOLVER,
    options: Mapping[str, Any] | None = None,
) -> Solution:
    """Run a solver, with `options` as values for its settings.

    Every result passes here, so this is where it is held to the hardware and scored.
    """
    found = find(solver)
    recorded = recorded_settings(found, options, problem.seed, problem.effort)
    solution = found.solve(problem, options or {})
    given, weight_set = solution.beam, problem.profile.weight_set
    with naming(f"solver {found.name} gave a beam that the hardware cannot form"):
        weight_set.check(given)
    beam = weight_set.coded(given.phases, given.gains, given.digital)  # Codes are the truth.
    power = snr(problem.channels, beam.weights, solution.combiners, problem.profile.rx_phase_levels)
    return replace(solution, beam=beam, snr=power, settings={**recorded, **solution.settings})


def recorded_settings(
    solver: SolverSource | Solver, options: Mapping[str, Any] | None, seed: int, effort: object
) -> dict[str, Any]:
    """Refuse settings that the solver cannot run with, or return them as JSON values."""
    found, (low, high) = find(solver), EFFORT_RANGE
    check_seed(seed)
    if not (isinstance(effort, Real) and low <= float(effort) <= high):
        raise InputError(f"effort must be a number from {low:g} to {high:g}, not {effort!r}")
    with naming(f"solver {found.name}"):
        return {"effort": float(effort), **found.settings(options or {})}


def owners_of(setting: str) -> list[str]:
    """Return the built-in solvers that have this setting."""
    return [name for name in SOLVERS if setting in BuiltIn(name).module.Settings.model_fields]


def _added() -> "EntryPoints":
    from importlib.metadata import entry_points

    return entry_points(group=ENTRY_POINT_GROUP)
