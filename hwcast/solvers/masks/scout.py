"""Choosing where a search begins.

Several users have many local optima, which differ in the users' phases. The best without nulls
is often not the best with them, so many starts are climbed roughly, all at once.
"""

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.profile import Profile
from hwcast.model.types import ComplexArray
from hwcast.solvers.masks.codes import rounded
from hwcast.solvers.masks.task import SILENCE
from hwcast.solvers.masks.watch import Rows

STARTS = 16
STEP_SIZES = np.geomspace(1, 0.08, 20)
MOST_ROWS = 64


def scouted(
    rows: Rows, drive: ComplexArray, is_free: bool, rng: np.random.Generator
) -> ComplexArray:
    """Return `drive`, or a more promising one. Unless it `is_free`, no size is above 1."""
    count, antennas, split = rows.bounds[0], len(drive), rows.starts[rows.bounds[0]]
    users, quiet = rows.fields[:split], rows.fields[split:]
    if count == 1 or len(users) > MOST_ROWS or not 0 < len(quiet) <= antennas / 2:
        return drive
    owners = np.repeat(np.arange(count), np.diff(rows.starts[: count + 1]))
    aimed = np.isfinite(rows.scales[-1])
    users = (users * np.sqrt(np.where(aimed, rows.scales[-1], 0))[owners, None])[aimed[owners]]
    users /= np.abs(users).max()
    together = 1.0 * (owners[aimed[owners], None] == owners[aimed[owners]])
    inverse, aims = np.linalg.pinv(quiet, 1e-2), users.conj().T
    overlaps = users @ aims / antennas

    def allowed(x: ComplexArray) -> ComplexArray:
        if not is_free:
            x *= 1 / np.maximum(np.abs(x), 1)
        x -= inverse @ (quiet @ x)
        if is_free:
            x *= antennas**0.5 / (np.linalg.norm(x, axis=0) + 1e-30)
        return x

    x = aims @ np.exp(2j * np.pi * rng.random((len(users), STARTS)))
    x = allowed(np.column_stack([drive, x / (np.abs(x) + SILENCE)]))
    for step in STEP_SIZES:
        fields = users @ x
        power = together @ np.abs(fields) ** 2 + SILENCE
        fields *= (power.min(axis=0) / power) ** (1 / step)
        squares = np.abs((fields.conj() * (overlaps @ fields)).sum(axis=0))
        x = allowed(x + aims @ (fields * (step / np.sqrt(squares + 1e-60))))
    best = x[:, (together @ np.abs(users @ x) ** 2).min(axis=0).argmax()]
    return np.asarray(best / np.abs(best).max()) if is_free else best


def sketch(profile: Profile, channels: ComplexArray, seed: int) -> Beam:
    """Return a beam that points at each user, with no search."""
    rng = np.random.default_rng(seed)
    rows = channels.reshape(len(channels), -1, profile.antennas)
    sizes = np.abs(rows).sum(axis=2)
    aims = rows[np.arange(len(rows)), sizes.argmax(axis=1)].conj()
    shares = np.exp(2j * np.pi * rng.random(len(rows))) / (sizes.max(axis=1) + SILENCE)
    return rounded(profile, np.exp(1j * np.angle(np.einsum("k,kn->n", shares, aims))), rng)
