"""Descending a task's augmented Lagrangian by projected L-BFGS. `Rows` explains its arrays.

A *point* holds each element's phase, then the sizes, then each reference's τ over `pace`.
SciPy's L-BFGS-B spends far longer around each evaluation than a few users' evaluation takes.
"""

import math
from typing import NamedTuple

from hwcast.model.support.types import FloatArray, IntArray
from hwcast.solvers.kernels.jit import kernel, subroutine
from hwcast.solvers.masks.task import SILENCE

MEMORY = 6
"""How many past steps L-BFGS keeps."""


class Lagrangian(NamedTuple):
    """Multipliers are a *pull* for each reference and user, then a *push* for each other item."""

    fields: FloatArray  # (2, rows, tx), the real part first
    starts: IntArray
    bounds: IntArray
    offsets: FloatArray  # (references, users): the logarithm of each scale, as an amplitude
    ratios: FloatArray
    owners: IntArray  # (tx,): which size is each element's
    norm: float  # What power is divided by; 0 for the beam's own
    pace: float
    multipliers: FloatArray
    updated: FloatArray  # The multipliers that the last point asks for
    per_element: FloatArray  # (6, tx), to work in
    per_row: FloatArray  # (2, rows), to work in


@kernel
def descend(
    problem: Lagrangian,
    stiffness: float,
    point: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    iterations: int,
    vectors: FloatArray,
    scalars: FloatArray,
) -> None:
    """Move `point` within its bounds, and leave its multipliers in `problem.updated`.

    `vectors` is (4 + 2 · MEMORY, variables) and `scalars` is (2, MEMORY), to work in.
    """
    gradient, trial, trial_gradient, direction = vectors[0], vectors[1], vectors[2], vectors[3]
    steps, changes, size, stored = vectors[4 : 4 + MEMORY], vectors[4 + MEMORY :], len(point), 0
    value = reached = evaluate(problem, stiffness, point, gradient)
    for _ in range(iterations):
        free = trial  # A variable that presses on its bound takes no part in this step.
        for i in range(size):
            free[i] = point[i] > lows[i] if gradient[i] > 0 else point[i] < highs[i]
            direction[i] = -gradient[i] * free[i]
        _bend(direction, steps, changes, stored, scalars)
        for i in range(size):
            direction[i] *= free[i]
        length = 1.0
        for _ in range(15):
            slope = 0.0
            for i in range(size):
                trial[i] = min(max(point[i] + length * direction[i], lows[i]), highs[i])
                slope += (trial[i] - point[i]) * gradient[i]
            reached = evaluate(problem, stiffness, trial, trial_gradient)
            if reached <= value + 1e-4 * min(slope, 0.0):
                break
            length *= 0.3
        if not reached < value - 1e-12:
            if not stored:
                break
            stored = 0
            continue
        curvature = 0.0
        for i in range(size):
            curvature += (trial[i] - point[i]) * (trial_gradient[i] - gradient[i])
        if curvature > 1e-14:
            slot = stored % MEMORY
            for i in range(size):
                steps[slot, i] = trial[i] - point[i]
                changes[slot, i] = (trial_gradient[i] - gradient[i]) * (trial[i] != point[i])
            scalars[0, slot], stored = 1 / curvature, stored + 1
        for i in range(size):
            point[i], gradient[i] = trial[i], trial_gradient[i]
        value = reached
    evaluate(problem, stiffness, point, gradient)


@subroutine
def _bend(
    direction: FloatArray, steps: FloatArray, changes: FloatArray, stored: int, scalars: FloatArray
) -> None:
    """The L-BFGS two-loop recursion, in place. With no history, the step is of length 1."""
    size, kept, newest = len(direction), min(stored, MEMORY), (stored - 1) % MEMORY
    for age in range(kept):
        slot, share = (newest - age) % MEMORY, 0.0
        for i in range(size):
            share += steps[slot, i] * direction[i]
        scalars[1, slot] = share = share * scalars[0, slot]
        for i in range(size):
            direction[i] -= share * changes[slot, i]
    last, square = changes[newest] if kept else direction, 1e-300
    for i in range(size):
        square += last[i] * last[i]
    scale = 1 / (scalars[0, newest] * square if kept else math.sqrt(square))
    for i in range(size):
        direction[i] *= scale
    for age in range(kept):
        slot, share = (newest + 1 - kept + age) % MEMORY, 0.0
        for i in range(size):
            share += changes[slot, i] * direction[i]
        share = scalars[1, slot] - share * scalars[0, slot]
        for i in range(size):
            direction[i] += share * steps[slot, i]


@subroutine
def evaluate(
    problem: Lagrangian, stiffness: float, point: FloatArray, gradient: FloatArray
) -> float:
    """Return the Lagrangian at a point, and put its slopes in `gradient`."""
    fields, starts, bounds, owners = problem.fields, problem.starts, problem.bounds, problem.owners
    work, received = problem.per_element, problem.per_row
    cos, sin, x_re, x_im, s_re, s_im = work[0], work[1], work[2], work[3], work[4], work[5]
    antennas, users, references = len(owners), bounds[0], len(bounds)
    levels, own_norm = len(point) - references, 1e-30
    for n in range(antennas):
        size = point[antennas + owners[n]]
        cos[n], sin[n] = math.cos(point[n]), math.sin(point[n])
        x_re[n], x_im[n], s_re[n], s_im[n] = size * cos[n], size * sin[n], 0.0, 0.0
        own_norm += size * size
    for i in range(antennas, len(point)):
        gradient[i] = 0.0
    norm = problem.norm if problem.norm else own_norm
    squares, by_norm, limit, unit = 0.0, 0.0, -1, 0.0
    for item in range(len(starts) - 1):
        power = SILENCE
        for row in range(starts[item], starts[item + 1]):
            f_re, f_im, re, im = fields[0, row], fields[1, row], 0.0, 0.0
            for n in range(antennas):
                re += f_re[n] * x_re[n] - f_im[n] * x_im[n]
                im += f_re[n] * x_im[n] + f_im[n] * x_re[n]
            received[0, row], received[1, row] = re, im
            power += re * re + im * im
        by_log = 0.0  # The slope in the logarithm of this item's amplitude
        if item < users:
            log = math.log(power / norm) / 2
            for reference in range(references):
                at = reference * users + item
                gap = point[levels + reference] * problem.pace - problem.offsets[reference, item]
                pull = max(problem.multipliers[at] + stiffness * (gap - log), 0.0)
                problem.updated[at], squares, by_log = pull, squares + pull * pull, by_log - pull
                gradient[levels + reference] += pull * problem.pace
        else:
            while item >= bounds[limit + 1]:
                limit += 1
                unit = math.exp(min(-point[levels + limit] * problem.pace, 600.0))
            at, amplitude = (references - 1) * users + item, math.sqrt(power / norm) * unit
            amplitude = min(amplitude, 1e13)
            miss = amplitude - problem.ratios[limit]
            push = max(problem.multipliers[at] + stiffness * miss, 0.0)
            problem.updated[at], squares, by_log = push, squares + push * push, push * amplitude
            gradient[levels + limit] -= by_log * problem.pace
        by_norm += by_log
        for row in range(starts[item], starts[item + 1] if by_log else 0):
            f_re, f_im = fields[0, row], fields[1, row]
            re, im = received[0, row] / power * by_log, received[1, row] / power * by_log
            for n in range(antennas):
                s_re[n] += re * f_re[n] + im * f_im[n]
                s_im[n] += im * f_re[n] - re * f_im[n]
    by_norm = 0.0 if problem.norm else by_norm / norm
    for n in range(antennas):
        gradient[n] = s_im[n] * x_re[n] - s_re[n] * x_im[n]
        along = s_re[n] * cos[n] + s_im[n] * sin[n]
        gradient[antennas + owners[n]] += along - by_norm * point[antennas + owners[n]]
    gradient[-1] -= problem.pace
    return float(squares / (2 * stiffness) - point[-1] * problem.pace)
