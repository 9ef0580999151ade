"""Annealing a beam's codes under limits. `Rows` explains the arrays.

A limit costs the square of the amount by which an item exceeds it, less that item's *shift*.
Shifts grow while an item is too loud, so that the walk keeps near the edge of what is allowed.
"""

import numpy as np

from hwcast.model.support.types import FloatArray, IntArray
from hwcast.solvers.kernels.jit import kernel
from hwcast.solvers.masks.task import SILENCE


@kernel
def anneal(
    fields: FloatArray,
    starts: IntArray,
    bounds: IntArray,
    scales: FloatArray,
    ceilings: FloatArray,
    ratios: FloatArray,
    firm: IntArray,
    values: FloatArray,
    off: int,
    most_on: int,
    is_total: bool,
    proposals: IntArray,
    thresholds: FloatArray,
    stiffness: float,
    growth: float,
    received: FloatArray,
    power: FloatArray,
    shifts: FloatArray,
    choices: IntArray,
    best: IntArray,
) -> None:
    """Walk from `choices`, and put the best beam that was tried into `best`.

    `fields` is (2, tx, rows), `values` is (2, tx, options) and `received` is (2, rows), each with
    the real part first. Each sweep proposes an option for every element, and takes it if the cost
    rises by less than its threshold. Option `off` does not count against `most_on`.
    """
    antennas, users, limits, items = len(choices), bounds[0], len(ratios), len(starts) - 1
    y_re, y_im, on, norm, cost = received[0], received[1], 0, 0.0, np.inf
    least_excess, best_level = np.inf, 0.0
    for n in range(antennas):
        on += choices[n] != off
        norm += values[0, n, choices[n]] ** 2 + values[1, n, choices[n]] ** 2
    for sweep in range(len(proposals)):
        # Each sweep begins by scoring the beam as it is, to move the shifts, and again after that.
        for move in range(-2, antennas):
            n = max(move, 0)
            old = choices[n]
            new = old if move < 0 else proposals[sweep, n]
            trial_on = on + (old == off) - (new == off)
            if move >= 0 and (new == old or trial_on > most_on or trial_on == 0):
                continue
            re, im = values[0, n, new] - values[0, n, old], values[1, n, new] - values[1, n, old]
            trial_norm = (
                norm + re * (re + 2 * values[0, n, old]) + im * (im + 2 * values[1, n, old])
            )
            scale = 1 / trial_norm if is_total else 1.0
            f_re, f_im = fields[0, n], fields[1, n]
            for row in range(len(y_re)):
                a = y_re[row] + re * f_re[row] - im * f_im[row]
                b = y_im[row] + re * f_im[row] + im * f_re[row]
                power[row] = (a * a + b * b) * scale + SILENCE
            for item in range(items if items < len(y_re) else 0):
                total = 0.0
                for row in range(starts[item], starts[item + 1]):
                    total += power[row]
                power[item] = total

            level, crowd = np.inf, 0.0
            for user in range(users):
                level = min(level, power[user] * scales[limits, user])
            for user in range(users):
                crowd += (level / (power[user] * scales[limits, user])) ** 16
            trial_cost, excess = np.log(crowd) / 32 - np.log(level) / 2, 1.0
            for limit in range(limits):
                reference = ceilings[limit]
                for user in range(users):
                    reference = min(reference, power[user] * scales[limit, user])
                part = power[bounds[limit] : bounds[limit + 1]]
                shift = shifts[bounds[limit] - users : bounds[limit + 1] - users]
                unit, ratio, penalty, over = 1 / np.sqrt(reference), ratios[limit], 0.0, 0
                # Where a limit is out of reach, the aim is a little below the best so far.
                record = ratio if firm[limit] else ratio * min(least_excess, 1e6)
                aim = max(ratio, 0.97 * record) if least_excess < np.inf else ratio
                for item in range(len(part)):
                    amplitude = np.sqrt(part[item]) * unit
                    miss = amplitude - aim + shift[item]
                    penalty += miss * miss if miss > 0 else 0.0
                    over += amplitude > record
                trial_cost += stiffness / 2 * penalty
                if over and least_excess < 1e6:
                    excess = np.inf
                for item in range(len(part) if excess < np.inf and least_excess > 1 else 0):
                    share = np.sqrt(part[item]) * unit / ratio
                    excess = max(excess, share * 1e6 if firm[limit] and share > 1 else share)
                for item in range(len(part) if move == -2 and sweep else 0):
                    miss = np.sqrt(part[item]) * unit - aim
                    shift[item] = max(shift[item] + growth * miss * (1 if miss > 0 else 0.1), 0)

            if excess < least_excess or (excess == least_excess and level > best_level):
                least_excess, best_level = excess, level
                for element in range(antennas):
                    best[element] = choices[element]
                best[n] = new
            if move < 0 or trial_cost < cost + thresholds[sweep, n]:
                cost, norm, on, choices[n] = trial_cost, trial_norm, trial_on, new
                for row in range(len(y_re)):
                    y_re[row] += re * f_re[row] - im * f_im[row]
                    y_im[row] += re * f_im[row] + im * f_re[row]
