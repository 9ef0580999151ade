"""Choosing where a search begins.

Several users have many local optima, which differ in the users' phases. The best without nulls
is often not the best with them, so many starts are climbed roughly, all at once.
"""

import numpy as np

from hwcast.model.types import ComplexArray
from hwcast.solvers.masks.task import SILENCE
from hwcast.solvers.masks.watch import Rows

STARTS = 16
STEPS = 50
MOST_ROWS = 64


def scouted(
    rows: Rows, drive: ComplexArray, is_free: bool, rng: np.random.Generator
) -> ComplexArray:
    """Return `drive`, or a more promising one. Unless it `is_free`, no size is above 1."""
    count, antennas = rows.bounds[0], len(drive)
    users, quiet = np.split(rows.fields, [rows.starts[count]])
    if count == 1 or len(users) > MOST_ROWS or not 0 < len(quiet) <= antennas / 2:
        return drive
    owners = np.repeat(np.arange(count), np.diff(rows.starts[: count + 1]))
    aimed = np.isfinite(rows.scales[-1])
    users = (users * np.sqrt(np.where(aimed, rows.scales[-1], 0))[owners, None])[aimed[owners]]
    users /= np.abs(users).max()
    sums = 1.0 * (owners[aimed[owners], None] == np.flatnonzero(aimed))
    inverse = np.linalg.pinv(quiet, 1e-2).T

    def allowed(x: ComplexArray) -> ComplexArray:
        if is_free:
            x = x - x @ quiet.T @ inverse
            return np.asarray(x * antennas**0.5 / (np.linalg.norm(x, axis=1)[:, None] + 1e-30))
        x = x / np.maximum(np.abs(x), 1)
        return np.asarray(x - x @ quiet.T @ inverse)

    x = np.exp(2j * np.pi * rng.random((STARTS, len(users)))) @ users.conj()
    x = allowed(np.vstack([drive, np.exp(1j * np.angle(x))]))
    for step in np.geomspace(1, 0.05, STEPS):
        fields = x @ users.T
        power = np.abs(fields) ** 2 @ sums + SILENCE
        urgency = (power.min(axis=1)[:, None] / power) ** (1 / step)
        slope = (fields * (urgency @ sums.T)) @ users.conj()
        x = allowed(
            x + slope * (step * antennas**0.5 / (np.linalg.norm(slope, axis=1) + 1e-30))[:, None]
        )
    best = x[(np.abs(x @ users.T) ** 2 @ sums).min(axis=1).argmax()]
    return np.asarray(best / np.abs(best).max()) if is_free else best
