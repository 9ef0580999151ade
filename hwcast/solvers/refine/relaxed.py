"""The search with continuous phases, and the way from its result back to the hardware."""

import math
from typing import NamedTuple

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import random_state
from hwcast.solvers.refine.anneal import Annealer
from hwcast.solvers.refine.anneal_kernel import Schedule
from hwcast.solvers.refine.ascent import Ascent, among, capped, freedom_of
from hwcast.solvers.refine.factor import orthonormal
from hwcast.solvers.refine.options import near
from hwcast.solvers.refine.quantize import quantize

# Sharpness of the soft minimum, as powers of two, and the iterations at each.
SCOUT = ((0, 1, 2, 3, 4, 5), 12)
HOP = ((2, 3, 4, 5), 12)
SETTLE = ((5, 7, 9), 60)
FINISH = ((9, 11, 13), 100)
REFIT = ((5, 8, 11), 18)

POLISH_ROUNDS = 3
POLISH_MOVES_PER_ELEMENT = 500


class Relaxed(NamedTuple):
    """A beam with continuous phases, zero where an element is off, and its soft minimum."""

    value: float
    weights: ComplexArray


class Relaxation:
    """The hardware with its phases made continuous. Not for use by two threads at once.

    Two or more fully wired chains can then form any beam. One chain, or one per subarray, gives
    its elements a common modulus, times any gain in their range.
    """

    def __init__(self, packed: Packed, profile: Profile, rng: np.random.Generator) -> None:
        self._packed, self._profile, self._rng = packed, profile, rng
        self._freedom = freedom_of(profile)
        self._whole = Ascent(packed, self._freedom)

    def scout(self, start: ComplexArray) -> Relaxed:
        """Climb from a starting beam to a rough local optimum."""
        return self._climb(self._choose_elements(start, SCOUT), SCOUT)

    def hop(self, origin: Relaxed) -> Relaxed:
        """Kick a local optimum and climb again; return the better of the two."""
        noise = self._rng.standard_normal((len(origin.weights), 2)).view(np.complex128)[:, 0]
        mean_power = (np.abs(origin.weights) ** 2).sum() / len(noise)
        size = self._rng.uniform(0.2, 0.6) * math.sqrt(mean_power)
        landed = self._climb(self._choose_elements(origin.weights + size * noise, HOP), HOP)
        return landed if landed.value > origin.value else origin

    def settle(self, rough: Relaxed) -> Relaxed:
        """Take a rough local optimum close to the true minimum's."""
        return self._climb(rough.weights, SETTLE)

    def realise(self, relaxed: Relaxed, effort: float) -> Beam:
        """Return a beam that the hardware can form, polished on the true objective."""
        profile, target = self._profile, relaxed.weights
        weight_set = profile.weight_set
        if profile.is_digital:
            beam = weight_set.coded(None, None, self._climb(target, FINISH).weights)
            return weight_set.at_full_power(beam) if weight_set.per_element else beam
        return self.polish(quantize(target, profile, self._freedom.reach, self._rng), effort)

    def polish(self, beam: Beam, effort: float) -> Beam:
        """Anneal F among nearby settings and refit m, in turn."""
        profile, weight_set = self._profile, self._profile.weight_set
        annealer = Annealer(self._packed, random_state(int(self._rng.integers(2**63))), profile)
        moves = round(POLISH_MOVES_PER_ELEMENT * profile.antennas * effort)
        # Where chains add up under a cap, m sets the peak and so cannot be refitted freely.
        at_cap = weight_set.per_element and profile.sums_chains
        best, record = beam, -1.0
        for _ in range(POLISH_ROUNDS):
            beam = weight_set.at_full_power(beam) if weight_set.per_element else beam
            options = near(beam, profile, self._rng)
            if at_cap:
                sizes = np.abs(options.values(weight_set, beam.digital))
                options = options.only(sizes <= weight_set.full_drive * (1 + 1e-9))
            values = options.values(weight_set, beam.digital)
            schedule = Schedule(moves, 0.05, 0.005, 0.003)
            least, choices = annealer.run(values, np.where(beam.active, 0, OFF), schedule)
            beam = options.beam(weight_set, choices, beam.digital)
            if at_cap:
                least *= weight_set.full_drive**2 / np.abs(beam.weights).max() ** 2
            elif profile.rf_chains > 1:
                least, beam = self._refit_digital(beam)
            if least > record:
                record, best = least, beam
        return weight_set.at_full_power(best) if weight_set.per_element else best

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
        ascent = Ascent(self._packed.elements(on), among(self._freedom, on))
        climbed = np.zeros_like(weights)
        value, climbed[on] = ascent.climb(weights[on], *plan)
        return Relaxed(value, climbed)

    def _refit_digital(self, beam: Beam) -> tuple[float, Beam]:
        """Optimise m with F fixed; return the least SNR, nearly, and the beam."""
        if self._profile.weight_set.per_element:
            ascent = Ascent(self._packed.through(beam.network), capped(len(beam.digital)))
            value, digital = ascent.climb(beam.digital, *REFIT)
            return math.exp(value), beam.with_digital(digital)
        basis, transform = orthonormal(beam.network)
        start = np.einsum("nb,n->b", basis.conj(), beam.weights)
        value, along = Ascent(self._packed.through(basis)).climb(start, *REFIT)
        return math.exp(value), beam.with_digital(np.einsum("cb,b->c", transform, along))
