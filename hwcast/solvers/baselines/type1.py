"""The DFT beams of the 3GPP TS 38.214 Type I single-panel codebook, as a baseline.

Beam (l, m) gives the element in column n1 and row n2 the weight
exp(j2π(l·n1/(O1·N1) + m·n2/(O2·N2))). That is the standard's vector for one polarisation. Its
Release 15 table ends at N1·N2 = 16; larger panels get the same formula and oversampling.
"""

from dataclasses import dataclass

import numpy as np

from hwcast.model.array_model import PlanarArray
from hwcast.model.beam import Beam
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.model.weights.rounding import aligned_codes
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.baselines.steering import ENTRIES_AT_ONCE

OVERSAMPLING = 4


@dataclass(frozen=True, eq=False)
class Type1Choice:
    """The best beam's indices (l, m), how many beams there were, and its score."""

    indices: tuple[int, int]
    candidates: int
    solution: Solution


def applies(profile: Profile) -> bool:
    """Whether the profile is a panel of TR 38.901 elements that may all be on."""
    return (
        isinstance(profile.array, PlanarArray)
        and profile.array.element == "tr38901"
        and profile.active_limit == profile.antennas
    )


def beam_counts(profile: Profile) -> tuple[int, int]:
    """Return how many values l and m take: O1·N1 and O2·N2."""
    assert isinstance(profile.array, PlanarArray)
    columns, rows = (
        n * OVERSAMPLING if n > 1 else 1 for n in (profile.array.columns, profile.array.rows)
    )
    return columns, rows


def type1_beam(profile: Profile, horizontal: int, vertical: int) -> Beam:
    """Return beam (l, m) as the profile's hardware forms it, on its nearest phases."""
    numbers = np.array([horizontal * beam_counts(profile)[1] + vertical])
    if profile.is_digital:
        return profile.weight_set.coded(None, None, _weights(profile, numbers)[0])
    phases, gains = _codes(profile, numbers)
    return profile.weight_set.beam(phases[0], gains[0])


def best_type1(problem: Problem) -> Type1Choice | None:
    """Return the Type I beam with the highest least SNR, or None if the profile has none."""
    profile = problem.profile
    if not applies(profile):
        return None
    ceilings = _ceilings(problem)
    best = None
    for number in np.argsort(-ceilings, kind="stable").tolist():
        if best is not None and ceilings[number] <= best.solution.min_snr:
            break
        indices = divmod(number, beam_counts(profile)[1])
        solution = problem.solution(type1_beam(profile, *indices))
        if best is None or solution.min_snr > best.solution.min_snr:
            best = Type1Choice(indices, len(ceilings), solution)
    return best


def _ceilings(problem: Problem) -> FloatArray:
    """Return each beam's least SNR with ideal combiners, which no real combiner exceeds."""
    users, subcarriers, rx_antennas, antennas = problem.channels.shape
    rows = problem.channels.reshape(-1, antennas)
    numbers = np.arange(np.prod(beam_counts(problem.profile)))
    step = max(1, ENTRIES_AT_ONCE // max(len(rows), antennas))
    ceilings = []
    for first in range(0, len(numbers), step):
        weights = _weights(problem.profile, numbers[first : first + step])
        power = np.abs(np.einsum("kn,bn->kb", rows, weights)) ** 2
        per_user = power.reshape(users, subcarriers * rx_antennas, -1).sum(axis=1) / subcarriers
        ceilings.append(per_user.min(axis=0))
    return np.concatenate(ceilings)


def _turns(profile: Profile, numbers: IntArray) -> FloatArray:
    """Return the (beams, antennas) phases in turns, for beams numbered l·O2·N2 + m."""
    assert isinstance(profile.array, PlanarArray)
    across, down = beam_counts(profile)
    horizontal, vertical = np.divmod(numbers, down)
    column, row = np.divmod(np.arange(profile.antennas), profile.array.rows)
    turns = np.outer(horizontal, column) / across + np.outer(vertical, row) / down
    # A real panel is calibrated, so the baseline is not charged for the elements' own phases.
    return np.asarray(turns - np.array(profile.array.phase_offsets_deg or 0.0) / 360)


def _codes(profile: Profile, numbers: IntArray) -> tuple[IntArray, IntArray]:
    turns = _turns(profile, numbers)
    if profile.weight_set.is_nominal:  # Many lie just between two phases, and all go the same way.
        turns = np.floor(turns * profile.phase_levels + 0.5) / profile.phase_levels
    return aligned_codes(profile.weight_set, np.exp(2j * np.pi * turns))


def _weights(profile: Profile, numbers: IntArray) -> ComplexArray:
    if profile.is_digital:
        return profile.weight_set.transmitted(np.exp(2j * np.pi * _turns(profile, numbers)))
    return profile.weight_set.equally_fed(*_codes(profile, numbers))
