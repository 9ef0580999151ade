"""Choosing where a search begins.

Several users have many local optima, which differ in the users' phases. The best without nulls
is often not the best with them, so many starts are climbed roughly.
"""

import math

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import kernel, subroutine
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
    owners = np.cumsum(np.diff(owners[aimed[owners]], prepend=-1) > 0) - 1
    x = np.exp(2j * np.pi * rng.random((len(users), STARTS))).T @ users.conj()
    x = np.vstack([drive, x / (np.abs(x) + SILENCE)])
    inverse = np.ascontiguousarray(np.linalg.pinv(quiet, 1e-2).T)
    levels, power = np.empty(len(x)), np.empty(owners[-1] + 1)
    work = np.empty((2, max(antennas, len(users))), dtype=np.complex128)
    _climb(users, owners, quiet, inverse, is_free, STEP_SIZES, x, levels, power, work)
    best = x[levels.argmax()]
    return np.asarray(best / np.abs(best).max()) if is_free else best


@kernel
def _climb(
    users: ComplexArray,
    owners: IntArray,
    quiet: ComplexArray,
    inverse: ComplexArray,
    is_free: bool,
    steps: FloatArray,
    starts: ComplexArray,
    levels: FloatArray,
    power: FloatArray,
    work: ComplexArray,
) -> None:
    """Move each start up a soft minimum, and back into the nulls. `levels` gets its least power."""
    fields, slope, antennas = work[0], work[1], starts.shape[1]
    for start in range(len(starts)):
        x = starts[start]
        for turn in range(len(steps) + 1):
            for n in range(0 if is_free else antennas):
                x[n] *= 1 / math.sqrt(max(x[n].real ** 2 + x[n].imag ** 2, 1.0))
            _receive(quiet, x, fields)
            for row in range(len(quiet)):
                field = fields[row]
                for n in range(antennas):
                    x[n] -= field * inverse[row, n]
            scale = _to_unit(x, antennas) if is_free else 1.0
            for n in range(antennas):
                x[n], slope[n] = x[n] * scale, 0
            _receive(users, x, fields)
            for user in range(len(power)):
                power[user] = SILENCE
            for row in range(len(users)):
                power[owners[row]] += fields[row].real ** 2 + fields[row].imag ** 2
            levels[start] = power[0]
            for user in range(len(power)):
                levels[start] = min(levels[start], power[user])
            if turn == len(steps):
                break
            for row in range(len(users)):
                field = fields[row] * (levels[start] / power[owners[row]]) ** (1 / steps[turn])
                for n in range(antennas):
                    slope[n] += field * users[row, n].conjugate()
            scale = steps[turn] * _to_unit(slope, antennas)
            for n in range(antennas):
                x[n] += slope[n] * scale


@subroutine
def _receive(rows: ComplexArray, x: ComplexArray, fields: ComplexArray) -> None:
    for row in range(len(rows)):
        total = 0j
        for n in range(len(x)):
            total += rows[row, n] * x[n]
        fields[row] = total


@subroutine
def _to_unit(values: ComplexArray, count: int) -> float:
    """Return the factor that gives the first few values a mean square of 1."""
    total = 1e-60
    for n in range(count):
        total += values[n].real ** 2 + values[n].imag ** 2
    return math.sqrt(count / total)


def sketch(profile: Profile, channels: ComplexArray, seed: int) -> Beam:
    """Return a beam that points at each user, with no search."""
    rng = np.random.default_rng(seed)
    rows = channels.reshape(len(channels), -1, profile.antennas)
    sizes = np.abs(rows).sum(axis=2)
    aims = rows[np.arange(len(rows)), sizes.argmax(axis=1)].conj()
    shares = np.exp(2j * np.pi * rng.random(len(rows))) / (sizes.max(axis=1) + SILENCE)
    return rounded(profile, np.exp(1j * np.angle(np.einsum("k,kn->n", shares, aims))), rng)
