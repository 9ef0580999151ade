"""The search with continuous phases, and the way from its result back to the hardware."""

import math
from typing import NamedTuple

import numpy as np

from hwcast.model.beam import OFF, Beam, nearest_phases, phasors
from hwcast.model.profile import Profile
from hwcast.model.types import ComplexArray, IntArray
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import random_state
from hwcast.solvers.refine.anneal import Annealer
from hwcast.solvers.refine.anneal_kernel import Schedule
from hwcast.solvers.refine.ascent import NO_BLOCKS, Ascent
from hwcast.solvers.refine.factor import factor, nearest_rows, orthonormal

# Sharpness of the soft minimum, as powers of two, and the iterations at each.
SCOUT = ((0, 1, 2, 3, 4, 5), 12)
HOP = ((2, 3, 4, 5), 12)
SETTLE = ((5, 7, 9), 60)
FINISH = ((9, 11, 13), 100)
REFIT = ((5, 8, 11), 18)

NEIGHBOURS = 8
"""How many nearby settings of an element the discrete polish chooses among."""
POLISH_ROUNDS = 3
POLISH_MOVES_PER_ELEMENT = 500


class Relaxed(NamedTuple):
    """A beam with continuous phases, zero where an element is off, and its soft minimum."""

    value: float
    weights: ComplexArray


class Relaxation:
    """The hardware with its phases made continuous. Not for use by two threads at once.

    Two or more fully wired chains can then form any beam. One chain, or one per subarray, gives
    its elements a common modulus.
    """

    def __init__(self, packed: Packed, profile: Profile, rng: np.random.Generator) -> None:
        self._packed, self._profile, self._rng = packed, profile, rng
        shared_modulus = profile.rf_chains == 1 or profile.wiring == "subarray"
        self._blocks = NO_BLOCKS
        if shared_modulus and not profile.is_digital:
            self._blocks = profile.connections.argmax(axis=1)
        self._whole = Ascent(packed, self._blocks)

    def scout(self, start: ComplexArray) -> Relaxed:
        """Climb from a starting beam to a rough local optimum."""
        return self._climb(self._choose_elements(start, SCOUT), SCOUT)

    def hop(self, origin: Relaxed) -> Relaxed:
        """Kick a local optimum and climb again; return the better of the two."""
        noise = self._rng.standard_normal((len(origin.weights), 2)).view(np.complex128)[:, 0]
        size = self._rng.uniform(0.2, 0.6) * np.sqrt(np.mean(np.abs(origin.weights) ** 2))
        landed = self._climb(self._choose_elements(origin.weights + size * noise, HOP), HOP)
        return landed if landed.value > origin.value else origin

    def settle(self, rough: Relaxed) -> Relaxed:
        """Take a rough local optimum close to the true minimum's."""
        return self._climb(rough.weights, SETTLE)

    def realise(self, relaxed: Relaxed, effort: float) -> Beam:
        """Return a beam that the hardware can form, polished on the true objective."""
        profile, target = self._profile, relaxed.weights
        if profile.is_digital:
            return Beam(None, self._climb(target, FINISH).weights, profile.phase_levels)
        return self.polish(self._quantize(target), effort)

    def polish(self, beam: Beam, effort: float) -> Beam:
        """Anneal F among nearby settings and refit m, in turn."""
        profile = self._profile
        annealer = Annealer(self._packed, random_state(int(self._rng.integers(2**63))))
        moves = round(POLISH_MOVES_PER_ELEMENT * profile.antennas * effort)
        on_range = (1 if profile.can_switch_off else profile.antennas, profile.active_limit)
        best, record = beam, -1.0
        for _ in range(POLISH_ROUNDS):
            rows = self._neighbours(beam)
            values = (phasors(rows, beam.levels) * beam.digital).sum(axis=2)
            schedule = Schedule(moves, 0.05, 0.005, 0.003)
            least, choices = annealer.run(values, np.where(beam.active, 0, OFF), on_range, schedule)
            phases = rows[np.arange(len(rows)), choices]
            phases[choices == OFF] = OFF
            beam = Beam(phases, beam.digital, beam.levels)
            if profile.rf_chains > 1:
                least, beam = self._refit_digital(beam)
            if least > record:
                record, best = least, beam
        return best

    def _choose_elements(
        self, weights: ComplexArray, plan: tuple[tuple[int, ...], int]
    ) -> ComplexArray:
        """Under an element limit, drop the weakest elements of a free beam a few at a time."""
        limit, kept = self._profile.active_limit, np.arange(len(weights))
        if limit == len(weights):
            return np.where(weights == 0, 1e-9, weights)
        part = weights
        while len(kept) > limit:
            part = Ascent(self._packed.elements(kept)).climb(part, plan[0][1:3], plan[1])[1]
            order = np.argsort(-np.abs(part), kind="stable")[: max(limit, int(0.7 * len(kept)))]
            kept, part = kept[np.sort(order)], part[np.sort(order)]
        chosen = np.zeros_like(weights)
        chosen[kept] = np.where(part == 0, 1e-9, part)
        return chosen

    def _climb(self, weights: ComplexArray, plan: tuple[tuple[int, ...], int]) -> Relaxed:
        if self._profile.active_limit == len(weights):
            return Relaxed(*self._whole.climb(weights, *plan))
        on = np.flatnonzero(weights)
        ascent = Ascent(
            self._packed.elements(on), self._blocks[on] if len(self._blocks) else NO_BLOCKS
        )
        climbed = np.zeros_like(weights)
        value, climbed[on] = ascent.climb(weights[on], *plan)
        return Relaxed(value, climbed)

    def _quantize(self, target: ComplexArray) -> Beam:
        profile, levels = self._profile, self._profile.phase_levels
        on = target != 0 if profile.can_switch_off else np.ones(len(target), dtype=bool)
        phases = np.full((profile.antennas, profile.rf_chains), OFF)
        if not len(self._blocks):
            beam = factor(target[on], profile.rf_chains, levels, self._rng)
            phases[on] = beam.phases
            return Beam(phases, beam.digital, levels)
        digital = np.zeros(profile.rf_chains, dtype=np.complex128)
        # Each chain's own phase is free, so try some offsets of the grid and keep the closest fit.
        offsets = np.exp(2j * np.pi * (np.arange(4) + self._rng.random()) / (4 * levels))
        for chain in np.unique(self._blocks[on]):
            members = on & (self._blocks == chain)
            tried = nearest_phases(offsets[:, None] * target[members], levels)
            fits = np.mean(phasors(tried, levels).conj() * target[members], axis=1)
            closest = np.abs(fits).argmax()
            phases[members, chain], digital[chain] = tried[closest], fits[closest]
        return Beam(phases, digital, levels)

    def _neighbours(self, beam: Beam) -> IntArray:
        """Return (tx, options, chains): rows of F near each element's own, which comes first."""
        assert beam.phases is not None
        wired = self._profile.connections
        own = np.where(
            beam.phases == OFF, self._rng.integers(beam.levels, size=wired.shape), beam.phases
        )
        if not len(self._blocks):
            filled = Beam(own, beam.digital, beam.levels)
            return nearest_rows(filled.weights, filled, NEIGHBOURS)
        steps = np.array([0, 1, -1] if beam.levels > 4 else range(beam.levels))
        return np.where(wired[:, None], (own[:, None] + steps[:, None]) % beam.levels, OFF)

    def _refit_digital(self, beam: Beam) -> tuple[float, Beam]:
        """Optimise m with F fixed; return the least SNR, nearly, and the beam."""
        assert beam.phases is not None
        basis, transform = orthonormal(phasors(beam.phases, beam.levels))
        start = np.einsum("nb,n->b", basis.conj(), beam.weights)
        value, along = Ascent(self._packed.through(basis)).climb(start, *REFIT)
        return math.exp(value), Beam(
            beam.phases, np.einsum("cb,b->c", transform, along), beam.levels
        )
