"""LB-GDM: Algorithm 4 of Abanto-Leon and Sim. The package docstring lists our choices."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from hwcast.model.beam import OFF, Beam, alphabet, nearest_phases
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import IntArray
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import RandomState, random_state
from hwcast.solvers.lb_gdm.kernel import Hardware, Point, Rates, Receivers, Workspace, exploit
from hwcast.solvers.projection import projected


class Settings(Schema):
    """The paper's parameters, at its values. It gives none for `xi`: see tools.paper.sweep_xi."""

    explorations: int = Field(default=120, ge=1, le=10**6)
    exploitations: int = Field(default=120, ge=1, le=10**6)
    xi: NonNegativeFloat = Field(default=30.0, le=1e6)
    weighting: Literal["printed", "weakest"] = "printed"
    """cₖ is (1 + ξ(γ_max − γₖ)/γ_max)² as printed; "weakest" divides by γₖ instead."""
    rho_f: NonNegativeFloat = Field(default=0.9, le=1e6)
    rho_m: NonNegativeFloat = Field(default=0.9, le=1e6)
    rho_w: NonNegativeFloat = Field(default=0.9, le=1e6)
    alpha_f: NonNegativeFloat = Field(default=1.0, le=1e6)
    alpha_m: NonNegativeFloat = Field(default=1.0, le=1e6)
    alpha_w: NonNegativeFloat = Field(default=1.0, le=1e6)
    decay: PositiveFloat = Field(default=0.98, le=1)
    rx_power: float = Field(default=0.01, ge=1e-12, le=1e12)
    """A combiner's squared norm. It cancels in the SNR, but sets how far `alpha_w` moves one."""


def solve(problem: Problem, settings: Settings) -> Solution:
    """Run Algorithm 4, with `effort` multiplying the number of explorations."""
    packed = Packed.of(problem.channels, problem.profile.rx_phase_levels)
    if not problem.profile.weight_set.is_plain:
        return _projected_search(problem, packed, settings)
    search = Search(packed, problem.profile, settings, random_state(problem.seed))
    history = [search.explore(randomise=False)]
    for done in range(1, planned := round(settings.explorations * problem.effort)):
        if problem.report is not None:
            problem.report(done, planned)
        history.append(search.explore())
    scaled = tuple(record * packed.snr_scale for record in history)
    return problem.solution(search.beam(), search.combiners(), history=scaled)


def _projected_search(problem: Problem, packed: Packed, settings: Settings) -> Solution:
    """Explore as the paper does, and score each new best on the real states and power rule.

    Its F has one modulus, so with gain control a search for a free beam runs beside it.
    """
    profile, weight_set = problem.profile, problem.profile.weight_set
    searches = [Search(packed, profile, settings, random_state(problem.seed))]
    if weight_set.has_gains and not profile.sums_chains:
        free = profile.model_copy(update={"rf_chains": profile.antennas, "wiring": "full"})
        searches.append(Search(packed, free, settings, random_state(problem.seed, 1)))
    records, found, history = [0.0] * len(searches), list[Solution](), []
    for exploration in range(max(round(settings.explorations * problem.effort), 1)):
        for index, search in enumerate(searches):
            record = search.explore(randomise=exploration > 0)
            if record > records[index] or not found:
                records[index] = record
                found.append(problem.solution(projected(search.beam(), profile)))
        history.append(max(solution.min_snr for solution in found))
    return replace(max(found, key=lambda solution: solution.min_snr), history=tuple(history))


class Search:
    """The state of Algorithm 4, advanced one exploration at a time."""

    def __init__(
        self, packed: Packed, profile: Profile, settings: Settings, state: RandomState
    ) -> None:
        self._packed, self._profile, self._state = packed, profile, state
        self._iterations = settings.exploitations
        self._hardware = Hardware(
            np.zeros((0, 0), dtype=bool) if profile.is_digital else profile.connections,
            alphabet(profile.phase_levels)[:-1].copy(),
            profile.active_limit,
        )
        rates = {name: float(getattr(settings, name)) for name in Rates._fields[:-1]}
        rates["alpha_w"] /= math.sqrt(settings.rx_power)
        self._rates = Rates(**rates, weakest=settings.weighting == "weakest")
        self.point = _first_point(packed, profile)
        self._best = Point(*(np.zeros(part.shape, part.dtype) for part in self.point))
        self._optimum = Point(*(np.zeros(part.shape, part.dtype) for part in self.point))
        self._work = _workspace(packed, profile)
        self._record = 0.0

    def explore(self, *, randomise: bool = True) -> float:
        """Run one exploitation phase, and return the best least SNR so far, as packed."""
        self._record = exploit(
            self._packed.planes,
            self._hardware,
            self._rates,
            self.point,
            self._best,
            self._optimum,
            self._record,
            self._iterations,
            randomise,
            self._state,
            *self._work,
        )
        for best, optimum in zip(self._best, self._optimum, strict=True):
            best[...] = optimum
        return self._record

    def restart(self) -> tuple[float, Beam]:
        """Forget everything and explore once; return the least SNR, as packed, and the beam."""
        self._record = 0.0
        for part in self._best:
            part[...] = 0
        return self.explore(), self.beam()

    def beam(self) -> Beam:
        """Return the best beam so far, with perfect phases and unit norm. See `projected`."""
        f, m, _ = self._optimum
        levels = self._profile.phase_levels
        phases = None if f.size == 0 else np.where(f == 0, OFF, nearest_phases(f, levels))
        if f.shape[1] == 1:  # One chain's own phase reaches no user's SNR.
            return Beam(phases, np.array([1 / math.sqrt(np.count_nonzero(f)) + 0j]), levels)
        return Beam(phases, m[:, 0].copy(), levels).normalised()

    def combiners(self) -> IntArray:
        """Return the (users, rx) combiners that go with the best beam."""
        levels = self._packed.rx_levels
        indices = nearest_phases((self._optimum.w[0] + 1j * self._optimum.w[1]).T, levels)
        return np.asarray((indices - indices[:, :1]) % levels)


def _first_point(packed: Packed, profile: Profile) -> Point:
    """Line 1 of Algorithm 4. It is not feasible, but the first iteration makes it so."""
    antennas, chains = profile.antennas, profile.rf_chains
    if profile.is_digital:
        f = np.zeros((antennas, 0), dtype=np.complex128)
    elif profile.wiring == "subarray":
        f = profile.connections.astype(np.complex128) / math.sqrt(antennas)
    else:
        f = np.zeros((antennas, chains), dtype=np.complex128)
        f[np.arange(antennas), np.arange(1, antennas + 1) % chains] = (antennas * chains) ** -0.5
    m = np.zeros((chains, 1), dtype=np.complex128)
    m[0] = 1
    w = np.zeros((2, packed.rx_antennas, packed.users), dtype=np.float32)
    w[0, 0] = 1
    return Point(f, m, w)


def _workspace(packed: Packed, profile: Profile) -> tuple[Workspace, Receivers | None]:
    antennas, span, rx = profile.antennas, packed.subcarriers * packed.users, packed.rx_antennas
    chains = 0 if profile.is_digital else profile.rf_chains
    work = Workspace(
        rows=packed.planes if rx == 1 else np.zeros((2, antennas, span), np.float32),
        output=np.zeros((2, 1, span), dtype=np.float32),
        per_user=np.zeros((4, packed.users), dtype=np.float32),
        strength=np.zeros(antennas),
        f_gradient=np.zeros((antennas, chains), dtype=np.complex128),
        through=np.zeros((2, chains, span), dtype=np.float32),
        fitted=np.zeros((2, chains, span), dtype=np.float32),
        x=np.zeros((antennas, 1), dtype=np.complex128),
        m_gradient=np.zeros((profile.rf_chains, 1), dtype=np.complex128),
        inverse=np.zeros((chains, chains), dtype=np.complex128),
        column=np.zeros((chains, 1), dtype=np.complex128),
    )
    if rx == 1:
        return work, None
    received = np.zeros((2, 1, rx * span), dtype=np.float32)
    return work, Receivers(packed.rx_alphabet, received, np.zeros((rx, 1), dtype=np.complex128))
