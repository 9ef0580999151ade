"""What every solver takes and returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from hwcast.model.beam import Beam
from hwcast.model.profile import Profile
from hwcast.model.scoring import best_snr, snr
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.progress import Report


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise the least SNR among `channels` with one beam that `profile` can form.

    Attributes
    ----------
    channels
        (users, subcarriers, rx, tx), finite, with no user all zero.
    effort
        Scales the work that a solver does; 1 is its default.
    start
        A beam that fits the profile, for solvers that can begin from one.
    report
        For solvers that can tell how far they have come.
    """

    channels: ComplexArray
    profile: Profile
    seed: int = 0
    effort: float = 1.0
    start: Beam | None = None
    report: Report | None = None

    def solution(self, beam: Beam, combiners: IntArray | None = None, **details: Any) -> "Solution":
        """Score a beam with these combiners or, by default, each user's best."""
        beam = self.profile.weight_set.powered(beam)
        levels = self.profile.rx_phase_levels
        if combiners is None:
            user_snr, combiners = best_snr(self.channels, beam.weights, levels)
        else:
            user_snr = snr(self.channels, beam.weights, combiners, levels)
        return Solution(beam, combiners, user_snr, **details)


class Stop(StrEnum):
    """Why a solver stopped."""

    BUDGET = "budget"
    OPTIMAL = "optimal"


@dataclass(frozen=True, eq=False)
class Solution:
    """A beam, its (users, rx) combiner phases and each user's linear SNR.

    `history` is the best least SNR so far after each of the solver's rounds, and `settings`
    holds the JSON values that the codebook's provenance records.
    """

    beam: Beam
    combiners: IntArray
    snr: FloatArray
    history: tuple[float, ...] = ()
    stop: Stop = Stop.BUDGET
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def min_snr(self) -> float:
        return float(self.snr.min())
