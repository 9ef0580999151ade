"""One beam's users and limits, and the exact measure of a beam against them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwcast.model.profile import Profile
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.solvers.masks.zones import Zone

SILENCE = 1e-250
"""Stands for no power, so that it can be divided by."""


@dataclass(frozen=True, eq=False)
class Limit:
    """Receivers, or a zone of directions, that must stay `below_db` under a reference.

    Attributes
    ----------
    quiet
        (receivers, rows, tx), where each hears the summed power of its rows; or a zone.
    scales, ceiling
        The reference is the least of the users' powers times `scales`, and at most `ceiling`.
        An infinite scale leaves a user out.
    is_firm
        Whether it holds even when the others cannot.
    """

    quiet: ComplexArray | Zone
    below_db: float
    scales: FloatArray
    ceiling: float = np.inf
    is_firm: bool = False

    def reference(self, user_power: FloatArray) -> float:
        return min(float((user_power * self.scales).min()), self.ceiling)

    def allowed(self, user_power: FloatArray) -> float:
        """Return the most power that may arrive."""
        return float(self.reference(user_power) * 10 ** (-self.below_db / 10))


class Standing(NamedTuple):
    """How far a beam is over its worst limit, and what its worst user gets, in dB."""

    excess_db: float
    level_db: float

    def beats(self, other: "Standing") -> bool:
        ours, theirs = ((-max(one.excess_db, 0), one.level_db) for one in (self, other))
        return ours > theirs


@dataclass(frozen=True, eq=False)
class Task:
    """Maximise the least of the users' powers times `scales`, within the limits."""

    profile: Profile
    channels: ComplexArray
    scales: FloatArray
    limits: tuple[Limit, ...]

    def user_power(self, weights: ComplexArray) -> FloatArray:
        return best_snr(self.channels, weights, self.profile.rx_phase_levels)[0] + SILENCE

    def standing(self, users: FloatArray, loudest: list[float]) -> Standing:
        """Judge a beam by its `user_power`, and the highest power under each limit."""
        excess_db = -np.inf
        for limit, power in zip(self.limits, loudest, strict=True):
            over_db = float(power_db(power) - power_db(limit.allowed(users)))
            excess_db = max(excess_db, over_db + 1e4 * (limit.is_firm and over_db > 0))
        level_db = float(power_db((users * self.scales).min()))
        return Standing(excess_db if users.min() > SILENCE else np.inf, level_db)


def heard(quiet: ComplexArray | Zone, weights: ComplexArray) -> FloatArray:
    """Return the power at each receiver, or at a zone's highest peaks."""
    if isinstance(quiet, Zone):
        return quiet.peaks(weights)[0]
    return np.asarray((np.abs(np.einsum("prn,n->pr", quiet, weights)) ** 2).sum(axis=1))


def fewer_rows(rows: ComplexArray) -> ComplexArray:
    """Return (receivers, rows, tx) with the same summed power, in as few rows as will do."""
    if rows.shape[1] == 1:
        return rows
    _, sizes, vectors = np.linalg.svd(rows, full_matrices=False)
    rank = max((sizes > 1e-7 * sizes[:, :1]).sum(axis=1).max(), 1)
    return np.asarray(sizes[:, :rank, None] * vectors[:, :rank])
