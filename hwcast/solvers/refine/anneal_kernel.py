"""Simulated annealing of the true least SNR over a few allowed values per element, compiled.

A move changes one or two elements, so its effect on a user takes O(1) to find. Its pass mark is
drawn first, and it is dropped at the first user who falls below it. Users who have just caused
that are asked first, so most moves cost only a few users' work however many there are.
"""

from typing import NamedTuple

import numpy as np

from hwcast.model.beam import OFF
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.solvers.kernels.jit import inlined, kernel
from hwcast.solvers.kernels.packing import Planes
from hwcast.solvers.kernels.primitives import (
    RandomState,
    improve_combiner,
    larger,
    mix,
    power,
    random_bits,
    smaller,
)

BATCH = 128
"""Moves between adjustments of the temperature."""
_EXPONENTIAL = -np.log((np.arange(256) + 0.5) / 256)


class Schedule(NamedTuple):
    """The temperature is steered so that the share of moves accepted falls geometrically."""

    moves: int
    first_acceptance: float
    last_acceptance: float
    first_temperature: float


class Workspace(NamedTuple):
    """Arrays that the kernel reuses. "Span" is subcarriers · users."""

    w: Planes  # (2, rx, users)
    received: Planes  # Hx: (2, 1, rx · span)
    trial: Planes  # Hx after a move
    scratch: Planes  # (3, combiners listed)
    x: ComplexArray  # (tx, 1)
    choices: IntArray  # (tx,)
    elements: IntArray  # (tx,): those that are on, then those that are off
    queue: IntArray  # (users,): the order in which users are asked


@kernel
def anneal(
    channels: Planes,
    table: Planes,
    rx_alphabet: ComplexArray | None,
    values: ComplexArray,
    best: IntArray,
    fewest_on: int,
    most_on: int,
    shares_power: bool,
    schedule: Schedule,
    state: RandomState,
    work: Workspace,
) -> float:
    """Improve `best`, each element's column of `values` or `OFF`, and return its least SNR.

    `values` is (tx, options + 1), and its last column is zero so that `OFF` indexes it.
    `rx_alphabet` is None if users have one antenna and one subcarrier; numba then leaves out the
    code for more. If the elements share their power, the SNR is that at unit norm.
    """
    choices, elements, queue, x = work.choices, work.elements, work.queue, work.x
    received, trial, w = work.received, work.trial, work.w
    antennas, options, users = len(best), values.shape[1] - 1, len(queue)
    on, off = 0, antennas
    for n in range(antennas):
        choices[n] = best[n]
        if best[n] == OFF:
            off -= 1
            elements[off] = n
        else:
            elements[on] = n
            on += 1
    batches = schedule.moves // BATCH + (schedule.moves < BATCH)
    cooling = (schedule.last_acceptance / schedule.first_acceptance) ** (1 / batches)
    wanted, temperature = schedule.first_acceptance * BATCH, schedule.first_temperature
    record, current, norm = -1.0, 0.0, 0.0
    since_refresh = 1 << 30
    for _ in range(batches):
        if since_refresh > 256 + 8 * antennas:  # Clear the rounding errors that updates leave.
            since_refresh, norm = 0, 0.0
            for n in range(antennas):
                x[n, 0] = values[n, choices[n]]
                norm += power(x[n, 0])
            norm = norm if shares_power else 1.0
            mix(x, channels, received)
            current = 1e300
            for user in range(users):
                if rx_alphabet is None:
                    level = power(complex(received[0, 0, user], received[1, 0, user]))
                else:
                    level = improve_combiner(received, w, user, table, rx_alphabet, work.scratch)
                current = smaller(current, level)
            current /= norm + 1e-300
            if record < 0:
                record = current
        accepted = 0
        for _move in range(BATCH):
            bits = random_bits(state)
            # Slots index `elements`. Each 12-bit field picks among n things as (field · n) >> 12.
            kind, field = bits & 15, (bits >> 24) & 4095
            slot_a = (((bits >> 12) & 4095) * on) >> 12
            a = elements[slot_a]
            to_a = choices[a] + 1 + ((((bits >> 36) & 4095) * (options - 1)) >> 12)
            to_a -= options * (to_a >= options)
            to_b = (((bits >> 48) & 4095) * options) >> 12
            slot_b, change = slot_a, 0
            if kind < 10 and on < antennas:
                slot_b = on + ((field * (antennas - on)) >> 12)
                if kind < 2 and on < most_on:  # Switch one on.
                    to_a, change = choices[a], 1
                else:  # Switch one off and another on.
                    to_a = OFF
            elif kind == 10 and on > fewest_on:  # Switch one off.
                to_a, change = OFF, -1
            elif kind & 1:  # Change two; otherwise just one.
                slot_b = (field * on) >> 12
            b = elements[slot_b]
            delta_a, delta_b = values[a, to_a] - x[a, 0], values[b, to_b] - x[b, 0]
            new_norm = norm + power(values[a, to_a]) - power(x[a, 0])
            if a == b:
                to_b, delta_b = to_a, 0j
            else:
                new_norm += power(values[b, to_b]) - power(x[b, 0])
            new_norm = new_norm if shares_power else 1.0
            if new_norm < 1e-6 * norm:
                continue
            mark = new_norm * current / (1 + temperature * _EXPONENTIAL[(bits >> 4) & 255])

            least = 1e300
            for place in range(users):
                k = np.uint64(queue[place])
                if rx_alphabet is None:
                    level = _move_entry(channels, received, trial, k, a, delta_a, b, delta_b)
                else:
                    for i in range(queue[place], received.shape[2], users):
                        _move_entry(channels, received, trial, np.uint64(i), a, delta_a, b, delta_b)
                    level = _combined_power(trial, w, queue[place])
                    if level < least and w.shape[1] > 1:
                        level = improve_combiner(
                            trial, w, queue[place], table, rx_alphabet, work.scratch
                        )
                least = smaller(least, level)
                if level < mark:
                    queue[place], queue[place >> 1] = queue[place >> 1], queue[place]
                    break
            if least < mark:
                continue

            accepted += 1
            received, trial = trial, received
            choices[a], choices[b] = to_a, to_b
            x[a, 0], x[b, 0] = values[a, to_a], values[b, to_b]
            if change < 0:
                on -= 1
                elements[slot_a], elements[on] = elements[on], a
            elif change > 0:
                elements[slot_b], elements[on] = elements[on], b
                on += 1
            elif to_a == OFF:
                elements[slot_a], elements[slot_b] = b, a
            norm, current = new_norm, least / new_norm
            if current > record:
                record = current
                for n in range(antennas):
                    best[n] = choices[n]
        since_refresh += accepted
        temperature *= 1 + 0.2 * (wanted - accepted) / (wanted + accepted + 2)
        temperature = smaller(larger(temperature, 1e-7), 1e3)
        wanted *= cooling
    return record


@inlined
def _move_entry(
    channels: Planes,
    received: Planes,
    trial: Planes,
    i: np.uint64,
    a: int,
    delta_a: complex,
    b: int,
    delta_b: complex,
) -> float:
    """Write entry i of the fields after a move into `trial`, and return its power."""
    row_a, row_b = np.uint64(a), np.uint64(b)
    field = complex(received[0, 0, i], received[1, 0, i]) + 0j
    field += delta_a * complex(channels[0, row_a, i], channels[1, row_a, i])
    field += delta_b * complex(channels[0, row_b, i], channels[1, row_b, i])
    trial[0, 0, i], trial[1, 0, i] = field.real, field.imag
    return power(field)


@inlined
def _combined_power(received: Planes, w: Planes, k: int) -> float:
    """Return user k's power with its present combiner."""
    span, total = received.shape[2] // w.shape[1], 0.0
    for column in range(k, span, w.shape[2]):
        output = 0j
        for r in range(w.shape[1]):
            i = r * span + column
            output += complex(w[0, r, k], -w[1, r, k]) * complex(
                received[0, 0, i], received[1, 0, i]
            )
        total += power(output)
    return total
