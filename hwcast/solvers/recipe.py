"""How beams are to be designed, apart from the channels that they are for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.errors import log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.own.solver import OwnSolver
from hwcast.solvers.progress import Report
from hwcast.solvers.radiation.eirp import EirpCap
from hwcast.solvers.registry import DEFAULT_SOLVER, SolverSource, find, recorded_settings, solve


@dataclass(frozen=True, eq=False)
class Recipe:
    """The hardware, a solver with its settings, and any limit on what a beam may radiate."""

    profile: Profile
    solver: SolverSource = DEFAULT_SOLVER
    options: Mapping[str, Any] | None = None
    seed: int = 0
    effort: float = 1.0
    cap: EirpCap | None = None

    @property
    def is_default(self) -> bool:
        """Whether the beams that a search finds with `by_default` can be used as they are."""
        return self._has_default_solver and self.cap is None

    @property
    def is_own(self) -> bool:
        """Whether the solver is a user's function, which is shown no channels but the real ones."""
        return isinstance(find(self.solver), OwnSolver)

    def by_default(self) -> Self:
        """Return the default solver with no limit, which alone is quick enough to search with."""
        options = self.options if self._has_default_solver else None
        return replace(self, solver=DEFAULT_SOLVER, options=options, cap=None)

    def solve(
        self, channels: ComplexArray, start: Beam | None = None, report: Report | None = None
    ) -> Solution:
        """Design one beam."""
        problem = Problem(channels, self.profile, self.seed, self.effort, start, report=report)
        return self._limited(problem, solve(problem, self.solver, self.options))

    def finish(self, channels: ComplexArray, draft: Beam) -> Solution:
        """Turn a beam that a search found with `by_default` into one of this recipe."""
        if not self._has_default_solver:
            return self.solve(channels)
        problem = Problem(channels, self.profile, self.seed, self.effort)
        settings = self.provenance()["settings"]
        return self._limited(problem, problem.solution(draft, settings=settings))

    def provenance(self) -> dict[str, Any]:
        """Return what a codebook records of this, refusing any mistake in it."""
        settings = recorded_settings(self.solver, self.options, self.seed, self.effort)
        name = self.solver if isinstance(self.solver, str) else find(self.solver).name
        record = {"solver": name, "settings": settings, "seed": int(self.seed)}
        return record | ({"max_eirp_dbm": float(self.cap.max_eirp_dbm)} if self.cap else {})

    def rehearse(self, channels: ComplexArray) -> None:
        """Let a solver or a limit that comes only after a long search refuse before it."""
        if self.is_own:
            log.info("The default solver chooses the groups, and yours designs their beams.")
        elif not self.is_default:
            self.solve(np.ascontiguousarray(channels[:1]))

    @property
    def _has_default_solver(self) -> bool:
        return self.solver in (DEFAULT_SOLVER, "default")

    def _limited(self, problem: Problem, solution: Solution) -> Solution:
        if self.cap is None:
            return solution
        limited = self.cap.enforce(problem, solution)
        if limited is not solution and self.is_own:
            warn(
                f"A beam of solver {find(self.solver).name} exceeds the cap on EIRP, so hwcast "
                "changed it. The figures are not those of the function's own result."
            )
        return limited
