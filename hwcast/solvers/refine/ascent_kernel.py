"""L-BFGS ascent on a soft minimum of log SNR, compiled.

The soft minimum of sharpness p is −(1/p) · log Σₖ SNRₖ⁻ᵖ, which tends to log min SNR. Sharpness
is a power of two, so the users' weights need only squaring.

`Freedom` says what the variables are.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import inlined, kernel, subroutine
from hwcast.solvers.kernels.packing import Planes
from hwcast.solvers.kernels.primitives import (
    combine,
    correlate,
    improve_combiner,
    lowest,
    mix,
    power,
    scale_users,
    smaller,
    user_powers,
)

MEMORY = 6
"""How many past steps L-BFGS keeps."""
COMBINER_INTERVAL = 6
"""Iterations between choices of combiner. In between the objective is smooth."""


class Freedom(NamedTuple):
    """How the variables form a beam.

    With no `blocks`, they are its real parts, then its imaginary ones. Otherwise they are a phase
    per element, an amplitude per block and, if `element_floor` is below 1, one per element.
    An amplitude with a floor is floor + (1 − floor) · cos² of its variable, so it stays in range.
    """

    blocks: IntArray  # (tx,)
    reach: FloatArray  # (tx,): each element's size when its amplitudes are 1
    block_floor: float = -1.0  # If negative, blocks have any amplitude, given as a logarithm.
    element_floor: float = 1.0
    shares_power: bool = True  # Whether the SNR is that at unit norm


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
    freedom: Freedom,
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
        stored: Any = np.int64(0)  # For a plain 0, numba would compile its users twice.
        first_step = 0.3 * math.sqrt(size) / 2.0**doubling
        stalled = False
        for iteration in range(iterations):
            refresh = multi_antenna and (stalled or iteration % COMBINER_INTERVAL == 0)
            if refresh:
                _form_beam(variables, freedom, work.x)
                mix(work.x, channels, work.received)
                for k in range(work.w.shape[2]):
                    improve_combiner(work.received, work.w, k, table, rx_alphabet, work.scratch)
                combine(channels, work.w, rows)
            before = value
            if refresh or iteration == 0:
                value = _soft_minimum(rows, variables, freedom, doubling, work, gradient)
            if stalled and value < before + 1e-5:
                break
            _choose_direction(gradient, stored, first_step, work, direction)
            slope, length = _dot(gradient, direction), 1.0
            reached = value
            for _ in range(12):
                for i in range(size):
                    trial[i] = variables[i] + length * direction[i]
                reached = _soft_minimum(rows, trial, freedom, doubling, work, trial_gradient)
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
    _form_beam(variables, freedom, work.x)
    return value


@subroutine
def _soft_minimum(
    rows: Planes,
    variables: FloatArray,
    freedom: Freedom,
    doubling: int,
    work: Workspace,
    gradient: FloatArray,
) -> float:
    """Return the objective, and put its gradient with respect to the variables in `gradient`."""
    x, snr, weight = work.x, work.per_user[0], work.per_user[1]
    antennas, users = len(x), len(snr)
    norm = _form_beam(variables, freedom, x)
    mix(x, rows, work.output)
    user_powers(work.output, snr)
    for k in range(users):
        snr[k] += np.float32(1e-18)
    least = np.float32(lowest(snr))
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
    blocks, budget = freedom.blocks, norm if freedom.shares_power else 1e100
    for n in range(antennas):
        slope = 2 * (work.pull[n, 0] - x[n, 0] * (1 / budget))
        if len(blocks) == 0:
            gradient[n], gradient[antennas + n] = slope.real, slope.imag
        else:
            turned = slope * x[n, 0].conjugate()
            gradient[n] = turned.imag
            gradient[antennas + blocks[n]] += turned.real
    if freedom.block_floor >= 0 or freedom.element_floor < 1:
        _bounded_slopes(variables, freedom, work, budget, gradient)
    return math.log(least / norm) - math.log(np.float64(total)) / 2.0**doubling


@subroutine
def _bounded_slopes(
    variables: FloatArray, freedom: Freedom, work: Workspace, budget: float, gradient: FloatArray
) -> None:
    """Add the elements' amplitudes, and turn slopes in logarithms into those in the variables."""
    antennas, last_block = len(work.x), len(gradient)
    if freedom.element_floor < 1:
        last_block -= antennas
        for n in range(antennas):
            along = (work.pull[n, 0] * work.x[n, 0].conjugate()).real
            gradient[last_block + n] = 2 * (along - power(work.x[n, 0]) / budget)
    for i in range(antennas, len(gradient)):
        floor = freedom.block_floor if i < last_block else freedom.element_floor
        if floor >= 0:
            angle = variables[i]
            gradient[i] *= (floor - 1) * math.sin(2 * angle) / _amplitude(angle, floor)


@inlined
def _amplitude(variable: float, floor: float) -> float:
    if floor < 0:
        return math.exp(smaller(variable, 15.0))
    return floor + (1 - floor) * math.cos(variable) ** 2 + 1e-12


@subroutine
def _form_beam(variables: FloatArray, freedom: Freedom, x: ComplexArray) -> float:
    """Fill x from the variables, and return the power that its SNR is divided by."""
    antennas, norm, blocks = len(x), 1e-300, freedom.blocks
    for n in range(antennas):
        if len(blocks) == 0:
            x[n, 0] = complex(variables[n], variables[antennas + n])
        else:
            size = _amplitude(variables[antennas + blocks[n]], freedom.block_floor)
            if freedom.element_floor < 1:
                size *= _amplitude(variables[len(variables) - antennas + n], freedom.element_floor)
            size *= freedom.reach[n]
            x[n, 0] = size * complex(math.cos(variables[n]), math.sin(variables[n]))
        norm += power(x[n, 0])
    return norm if freedom.shares_power else 1.0


@subroutine
def _choose_direction(
    gradient: FloatArray, stored: int, first_step: float, work: Workspace, direction: FloatArray
) -> None:
    """The L-BFGS two-loop recursion. With no history, go `first_step` along the gradient."""
    size, kept = len(gradient), stored if stored < MEMORY else MEMORY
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


@inlined
def _dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
