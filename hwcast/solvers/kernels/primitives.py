"""Compiled building blocks that the kernels share. `Packed` describes the layout of channels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.model.support.types import ComplexArray
from hwcast.solvers.kernels.jit import inlined, subroutine
from hwcast.solvers.kernels.packing import Planes

RandomState = NDArray[np.uint64]


def random_state(*keys: int) -> RandomState:
    """Return the state of the random stream that these whole numbers name."""
    sequence = np.random.SeedSequence([int(key) for key in keys])
    return np.asarray(sequence.generate_state(1, np.uint64), dtype=np.uint64)


@inlined
def random_bits(state: RandomState) -> int:
    """Draw 63 random bits (SplitMix64)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@subroutine
def random_complex(state: RandomState) -> complex:
    """Draw from CN(0, 1)."""
    radius = math.sqrt(-math.log((random_bits(state) + 1.0) / 2.0**63))
    angle = random_bits(state) * (2 * math.pi / 2.0**63)
    return complex(radius * math.cos(angle), radius * math.sin(angle))


@inlined
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def larger(a: float, b: float) -> float:
    """As `max`, which numba is slower to compile."""
    return b if b > a else a


@inlined
def smaller(a: float, b: float) -> float:
    return b if b < a else a


@subroutine
def lowest(values: NDArray[Any]) -> float:
    least = values[0]
    for k in range(len(values)):
        least = values[k] if values[k] < least else least
    return np.float64(least)


@inlined
def nearest_phase(value: complex, levels: int) -> int:
    """Return the index of the phase closest to the value's."""
    re, im = value.real, value.imag
    if levels == 4:  # The common case needs no arctangent.
        return 2 * (re + im < 0) + ((im > re) != (re + im < 0))
    index = np.int64(math.atan2(im, re) * (levels / (2 * math.pi)) + (levels + 0.5))
    return index - levels if index >= levels else index  # type: ignore[return-value]


@subroutine
def mix(coefficients: NDArray[Any], source: Planes, out: Planes) -> None:
    """Set out[b, :] = Σₐ coefficients[a, b] · source[a, :]."""
    for b in range(coefficients.shape[1]):
        for i in range(source.shape[2]):
            out[0, b, i] = 0
            out[1, b, i] = 0
        for a in range(coefficients.shape[0]):
            re, im = np.float32(coefficients[a, b].real), np.float32(coefficients[a, b].imag)
            if re != 0 or im != 0:
                for i in range(source.shape[2]):
                    source_re, source_im = source[0, a, i], source[1, a, i]
                    out[0, b, i] += re * source_re - im * source_im
                    out[1, b, i] += re * source_im + im * source_re


@subroutine
def correlate(left: Planes, right: Planes, out: NDArray[Any]) -> None:
    """Set out[a, b] = Σᵢ conj(left[a, i]) · right[b, i]."""
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            re = im = np.float32(0)
            for i in range(left.shape[2]):
                re += left[0, a, i] * right[0, b, i] + left[1, a, i] * right[1, b, i]
                im += left[0, a, i] * right[1, b, i] - left[1, a, i] * right[0, b, i]
            out[a, b] = complex(re, im)


@subroutine
def combine(channels: Planes, w: Planes, out: Planes) -> None:
    """Apply each user's combiner, (2, rx, users), to every row: out = wᴴ · channels."""
    users, span = w.shape[2], out.shape[2]
    for n in range(channels.shape[1]):
        for column in range(span):
            out[0, n, column] = 0
            out[1, n, column] = 0
        for r in range(w.shape[1]):
            for first in range(0, span, users):
                # Unsigned indices spare the test for a negative one, which stops vectorising.
                source, target = np.uint64(r * span + first), np.uint64(first)
                for k in range(users):
                    i, j = source + np.uint64(k), target + np.uint64(k)
                    re, im = channels[0, n, i], channels[1, n, i]
                    out[0, n, j] += w[0, r, k] * re + w[1, r, k] * im
                    out[1, n, j] += w[0, r, k] * im - w[1, r, k] * re


@subroutine
def user_powers(values: Planes, out: NDArray[Any]) -> None:
    """Set out[k] to the power of user k's entries, summed over rows and subcarriers."""
    users = len(out)
    for k in range(users):
        out[k] = 0
    for row in range(values.shape[1]):
        for first in range(0, values.shape[2], users):
            for k in range(users):
                i = np.uint64(first) + np.uint64(k)
                out[k] += values[0, row, i] * values[0, row, i]
                out[k] += values[1, row, i] * values[1, row, i]


@subroutine
def scale_users(values: Planes, factors: NDArray[Any]) -> None:
    """Multiply each user's entries by its factor."""
    users = len(factors)
    for row in range(values.shape[1]):
        for first in range(0, values.shape[2], users):
            for k in range(users):
                i = np.uint64(first) + np.uint64(k)
                values[0, row, i] *= factors[k]
                values[1, row, i] *= factors[k]


@subroutine
def improve_combiner(
    received: Planes, w: Planes, k: int, table: Planes, rx_alphabet: ComplexArray, scratch: Planes
) -> float:
    """Give user k its best combiner for the `received` fields, and return the power it gets.

    The choice is exact if `table` lists the combiners. Otherwise it improves the present one,
    an antenna at a time. `scratch` is (3, number of combiners listed).
    """
    rx_antennas, users = w.shape[1], w.shape[2]
    span, count = received.shape[2] // rx_antennas, table.shape[2]
    if count == 0:
        return _climb_combiner(received, w, k, rx_alphabet)
    for q in range(count):
        scratch[2, q] = 0
    for column in range(k, span, users):
        for q in range(count):
            scratch[0, q] = 0
            scratch[1, q] = 0
        for r in range(rx_antennas):
            re, im = received[0, 0, r * span + column], received[1, 0, r * span + column]
            for q in range(count):
                scratch[0, q] += table[0, r, q] * re + table[1, r, q] * im
                scratch[1, q] += table[0, r, q] * im - table[1, r, q] * re
        for q in range(count):
            scratch[2, q] += scratch[0, q] * scratch[0, q] + scratch[1, q] * scratch[1, q]
    best, most = 0, scratch[2, 0]
    for q in range(count):
        if scratch[2, q] > most:
            best, most = q, scratch[2, q]
    for r in range(rx_antennas):
        w[0, r, k], w[1, r, k] = table[0, r, best], table[1, r, best]
    return np.float64(most)


@subroutine
def _climb_combiner(received: Planes, w: Planes, k: int, rx_alphabet: ComplexArray) -> float:
    rx_antennas, users = w.shape[1], w.shape[2]
    span = received.shape[2] // rx_antennas
    total = 0.0
    for turn in range(2 * rx_antennas + 1):  # Two passes; the last turn only measures.
        antenna = turn % rx_antennas
        pull, total = 0j, 0.0
        for column in range(k, span, users):
            others = own = whole = 0j
            for r in range(rx_antennas):
                i = r * span + column
                field = complex(received[0, 0, i], received[1, 0, i]) + 0j
                term = complex(w[0, r, k], -w[1, r, k]) * field
                whole += term
                if r == antenna:
                    own = field
                else:
                    others += term
            pull += own * others.conjugate()
            total += power(whole)
        if turn < 2 * rx_antennas:
            value = rx_alphabet[nearest_phase(pull, len(rx_alphabet))]
            w[0, antenna, k], w[1, antenna, k] = value.real, value.imag
    return total
