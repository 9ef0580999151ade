"""Algorithms 1 to 3 of the LB-GDM paper, and the inner loop of Algorithm 4, compiled.

The paper prints gradients with respect to F, m and w. Ascent follows their conjugates.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray
from hwcast.solvers.kernels.jit import kernel, subroutine
from hwcast.solvers.kernels.packing import Planes
from hwcast.solvers.kernels.primitives import (
    RandomState,
    combine,
    correlate,
    larger,
    lowest,
    mix,
    nearest_phase,
    power,
    random_complex,
    scale_users,
    user_powers,
)

RIDGE = 1e-5
"""Added to FᴴF, which is singular when two quantized columns are parallel."""


class Point(NamedTuple):
    """F (tx, chains) with ‖F‖ = 1, m (chains, 1), and unit-norm combiners (2, rx, users).

    A fully digital transmitter's F is the identity, stored with no columns.
    """

    f: ComplexArray
    m: ComplexArray
    w: Planes


class Hardware(NamedTuple):
    connections: BoolArray
    alphabet: ComplexArray
    max_active: int


class Rates(NamedTuple):
    """The paper's parameters; `alpha_w` is relative to a unit-norm combiner.

    With `weakest`, a user's shortfall is divided by its own SNR, and not by the greatest.
    """

    xi: float
    rho_f: float
    rho_m: float
    rho_w: float
    alpha_f: float
    alpha_m: float
    alpha_w: float
    decay: float
    weakest: bool


class Workspace(NamedTuple):
    """Arrays that the kernel reuses. "Span" is subcarriers · users."""

    rows: Planes  # wᴴH: (2, tx, span)
    output: Planes  # wᴴHFm: (2, 1, span)
    per_user: NDArray[Any]  # (4, users): SNRs, weights and two to spare
    strength: FloatArray  # (tx,)
    f_gradient: ComplexArray  # (tx, chains)
    through: Planes  # wᴴHF: (2, chains, span)
    fitted: Planes  # conj(F†hₖ*): (2, chains, span)
    x: ComplexArray  # (tx, 1)
    m_gradient: ComplexArray  # (chains, 1)
    inverse: ComplexArray  # (chains, chains)
    column: ComplexArray  # (chains, 1)


class Receivers(NamedTuple):
    """More of them, and the combiners' alphabet, for users with several antennas."""

    alphabet: ComplexArray
    received: Planes  # HFm: (2, 1, rx · span)
    gradient: ComplexArray  # (rx, 1)


@kernel
def exploit(
    channels: Planes,
    hardware: Hardware,
    rates: Rates,
    point: Point,
    best: Point,
    optimum: Point,
    record: float,
    iterations: int,
    randomise: bool,
    state: RandomState,
    work: Workspace,
    receivers: Receivers | None,
) -> float:
    """Run one exploitation phase (lines 6 to 15) from `point`, or from a random one (line 17).

    Any point that matches or beats `record` is copied to `optimum`. Returns the new record.
    `receivers` is None if users have one antenna; numba then leaves out the combiners' code, and
    `work.rows` must hold the channels.
    """
    f, m, w = point
    rows, output, x = work.rows, work.output, work.x
    per_user, strength = work.per_user, work.strength
    if randomise:
        _randomise(f, state)
        _randomise(m, state)
        if f.shape[1] > 0:
            _project_f(f, hardware, strength)
        else:
            _keep_strongest(m, hardware.max_active, strength)
    if receivers is not None:
        if randomise:
            _randomise_w(w, receivers.alphabet, state)
        combine(channels, w, rows)
    _normalise(f, m, x)
    mix(x, rows, output)
    snr = per_user[0]
    user_powers(output, snr)
    decayed = 1.0
    for iteration in range(iterations):
        _weigh(snr, rates, per_user[1])
        if f.shape[1] > 0:
            if w.shape[1] > 1 or iteration == 0:
                mix(f, rows, work.through)
            _f_gradient(f, work)
            _advance(f, best.f, work.f_gradient, rates.rho_f, rates.alpha_f * decayed)
            _project_f(f, hardware, strength)
            mix(f, rows, work.through)
        _m_gradient(m, work.through if f.shape[1] > 0 else rows, output, per_user, work.m_gradient)
        _advance(m, best.m, work.m_gradient, rates.rho_m, rates.alpha_m * decayed)
        if f.shape[1] == 0:
            _keep_strongest(m, hardware.max_active, strength)
        _normalise(f, m, x)
        if receivers is not None:
            mix(x, channels, receivers.received)
            _update_w(w, best.w, rates.rho_w, rates.alpha_w * decayed, output, receivers)
            combine(channels, w, rows)
        mix(x, rows, output)
        user_powers(output, snr)
        least = lowest(snr)
        if least >= record:
            record = least
            _copy(f, optimum.f)
            _copy(m, optimum.m)
            if receivers is not None:
                _copy(w[0], optimum.w[0])
                _copy(w[1], optimum.w[1])
        decayed *= rates.decay
    return record


@subroutine
def _weigh(snr: NDArray[Any], rates: Rates, priority: NDArray[Any]) -> None:
    """Set each user's weight cₖ in the sums of gradients. Only their ratios matter."""
    strongest = 1e-30
    for k in range(len(snr)):
        strongest = larger(strongest, snr[k])
    # The weakest's are scaled to at most 1, and kept off zero, to stay within single precision.
    floor = 1e-20 * strongest
    top = 1 + rates.xi * (strongest / larger(lowest(snr), floor) - 1)
    for k in range(len(snr)):
        own = snr[k]
        if rates.weakest:
            root = (1 + rates.xi * (strongest / larger(own, floor) - 1)) / top
        else:
            root = 1 + rates.xi * (1 - own / strongest)
        priority[k] = larger(root * root, 1e-20)


@subroutine
def _f_gradient(f: ComplexArray, work: Workspace) -> None:
    """Algorithm 1, step 2. User k's term is rank one: (I − FF†) hₖ* (F†hₖ*)ᴴ."""
    antennas, chains = f.shape
    through, fitted, inverse, column = work.through, work.fitted, work.inverse, work.column
    gradient, left, right = work.f_gradient, work.per_user[2], work.per_user[3]
    _invert_gram(f, inverse)
    mix(inverse, through, fitted)
    user_powers(work.rows, left)
    user_powers(fitted, right)
    users = len(left)
    for k in range(users):
        inside = 0.0  # The part of ‖hₖ‖² in F's column space, which is the paper's J.
        for c in range(chains):
            for i in range(k, through.shape[2], users):
                inside += through[0, c, i] * fitted[0, c, i] + through[1, c, i] * fitted[1, c, i]
        size = math.sqrt(larger(left[k] - inside, 1e-6 * left[k]) * right[k])
        right[k] = work.per_user[1, k] / size if size > 1e-20 else 0.0
    scale_users(fitted, right)
    correlate(work.rows, fitted, gradient)
    for c in range(chains):  # Take out each column's part within F's column space.
        for a in range(chains):
            total = 0j
            for n in range(antennas):
                total += f[n, a].conjugate() * gradient[n, c]
            column[a, 0] = total
        for a in range(chains):
            total = 0j
            for b in range(chains):
                total += inverse[a, b] * column[b, 0]
            for n in range(antennas):
                gradient[n, c] -= f[n, a] * total


@subroutine
def _invert_gram(f: ComplexArray, out: ComplexArray) -> None:
    """Set out = (FᴴF + ridge)⁻¹, by Gauss-Jordan elimination in place."""
    antennas, chains = f.shape
    for a in range(chains):
        for b in range(chains):
            total = RIDGE + 0j if a == b else 0j
            for n in range(antennas):
                total += f[n, a].conjugate() * f[n, b]
            out[a, b] = total
    for pivot in range(chains):
        scale = 1 / larger(out[pivot, pivot].real, RIDGE)
        out[pivot, pivot] = 1
        for b in range(chains):
            out[pivot, b] *= scale
        for a in range(chains):
            if a != pivot:
                factor = out[a, pivot]
                out[a, pivot] = 0
                for b in range(chains):
                    out[a, b] -= factor * out[pivot, b]


@subroutine
def _m_gradient(
    m: ComplexArray, through: Planes, output: Planes, per_user: NDArray[Any], out: ComplexArray
) -> None:
    """Algorithm 2, step 2. User k's term is (wᴴHF)ᴴ · wᴴHFm."""
    priority, left, right = per_user[1], per_user[2], per_user[3]
    mix(m, through, output)
    user_powers(through, left)
    user_powers(output, right)
    for k in range(len(left)):
        size = math.sqrt(np.float64(left[k]) * right[k])
        right[k] = priority[k] / size if size > 1e-20 else 0.0
    scale_users(output, right)
    correlate(through, output, out)


@subroutine
def _update_w(
    w: Planes, best: Planes, rho: float, alpha: float, output: Planes, receivers: Receivers
) -> None:
    """Algorithm 3. User k's gradient is y yᴴ w, where y = HFm."""
    rx_antennas, users = w.shape[1], w.shape[2]
    rx_alphabet, received, gradient = receivers
    span = output.shape[2]
    combine(received, w, output)
    for k in range(users):
        size = 0.0
        for r in range(rx_antennas):
            total = 0j
            for i in range(k, span, users):
                field = complex(received[0, 0, r * span + i], received[1, 0, r * span + i]) + 0j
                total += field * complex(output[0, 0, i], -output[1, 0, i])
            gradient[r, 0] = total
            size += power(total)
        step = alpha / math.sqrt(size) if size > 0 else 0.0
        for r in range(rx_antennas):
            moved = complex(w[0, r, k] + rho * best[0, r, k], w[1, r, k] + rho * best[1, r, k])
            index = nearest_phase(moved + step * gradient[r, 0], len(rx_alphabet))
            value = rx_alphabet[index]
            w[0, r, k], w[1, r, k] = value.real, value.imag


@subroutine
def _advance(
    values: ComplexArray, best: ComplexArray, gradient: ComplexArray, rho: float, alpha: float
) -> None:
    """Steps 3 and 4: add the momentum and the normalised gradient."""
    size = 0.0
    for a in range(values.shape[0]):
        for b in range(values.shape[1]):
            size += power(gradient[a, b])
    step = alpha / math.sqrt(size) if size > 0 else 0.0
    for a in range(values.shape[0]):
        for b in range(values.shape[1]):
            values[a, b] += rho * best[a, b] + step * gradient[a, b]


@subroutine
def _project_f(f: ComplexArray, hardware: Hardware, strength: FloatArray) -> None:
    """Algorithm 1, step 5. Under an element limit, the rows that were largest stay on."""
    antennas, chains = f.shape
    wired = 0
    for n in range(antennas):
        for c in range(chains):
            if hardware.connections[n, c]:
                wired += n == 0
            else:
                f[n, c] = 0
    _keep_strongest(f, hardware.max_active, strength)
    modulus = 1 / math.sqrt(wired * hardware.max_active)
    for n in range(antennas):
        for c in range(chains):
            if strength[n] >= 0 and hardware.connections[n, c]:
                index = nearest_phase(f[n, c], len(hardware.alphabet))
                f[n, c] = modulus * hardware.alphabet[index]


@subroutine
def _keep_strongest(values: ComplexArray, count: int, strength: FloatArray) -> None:
    """Zero all but `count` rows, and mark the zeroed ones with a negative `strength`."""
    rows = len(values)
    high = 0.0
    for n in range(rows):
        total = 0.0
        for c in range(values.shape[1]):
            total += power(values[n, c])
        strength[n], high = total, larger(high, total)
    if count >= rows:
        return
    # Bisect for a level that at most `count` rows exceed; rows just under it fill the rest.
    low, above = -1e-300, 0
    for _ in range(40):
        level, found = (low + high) / 2, 0
        for n in range(rows):
            found += strength[n] > level
        if found > count:
            low = level
        else:
            high, above = level, found
            if found == count:
                break
    for n in range(rows):
        if strength[n] > high:
            continue
        if above < count and strength[n] > low:
            above += 1
        else:
            strength[n] = -1
            for c in range(values.shape[1]):
                values[n, c] = 0


@subroutine
def _normalise(f: ComplexArray, m: ComplexArray, x: ComplexArray) -> None:
    """Algorithm 2, step 5: scale m so that x = Fm has unit norm."""
    size = 0.0
    for n in range(len(x)):
        total = m[n, 0] if f.shape[1] == 0 else 0j
        for c in range(f.shape[1]):
            total += f[n, c] * m[c, 0]
        x[n, 0] = total
        size += power(total)
    scale = 1 / math.sqrt(size) if size > 1e-20 else 0.0
    for n in range(len(x)):
        x[n, 0] *= scale
    if scale > 0:
        for c in range(len(m)):
            m[c, 0] *= scale


@subroutine
def _randomise(values: ComplexArray, state: RandomState) -> None:
    for a in range(values.shape[0]):
        for b in range(values.shape[1]):
            values[a, b] = random_complex(state)


@subroutine
def _randomise_w(w: Planes, rx_alphabet: ComplexArray, state: RandomState) -> None:
    for r in range(w.shape[1]):
        for k in range(w.shape[2]):
            value = rx_alphabet[nearest_phase(random_complex(state), len(rx_alphabet))]
            w[0, r, k], w[1, r, k] = value.real, value.imag


@subroutine
def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for a in range(source.shape[0]):
        for b in range(source.shape[1]):
            target[a, b] = source[a, b]
