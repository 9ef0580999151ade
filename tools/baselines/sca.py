"""Successive convex approximation for a fully digital transmitter: the usual expert baseline.

Max-min SNR at unit power is the same problem as least power with every SNR at least 1. Each step
replaces |hₖx|² by its tangent at the current beam, which lies below it, and solves the resulting
quadratic program exactly. Receivers then retake their best combiners, so no step loses.
"""

import numpy as np
from scipy.optimize import nnls

from hwcast.model.beam import phasors
from hwcast.model.scoring import best_snr
from hwcast.model.support.types import ComplexArray, FloatArray

MAX_STEPS = 200
TOLERANCE = 1e-4


def sca(channels: ComplexArray, rx_levels: int, starts: int = 1, seed: int = 0) -> ComplexArray:
    """Return the best unit-norm beam from random starts, for (users, 1, rx, tx) channels."""
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((starts, channels.shape[3], 2)).view(np.complex128)[..., 0]
    ends = [descend(channels, point, rx_levels) for point in points]
    return max(ends, key=lambda end: end[1][-1])[0]


def descend(
    channels: ComplexArray, x: ComplexArray, rx_levels: int
) -> tuple[ComplexArray, list[float]]:
    """Return the unit-norm beam that SCA reaches from x, and the least SNR at each step."""
    history: list[float] = []
    while True:
        x = x / np.linalg.norm(x)
        snr, combiners = best_snr(channels, x, rx_levels)
        history.append(float(snr.min()))
        stalled = len(history) > 1 and history[-1] < history[-2] * (1 + TOLERANCE)
        if stalled or len(history) > MAX_STEPS:
            return x, history
        w = phasors(combiners, rx_levels) / np.sqrt(combiners.shape[1] * snr.min())
        rows = np.einsum("kr,krn->kn", w.conj(), channels[:, 0])
        fields = rows @ x
        tangents = 2 * fields[:, None] * rows.conj()
        x = least_norm(tangents.view(np.float64), 1 + np.abs(fields) ** 2).view(np.complex128)


def least_norm(normals: FloatArray, levels: FloatArray) -> FloatArray:
    """Minimise ‖v‖ subject to normals·v ≥ levels, by non-negative least squares on its dual."""
    stacked = np.vstack([normals.T, levels]) / np.linalg.norm(normals, axis=1)
    target = np.eye(len(stacked))[-1]
    residual = stacked @ nnls(stacked, target, maxiter=50 * len(levels))[0] - target
    return np.asarray(-residual[:-1] / residual[-1])
