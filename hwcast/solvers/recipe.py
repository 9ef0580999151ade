"""How beams are to be designed, apart from the channels that they are for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.profile import Profile
from hwcast.model.types import ComplexArray
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.progress import Report
from hwcast.solvers.registry import DEFAULT_SOLVER, recorded_settings, solve


@dataclass(frozen=True, eq=False)
class Recipe:
    """The hardware, and a solver with its settings."""

    profile: Profile
    solver: str = DEFAULT_SOLVER
    options: Mapping[str, Any] | None = None
    seed: int = 0
    effort: float = 1.0

    @property
    def is_default(self) -> bool:
        return self.solver in (DEFAULT_SOLVER, "default")

    def by_default(self) -> Self:
        """Return the same with the default solver, which alone is quick enough to search with."""
        return self if self.is_default else replace(self, solver=DEFAULT_SOLVER, options=None)

    def solve(
        self, channels: ComplexArray, start: Beam | None = None, report: Report | None = None
    ) -> Solution:
        """Design one beam. Every beam of every design is made here."""
        problem = Problem(channels, self.profile, self.seed, self.effort, start, report=report)
        return solve(problem, self.solver, self.options)

    def provenance(self) -> dict[str, Any]:
        """Return what a codebook records of this, refusing any mistake in it."""
        settings = recorded_settings(self.solver, self.options, self.seed, self.effort)
        return {"solver": self.solver, "settings": settings, "seed": int(self.seed)}

    def rehearse(self, channels: ComplexArray) -> None:
        """Let a solver that only runs after a long search refuse the hardware before it."""
        if not self.is_default:
            self.solve(np.ascontiguousarray(channels[:1]))
