"""The semidefinite relaxation of max-min beamforming, on cvxpy and SCS.

    maximise t  subject to  Tr(Rₖ X) ≥ t for every user k,  X ⪰ 0,  and limits on X's diagonal,

where Rₖ is the mean over subcarriers of hᴴh for user k's rows h.
"""

import warnings
from enum import StrEnum
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from hwcast.model.support.types import ComplexArray, FloatArray

MAX_ITERATIONS = 5_000
USERS_AT_ONCE = 128
"""With more users than this, constraints join in batches until none is violated."""
MAX_BATCHES = 12
# A second attempt drops the two features of SCS that can make it diverge.
_ATTEMPTS: tuple[dict[str, Any], ...] = ({}, {"acceleration_lookback": 0, "adaptive_scale": False})


class Status(StrEnum):
    SOLVED = "solved"
    INACCURATE = "inaccurate"
    FAILED = "failed"


class Relaxed(NamedTuple):
    """X = factor · factorᴴ. After a failure X is the identity, which favours no direction."""

    factor: ComplexArray
    status: Status


def relax(rows: ComplexArray, elements_on: int | None, tolerance: float) -> Relaxed:
    """Solve the relaxation for (users, subcarriers, n) `rows`.

    With `elements_on`, X's diagonal is at most 1 and sums to that number. Without, only the
    trace is fixed, at n.
    """
    size = rows.shape[2]
    power = np.mean(np.abs(rows) ** 2, axis=1).sum(axis=1)
    heard = power > 0  # A user with no signal would hold t at 0 whatever X is.
    if size == 1 or not heard.any():
        return Relaxed(np.eye(size, dtype=np.complex128), Status.SOLVED)
    # Each constraint gets unit size, so that neither scale nor path loss reaches the solver.
    rows = rows[heard] / np.sqrt(power[heard])[:, None, None]
    demands = power[heard].min() / power[heard]
    if elements_on is None and rows.shape[0] * rows.shape[1] < size:
        # Power outside the span of the rows reaches nobody.
        basis = np.linalg.qr(rows.reshape(-1, size).conj().T)[0]
        factor, status = _in_batches(rows @ basis, demands, None, tolerance)
        return Relaxed(basis @ factor * np.sqrt(size / basis.shape[1]), status)
    return _in_batches(rows, demands, elements_on, tolerance)


def _in_batches(
    rows: ComplexArray, demands: FloatArray, elements_on: int | None, tolerance: float
) -> Relaxed:
    chosen = np.sort(np.argsort(-demands, kind="stable")[:USERS_AT_ONCE])
    for _ in range(MAX_BATCHES):
        factor, status = _solve(rows[chosen], demands[chosen], elements_on, tolerance)
        served = np.mean(np.abs(rows @ factor) ** 2, axis=1).sum(axis=1)
        short = np.flatnonzero(served < demands * (served[chosen] / demands[chosen]).min() * 0.999)
        if status is Status.FAILED or not len(short):
            return Relaxed(factor, status)
        neediest = np.argsort(served[short] / demands[short], kind="stable")[: USERS_AT_ONCE // 2]
        chosen = np.union1d(chosen, short[neediest])
    return Relaxed(factor, Status.INACCURATE)


def _solve(
    rows: ComplexArray, demands: FloatArray, elements_on: int | None, tolerance: float
) -> Relaxed:
    """X is held as n² reals: its diagonal, then the real and imaginary parts above it."""
    _, subcarriers, size = rows.shape
    i, j = np.triu_indices(size, 1)
    forms = rows.conj().transpose(0, 2, 1) @ rows / subcarriers
    traces = np.hstack(
        [np.einsum("kii->ki", forms).real, 2 * forms[:, i, j].real, 2 * forms[:, i, j].imag]
    )
    entries, least = cp.Variable(size * size), cp.Variable()
    real_form = _real_form(size)
    constraints = [
        traces @ entries >= least * demands,
        (real_form @ entries).reshape((2 * size, 2 * size), order="C") >> 0,
    ]
    if elements_on == size:
        constraints.append(entries[:size] == 1)
    else:
        constraints.append(np.ones(size) @ entries[:size] == (elements_on or size))
        if elements_on is not None:
            constraints.append(entries[:size] <= 1)
    program = cp.Problem(cp.Maximize(least), constraints)
    for options in _ATTEMPTS:
        status = _run_scs(program, eps=tolerance, max_iters=MAX_ITERATIONS, **options)
        if status is Status.FAILED or entries.value is None or not np.isfinite(entries.value).all():
            continue
        blocks = (real_form @ entries.value).reshape(2 * size, 2 * size)
        # X is singular, and indefinite within the tolerance, so Cholesky would fail.
        values, vectors = np.linalg.eigh(blocks[:size, :size] + 1j * blocks[size:, :size])
        if values[-1] > 0:
            kept = values > tolerance * values[-1]
            return Relaxed(vectors[:, kept] * np.sqrt(values[kept]), status)
    return Relaxed(np.eye(size, dtype=np.complex128), Status.FAILED)


def _run_scs(program: cp.Problem, **options: Any) -> Status:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        try:
            program.solve(solver=cp.SCS, warm_start=False, **options)
        except cp.SolverError:
            return Status.FAILED
    # The program is always feasible and bounded, so any other verdict is a numerical failure.
    verdicts = {cp.OPTIMAL: Status.SOLVED, cp.OPTIMAL_INACCURATE: Status.INACCURATE}
    return verdicts.get(program.status, Status.FAILED)


def _real_form(size: int) -> Any:
    """Return the sparse map from X's n² reals to the flattened [[Re X, −Im X], [Im X, Re X]]."""
    diagonal = np.arange(size)
    i, j = np.triu_indices(size, 1)
    real = size + np.arange(len(i))
    imaginary = real + len(i)
    places = [
        (diagonal, diagonal, diagonal, 1.0),
        (diagonal + size, diagonal + size, diagonal, 1.0),
    ]
    for row, column, sign in ((i, j, 1.0), (j, i, -1.0)):
        places += [
            (row, column, real, 1.0),
            (row + size, column + size, real, 1.0),
            (row + size, column, imaginary, sign),
            (row, column + size, imaginary, -sign),
        ]
    flat = np.concatenate([row * 2 * size + column for row, column, _, _ in places])
    sources = np.concatenate([source for _, _, source, _ in places])
    signs = np.concatenate([np.full(len(source), sign) for _, _, source, sign in places])
    return sparse.csr_array((signs, (flat, sources)), shape=(4 * size * size, size * size))
