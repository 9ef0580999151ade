"""L-BFGS ascent on a soft minimum of log SNR, compiled.

The soft minimum of sharpness p is −(1/p) · log Σₖ SNRₖ⁻ᵖ, which tends to log min SNR. Sharpness
is a power of two, so the users' weights need only squaring.

With no `blocks`, the variables are the real parts of the beam, then the imaginary ones. With
them, they are a phase per element, then an amplitude per block of elements.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwcast.model.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import kernel, subroutine
from hwcast.solvers.kernels.packing import Planes
from hwcast.solvers.kernels.primitives import (
    combine,
    correlate,
    improve_combiner,
    mix,
    power,
    scale_users,
    user_powers,
)

MEMORY = 6
"""How many past steps L-BFGS keeps."""
COMBINER_INTERVAL = 6
"""Iterations between choices of combiner. In between the objective is smooth."""


class Workspace(NamedTuple):
    """Arrays that the kernel reuses. "Span" is subcarriers · users."""

    w: Planes  # (2, rx, users)
    rows: Planes  # wᴴH: (2, tx, span)
    received: Planes  # Hx: (2, 1, rx · span)
    output: Planes  # wᴴHx: (2, 1, span)
    per_user: NDArray[Any]  # (2, users)
    scratch: Planes  # (3, combiners listed)
    x: ComplexArray  # (tx, 1)
    pull: ComplexArray  # (tx, 1)
    vectors: FloatArray  # (4, variables)
    steps: FloatArray  # (MEMORY, variables)
    changes: FloatArray  # (MEMORY, variables)
    scalars: FloatArray  # (2, MEMORY)


@kernel
def ascend(
    channels: Planes,
    table: Planes,
    rx_alphabet: ComplexArray,
    blocks: IntArray,
    variables: FloatArray,
    doublings: IntArray,
    iterations: int,
    work: Workspace,
) -> float:
    """Climb from `variables`, in place, at sharpness 2**d for each d of `doublings` in turn.

    Returns the final soft minimum, and leaves the beam in `work.x`.
    """
    gradient, trial, trial_gradient = work.vectors[0], work.vectors[1], work.vectors[2]
    direction = work.vectors[3]
    size = len(variables)
    multi_antenna = work.w.shape[1] > 1
    rows = work.rows if multi_antenna else channels
    value = 0.0
    for doubling in doublings:
        stored, first_step = 0, 0.3 * math.sqrt(size) / 2.0**doubling
        stalled = False
        for iteration in range(iterations):
            refresh = multi_antenna and (stalled or iteration % COMBINER_INTERVAL == 0)
            if refresh:
                _form_beam(variables, blocks, work.x)
                mix(work.x, channels, work.received)
                for k in range(work.w.shape[2]):
                    improve_combiner(work.received, work.w, k, table, rx_alphabet, work.scratch)
                combine(channels, work.w, rows)
            before = value
            if refresh or iteration == 0:
                value = _soft_minimum(rows, variables, blocks, doubling, work, gradient)
            if stalled and value < before + 1e-5:
                break
            _choose_direction(gradient, stored, first_step, work, direction)
            slope, length = _dot(gradient, direction), 1.0
            reached = value
            for _ in range(12):
                for i in range(size):
                    trial[i] = variables[i] + length * direction[i]
                reached = _soft_minimum(rows, trial, blocks, doubling, work, trial_gradient)
                if reached >= value + 1e-4 * length * slope:
                    break
                length *= 0.3
            stalled = not reached > value + 1e-6
            if reached > value:
                slot = stored % MEMORY
                curvature = 0.0
                for i in range(size):
                    curvature += (trial[i] - variables[i]) * (gradient[i] - trial_gradient[i])
                if curvature > 1e-14:
                    for i in range(size):
                        work.steps[slot, i] = trial[i] - variables[i]
                        work.changes[slot, i] = gradient[i] - trial_gradient[i]
                    work.scalars[0, slot] = 1 / curvature
                    stored += 1
                for i in range(size):
                    variables[i], gradient[i] = trial[i], trial_gradient[i]
                value = reached
    _form_beam(variables, blocks, work.x)
    return value


@subroutine
def _soft_minimum(
    rows: Planes,
    variables: FloatArray,
    blocks: IntArray,
    doubling: int,
    work: Workspace,
    gradient: FloatArray,
) -> float:
    """Return the objective, and put its gradient with respect to the variables in `gradient`."""
    x, snr, weight = work.x, work.per_user[0], work.per_user[1]
    antennas, users = len(x), len(snr)
    norm = _form_beam(variables, blocks, x)
    mix(x, rows, work.output)
    user_powers(work.output, snr)
    least = np.float32(1e38)
    for k in range(users):
        snr[k] += np.float32(1e-18)
        least = min(least, snr[k])
    for k in range(users):
        weight[k] = least / snr[k]
    for _ in range(doubling):
        for k in range(users):  # Tiny weights go to zero, as subnormal numbers are slow.
            weight[k] = weight[k] * weight[k] if weight[k] > np.float32(1e-4) else np.float32(0)
    total = np.float32(0)
    for k in range(users):
        total += weight[k]
    for k in range(users):
        weight[k] /= total * snr[k]
    scale_users(work.output, weight)
    correlate(rows, work.output, work.pull)
    for i in range(antennas, len(gradient)):
        gradient[i] = 0
    for n in range(antennas):
        slope = 2 * (work.pull[n, 0] - x[n, 0] * (1 / norm))
        if len(blocks) == 0:
            gradient[n], gradient[antennas + n] = slope.real, slope.imag
        else:
            turned = slope * x[n, 0].conjugate()
            gradient[n] = turned.imag
            gradient[antennas + blocks[n]] += turned.real
    return math.log(least / norm) - math.log(np.float64(total)) / 2.0**doubling


@subroutine
def _form_beam(variables: FloatArray, blocks: IntArray, x: ComplexArray) -> float:
    """Fill x from the variables, where amplitudes are logarithms, and return its squared norm."""
    antennas, norm = len(x), 1e-300
    for n in range(antennas):
        if len(blocks) == 0:
            x[n, 0] = complex(variables[n], variables[antennas + n])
        else:
            amplitude = math.exp(min(variables[antennas + blocks[n]], 15.0))
            x[n, 0] = amplitude * complex(math.cos(variables[n]), math.sin(variables[n]))
        norm += power(x[n, 0])
    return norm


@subroutine
def _choose_direction(
    gradient: FloatArray, stored: int, first_step: float, work: Workspace, direction: FloatArray
) -> None:
    """The L-BFGS two-loop recursion. With no history, go `first_step` along the gradient."""
    size, kept = len(gradient), min(stored, MEMORY)
    for i in range(size):
        direction[i] = gradient[i]
    for age in range(kept):
        slot = (stored - 1 - age) % MEMORY
        share = work.scalars[0, slot] * _dot(work.steps[slot], direction)
        work.scalars[1, slot] = share
        for i in range(size):
            direction[i] -= share * work.changes[slot, i]
    if kept == 0:
        scale = first_step / math.sqrt(_dot(gradient, gradient) + 1e-30)
    else:
        slot = (stored - 1) % MEMORY
        scale = 1 / (work.scalars[0, slot] * _dot(work.changes[slot], work.changes[slot]))
    for i in range(size):
        direction[i] *= scale
    for age in range(kept - 1, -1, -1):
        slot = (stored - 1 - age) % MEMORY
        share = work.scalars[1, slot] - work.scalars[0, slot] * _dot(work.changes[slot], direction)
        for i in range(size):
            direction[i] += share * work.steps[slot, i]


@subroutine
def _dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
