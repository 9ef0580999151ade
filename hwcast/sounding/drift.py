"""Slow drift, from the readings of one reference beam that is sent now and then.

The drift is a smooth curve that all stations share, plus one of each station's own, as Gaussian
processes. Their sizes are those that explain the readings best, so that readings which only
scatter give no drift at all, and their noise is not added to the probes'.
"""

from itertools import product

import numpy as np

from hwcast.model.support.types import FloatArray, IntArray

LEAST_READINGS = 3
_SIZES = (0.0, *10.0 ** np.arange(0.5, 7, 0.5))
"""Variances of the drift over a run, in units of the variance of a reading."""
_BENDS = (0.0, 0.3)
_BEND_LENGTH = 0.5
_RESTART = 30.0
_EVIDENCE = 2.5
"""The log-likelihood that each part of the drift must add."""


def estimate_drift(values: FloatArray, places: IntArray, sessions: IntArray) -> FloatArray:
    """Return the (stations, beams) drift at every beam of a run, up to a constant per station.

    Parameters
    ----------
    values
        (stations, references): the reference's level or unwrapped phase, or NaN.
    places
        Which of the run's beams those were.
    sessions
        For each beam, how often the run had been resumed. The rig may have stepped then.
    """
    drift = np.zeros((len(values), len(sessions)))
    whole = np.isfinite(values).all(axis=1)
    if len(places) < LEAST_READINGS or not whole.any():
        return drift
    # Differences only: an orthonormal basis of all that is not a constant.
    basis = np.linalg.svd(np.ones((1, len(places))))[2][1:]
    readings = values[whole] @ basis.T
    count, mean = len(readings), readings.mean(axis=0)
    best = -np.inf
    for bend in _BENDS:
        kernel = _kernel(places, sessions, bend) @ basis.T
        sizes, axes = np.linalg.eigh(basis @ kernel[places])
        sizes, shared, own = np.maximum(sizes, 0), mean @ axes, (readings - mean) @ axes
        for common, apart in product(_SIZES, _SIZES if count > 1 else [0.0]):
            total = count * common + apart
            spreads = 1 + total * sizes, 1 + apart * sizes
            misfit = (count * shared**2 / spreads[0]).sum() + (own**2 / spreads[1]).sum()
            score = (
                -readings.size * np.log(misfit + 1e-12)
                - np.log(spreads[0]).sum()
                - (count - 1) * np.log(spreads[1]).sum()
            ) / 2 - _EVIDENCE * (bool(common) + bool(apart) + bool(bend) / 2)
            if score > best:
                best = score
                drift[:] = kernel @ axes @ (total * shared / spreads[0])
                drift[whole] += (apart * own / spreads[1]) @ (kernel @ axes).T
    return drift


def _kernel(places: IntArray, sessions: IntArray, bend: float) -> FloatArray:
    """Return the (beams, references) covariance of a slope, a bend and steps."""
    times = np.linspace(0, 1, len(sessions))[:, None]
    bends = np.exp(-0.5 * ((times - times[places].T) / _BEND_LENGTH) ** 2)
    steps = (sessions[:, None] == sessions[places]) * _RESTART * (np.ptp(sessions) > 0)
    return np.asarray(times * times[places].T + bend * bends + steps)
