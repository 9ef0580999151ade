"""Dual certificates: weights that prove an upper bound on the least SNR.

For any weights λ on the users that sum to 1, the least SNR is at most xᴴRx with R = Σ λₖRₖ. For
any matrix Z and vector d,

    xᴴRx = xᴴ(R − Z − diag d)x + Re xᴴZx + Σ dᵢ|xᵢ|²,

and the hardware caps the last two terms in closed form, which leaves an eigenvalue. So *every*
(λ, Z, d) is dual-feasible and proves a bound. `Dual.bound` evaluates it exactly. The optimiser
only looks for good values, on a smoothed copy, and its accuracy has no part in the proof.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hwcast.model.beam import alphabet
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

MAX_POLYGON_LEVELS = 16
"""With more phases than this, their polygon is within 0.1 dB of a circle and counts as one."""
SMOOTHING = (0.03, 0.01, 0.003, 0.001)
_MARGIN = 1e-9  # Far more than float64 loses in the sums and in the eigenvalue.


@dataclass(frozen=True, eq=False)
class Limits:
    """What is known of a unit-norm beam x beyond its norm. The defaults claim nothing.

    Attributes
    ----------
    chains
        Each antenna's RF chain, if it has just one. The antennas of a chain that are on share one
        magnitude, and their phases differ by multiples of 2π/`levels`.
    all_on
        Whether every antenna of a chain is on.
    least_on
        No |xᵢ|² exceeds 1/`least_on`.
    may_fall_short
        Whether the norm may also be less than 1, as under per-element power.
    most_on
        No more antennas are on than this; None for no limit.
    pairs
        Whether to use what is known of pairs of antennas, which takes antennas² variables.
    """

    chains: IntArray | None = None
    levels: int = 0
    all_on: bool = False
    least_on: float = 1
    may_fall_short: bool = False
    most_on: int | None = None
    pairs: bool = False


class Point(NamedTuple):
    """A certificate. Every value is allowed, as long as some user's weight is not zero."""

    users: FloatArray
    """(users,): squared and normalised, λ."""
    receivers: FloatArray
    """(users, rx): logarithms of the shares p in |wᴴy|² ≤ Σ |yᵣ|² / (rx·pᵣ), for Σ p = 1."""
    diagonal: FloatArray
    """(antennas,): d, or its square root where d must not be negative."""
    thresholds: FloatArray
    """(antennas,): square roots of the levels that smooth the sum of a row's largest terms."""
    pairs: FloatArray
    """(antennas, 2·antennas): Z, as interleaved real and imaginary parts; empty if unused."""


class Dual:
    """The dual of one relaxation, for (users, rx, subcarriers, antennas) rows.

    User k's SNR is the *sum* over subcarriers, divided by `demands[k]`.
    """

    def __init__(self, rows: ComplexArray, demands: FloatArray, limits: Limits) -> None:
        self.shape = rows.shape
        self.rows = np.ascontiguousarray(rows).reshape(-1, rows.shape[3])
        self.demands, self.limits = demands, limits
        size = rows.shape[3]
        chains = np.arange(size) if limits.chains is None else limits.chains
        same_chain = chains[:, None] == chains
        self.chain_mean = same_chain / same_chain.sum(axis=1)
        self.locked = same_chain & ~np.eye(size, dtype=bool)
        # Between chains only the element limit says anything.
        self.loose = ~same_chain & (limits.most_on is not None)
        self.partners = (limits.most_on or size) - 1
        few = 0 < limits.levels <= MAX_POLYGON_LEVELS
        self.corners = alphabet(limits.levels)[:-1, None, None] if few else None

    def first_point(self) -> Point:
        users, rx_antennas, _, size = self.shape
        pairs = np.zeros((size, 2 * size) if self.limits.pairs else (0, 0))
        small = np.full(size, 0.03)
        diagonal = 0 * small if self.limits.all_on else small
        # Unit norm puts these weights on the scale of the other parts, however many users.
        weights = np.sqrt(self.demands / self.demands.sum())
        return Point(weights, np.zeros((users, rx_antennas)), diagonal, small, pairs)

    def bound(self, point: Point) -> float:
        """Return the upper bound on the least SNR that `point` proves."""
        matrix = self._gram(self._weights(point)[0])
        diagonal, cost = self._diagonal(point)
        magnitude = np.abs(matrix).sum() + np.abs(diagonal).sum()
        if self.limits.pairs:
            z = self._pair_matrix(point)
            # Re(x̄ᵢ Zᵢⱼ xⱼ) ≤ |xᵢ|²·reachᵢⱼ, summed over the antennas j that can be on with i.
            reach = np.abs(z)
            if self.corners is not None:
                reach = np.where(self.locked, (z * self.corners).real.max(axis=0), reach)
            diagonal = diagonal + np.sort(-reach, axis=1)[:, : self.partners].sum(axis=1)
            matrix = matrix - (z + z.conj().T) / 2
            magnitude += np.abs(z).sum()
        largest = np.linalg.eigvalsh(matrix - np.diag(diagonal))[-1]
        largest = max(largest, 0) if self.limits.may_fall_short else largest
        return float(largest + cost + _MARGIN * magnitude)

    def lowest_bound(self, iterations: int, enough: float = 0.0) -> float:
        """Return the lowest bound that a search proves, stopping early at or below `enough`."""
        point = self.first_point()
        best = self.bound(point)
        for smoothing in SMOOTHING:
            if best <= enough or not iterations:
                break
            found = minimize(
                self._flat_objective,
                np.concatenate([part.ravel() for part in point]),
                args=(point, smoothing * best),
                jac=True,
                method="L-BFGS-B",
                options={"maxfun": iterations, "maxiter": iterations, "ftol": 1e-8, "gtol": 1e-8},
            )
            point = _shaped_like(point, found.x)
            if not np.isfinite(found.fun):
                break
            best = min(best, self.bound(point))
        return best

    def smoothed(self, point: Point, smoothing: float) -> tuple[float, Point]:
        """Return a smooth function that lies just above the bound, and its gradient."""
        weights, shares = self._weights(point)
        diagonal, cost = self._diagonal(point)
        matrix = self._gram(weights) - np.diag(diagonal)
        if self.limits.pairs:
            z = self._pair_matrix(point)
            width = smoothing / np.sqrt(len(z))
            sums, by_z, by_threshold = self._row_sums(z, point.thresholds**2, width)
            matrix += np.diag(sums) - (z + z.conj().T) / 2
        values, vectors = np.linalg.eigh(matrix)
        if self.limits.may_fall_short:  # Power left unused acts as one more eigenvalue, 0.
            values, vectors = np.append(values, 0), np.column_stack([vectors, 0 * values])
        mix = np.exp((values - values.max()) / smoothing)
        value = values.max() + smoothing * np.log(mix.sum()) + cost
        # factor·factorᴴ is the relaxed beam X, and the gradient with respect to the matrix.
        factor = (vectors * np.sqrt(mix / mix.sum()))[:, mix > 1e-10]
        power = np.sum(np.abs(factor) ** 2, axis=1)
        heard = np.sum(np.abs(self.rows @ factor).reshape(*weights.shape, -1) ** 2, axis=2)

        served = np.sum(heard / shares, axis=1) / shares.shape[1]
        total = point.users**2 @ self.demands
        by_users = 2 * point.users * (served - np.sum(weights * heard) * self.demands) / total
        spent = weights * heard
        by_receivers = shares * spent.sum(axis=1, keepdims=True) - spent
        if self.limits.all_on:
            by_diagonal = self.chain_mean @ power - power
        else:
            by_diagonal = 2 * point.diagonal * (1 / self.limits.least_on - power)
        by_thresholds, by_pairs = 0 * point.thresholds, point.pairs
        if self.limits.pairs:
            by_thresholds = 2 * point.thresholds * power * by_threshold
            by_pairs = self._masked(power[:, None] * by_z - factor @ factor.conj().T).view(float)
        return float(value), Point(by_users, by_receivers, by_diagonal, by_thresholds, by_pairs)

    def _flat_objective(
        self, flat: FloatArray, like: Point, smoothing: float
    ) -> tuple[float, FloatArray]:
        value, gradient = self.smoothed(_shaped_like(like, flat), smoothing)
        return value, np.concatenate([part.ravel() for part in gradient])

    def _weights(self, point: Point) -> tuple[FloatArray, FloatArray]:
        """Return the weight of each user's each antenna in R, and the shares p."""
        logarithms = point.receivers - point.receivers.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(logarithms, -30))
        shares /= shares.sum(axis=1, keepdims=True)
        weights = point.users**2 / (point.users**2 @ self.demands)
        return weights[:, None] / (shares * shares.shape[1]), shares

    def _gram(self, weights: FloatArray) -> ComplexArray:
        each_row = np.repeat(weights.ravel(), self.shape[2])
        return np.asarray((self.rows.conj().T * each_row) @ self.rows)

    def _diagonal(self, point: Point) -> tuple[FloatArray, float]:
        """Return d, and the most that Σ dᵢ|xᵢ|² can be."""
        if self.limits.all_on:
            return point.diagonal - self.chain_mean @ point.diagonal, 0.0
        return point.diagonal**2, float(np.sum(point.diagonal**2) / self.limits.least_on)

    def _pair_matrix(self, point: Point) -> ComplexArray:
        return self._masked(point.pairs.view(np.complex128))

    def _masked(self, z: ComplexArray) -> ComplexArray:
        """Between chains Z is Hermitian, so that 2|xᵢ||xⱼ| ≤ |xᵢ|² + |xⱼ|² splits it by row."""
        return np.ascontiguousarray(z * self.locked + (z + z.conj().T) / 2 * self.loose)

    def _row_sums(
        self, z: ComplexArray, thresholds: FloatArray, width: float
    ) -> tuple[FloatArray, ComplexArray, FloatArray]:
        """Smooth each row's sum of largest reaches; also return its slopes in Z and thresholds."""
        reach = np.sqrt(z.real**2 + z.imag**2 + width**2)
        slope = z / reach
        if self.corners is not None:
            towards = (z * self.corners).real
            farthest = towards.max(axis=0)
            mix = np.exp((towards - farthest) / width)
            total = mix.sum(axis=0)
            reach = np.where(self.locked, farthest + width * np.log(total), reach)
            slope = np.where(self.locked, (mix * self.corners.conj()).sum(axis=0) / total, slope)
        used = self.locked | self.loose
        if self.partners >= len(z) - 1:
            return (reach * used).sum(axis=1), slope * used, 0 * thresholds
        # The n largest of some numbers sum to at most n·τ + Σ max(number − τ, 0), for any τ.
        excess = (reach - thresholds[:, None]) / width
        counted = expit(excess) * used
        sums = self.partners * thresholds + width * (np.logaddexp(0, excess) * used).sum(axis=1)
        return sums, slope * counted, self.partners - counted.sum(axis=1)


def _shaped_like(like: Point, flat: FloatArray) -> Point:
    pieces = np.split(flat.copy(), np.cumsum([part.size for part in like])[:-1])
    return Point(*(piece.reshape(part.shape) for piece, part in zip(pieces, like, strict=True)))
