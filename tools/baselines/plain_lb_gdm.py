"""Algorithm 4 of the LB-GDM paper in plain vectorised NumPy: the baseline for every speed ratio.

It shares no code with the compiled solver, so it also serves as that solver's check.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hwcast.model.support.types import ComplexArray, FloatArray

XI = 10.0
MOMENTUM = 0.9
DECAY = 0.98
RX_POWER = 0.01
"""The paper's squared norm of a combiner. It sets how far a step of size alpha moves one."""

Weighting = Callable[[FloatArray], FloatArray]


class Point(NamedTuple):
    """F (tx, chains), m (chains,) and the unit-norm combiners (users, rx)."""

    f: ComplexArray
    m: ComplexArray
    w: ComplexArray


class Limits(NamedTuple):
    """The hardware. With as many chains as antennas, F stays the identity."""

    rf_chains: int
    levels: int
    rx_levels: int
    max_active: int


def user_snr(channels: ComplexArray, point: Point) -> FloatArray:
    """Return each user's SNR for (users, rx, tx) channels."""
    received = channels @ (point.f @ point.m)
    return np.asarray(np.abs(np.sum(point.w.conj() * received, axis=1)) ** 2)


def printed_weights(snr: FloatArray) -> FloatArray:
    """Return the users' weights as the paper prints them."""
    return np.asarray((1 + XI * (1 - snr / max(snr.max(), 1e-300))) ** 2)


def weakest_weights(snr: FloatArray) -> FloatArray:
    """Return the paper's weights, but divided by the user's own SNR instead of the greatest."""
    return np.asarray((1 + XI * (snr.max() - snr) / np.maximum(snr, 1e-30)) ** 2)


def f_gradients(rows: ComplexArray, f: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return a and b such that user k's ascent direction in F is the outer product a[k] b[k]."""
    inverse = np.linalg.solve(f.conj().T @ f + 1e-5 * np.eye(f.shape[1]), f.conj().T)
    fitted = rows.conj() @ inverse.T
    return rows.conj() - fitted @ f.T, fitted.conj()


def m_gradients(rows: ComplexArray, f: ComplexArray, m: ComplexArray) -> ComplexArray:
    """Return each user's ascent direction in m."""
    through = rows @ f
    return np.asarray(through.conj() * (through @ m)[:, None])


def w_gradients(received: ComplexArray, w: ComplexArray) -> ComplexArray:
    """Return each user's ascent direction in its own combiner."""
    return np.asarray(received * np.sum(received.conj() * w, axis=1, keepdims=True))


def step(
    channels: ComplexArray,
    point: Point,
    best: Point,
    snr: FloatArray,
    alpha: float,
    limits: Limits,
    weighting: Weighting = printed_weights,
) -> Point:
    """Apply Algorithms 1, 2 and 3 once."""
    f, m, w = point
    rows = np.einsum("kr,krn->kn", w.conj(), channels)
    priority = weighting(snr)
    if limits.rf_chains < len(f):
        left, right = f_gradients(rows, f)
        sizes = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
        gradient = (left.T * (priority / np.maximum(sizes, 1e-300))) @ right
        f = _project_f(f + MOMENTUM * best.f + alpha * _unit(gradient), limits)
    m = m + MOMENTUM * best.m + alpha * _unit(priority @ _unit(m_gradients(rows, f, m), axis=1))
    m = m / np.linalg.norm(f @ m)
    if w.shape[1] > 1:
        gradient = _unit(w_gradients(channels @ (f @ m), w), axis=1)
        moved = np.sqrt(RX_POWER) * (w + MOMENTUM * best.w) + alpha * gradient
        w = _round(moved, limits.rx_levels) / np.sqrt(w.shape[1])
    return Point(f, m, w)


def first_point(channels: ComplexArray, limits: Limits) -> Point:
    """Line 1 of Algorithm 4."""
    users, rx_antennas, antennas = channels.shape
    chains = limits.rf_chains
    f = np.eye(antennas, dtype=np.complex128)
    if chains < antennas:
        f = f[:chains, :chains][np.arange(1, antennas + 1) % chains] / np.sqrt(antennas * chains)
    w = np.zeros((users, rx_antennas), dtype=np.complex128)
    w[:, 0] = 1
    return Point(f, np.eye(chains, dtype=np.complex128)[0], w)


def plain_lb_gdm(
    channels: ComplexArray,
    limits: Limits,
    explorations: int = 120,
    exploitations: int = 120,
    seed: int = 0,
    weighting: Weighting = printed_weights,
) -> float:
    """Return the least SNR of the best point found."""
    rng = np.random.default_rng(seed)
    point = first_point(channels, limits)
    optimum = best = Point(0 * point.f, 0 * point.m, 0 * point.w)
    record = 0.0
    for _ in range(explorations):
        snr = user_snr(channels, point)
        for iteration in range(exploitations):
            point = step(channels, point, best, snr, DECAY**iteration, limits, weighting)
            snr = user_snr(channels, point)
            if snr.min() >= record:
                optimum, record = point, float(snr.min())
        best = optimum
        f, m, w = (rng.normal(size=p.shape) + 1j * rng.normal(size=p.shape) for p in point)
        f = _project_f(f, limits) if limits.rf_chains < len(f) else point.f
        w = _round(w, limits.rx_levels) / np.sqrt(w.shape[1]) if w.shape[1] > 1 else point.w
        point = Point(f, m / np.linalg.norm(f @ m), w)
    return record


def _unit(values: ComplexArray, axis: int | None = None) -> ComplexArray:
    return np.asarray(values / np.maximum(np.linalg.norm(values, axis=axis, keepdims=True), 1e-300))


def _round(values: ComplexArray, levels: int) -> ComplexArray:
    turn = 2 * np.pi / levels
    return np.asarray(np.exp(1j * turn * np.rint(np.angle(values) / turn)))


def _project_f(f: ComplexArray, limits: Limits) -> ComplexArray:
    projected: ComplexArray = _round(f, limits.levels) / np.sqrt(
        limits.max_active * limits.rf_chains
    )
    if limits.max_active < len(f):
        strength = np.sum(np.abs(f) ** 2, axis=1)
        projected[np.argsort(-strength, kind="stable")[limits.max_active :]] = 0
    return projected
