"""From any complex weights to the nearest that a `WeightSet` has."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.beam import OFF, Beam, alphabet, nearest_phases, phasors
from hwcast.model.errors import InputError
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.model.weights.weight_set import TOLERANCE, WeightSet

_CHUNK = 2**21
"""How many distances to states are held at once."""
_SCALES_KEPT = 12


class Nearest(NamedTuple):
    """A beam that the hardware can form, and ‖its x − the x asked for‖ / ‖the x asked for‖."""

    beam: Beam
    distance: float


def nearest_codes(
    weight_set: WeightSet, drive: ComplexArray, on: BoolArray | None = None
) -> tuple[IntArray, IntArray]:
    """Round (…, antennas) drive to phase and gain codes, with no scaling and no common turn.

    The element limit and the gain spread hold. `on` fixes which elements are on; by default one
    is off where that is nearer. Without gain control, the gain code is 0.
    """
    profile = weight_set.profile
    phases, misses = _by_gain(weight_set, drive, np.arange(profile.antennas))
    dark = np.abs(drive - weight_set.off_value) ** 2
    if on is not None:
        dark = np.where(on, np.inf, -1.0)
    elif not profile.can_switch_off:
        dark = np.full(drive.shape, np.inf)
    elif profile.active_limit < profile.antennas:
        ranks = np.argsort(np.argsort(misses.min(axis=-1) - dark, kind="stable"))
        dark = np.where(ranks < profile.active_limit, dark, -1.0)
    if profile.gain_spread_db is not None:
        misses = np.where(_best_windows(weight_set, misses, dark), misses, np.inf)
    gains = misses.argmin(axis=-1)
    off = dark < misses.min(axis=-1)
    chosen = np.take_along_axis(phases, gains[..., None], axis=-1)[..., 0]
    return np.where(off, OFF, chosen), np.where(off, OFF, gains)


def aligned_codes(weight_set: WeightSet, values: ComplexArray) -> tuple[IntArray, IntArray]:
    """Return the phase and gain codes that radiate most along each of (…, antennas) values."""
    levels = weight_set.profile.phase_levels
    if weight_set.is_nominal:
        return nearest_phases(values, levels), np.full(values.shape, weight_set.loudest_gain)
    table = _strongest_states(weight_set)
    states = table[nearest_phases(values, len(table)), np.arange(values.shape[-1])]
    return states % levels, states // levels


@lru_cache(maxsize=4)
def _strongest_states(weight_set: WeightSet) -> IntArray:
    """Return (angles, antennas): the state, as gain · phases + phase, that reaches furthest."""
    allowed = weight_set.windows[weight_set.loudest_gain][:, None]
    directions = alphabet(max(4 * weight_set.profile.phase_levels, 256))[:-1, None]

    def reach(states: ComplexArray) -> FloatArray:
        return np.asarray(directions.real * states.real + directions.imag * states.imag)

    profile, columns = weight_set.profile, []
    alike = profile.states is None or profile.states.element is None
    for element, values in enumerate(weight_set.values[: 1 if alike else None]):
        states = np.where(allowed, values, np.nan).ravel()
        usable = np.flatnonzero(~np.isnan(states))
        if not len(usable):
            raise InputError(f"element {element} has no state within gain_spread_db of the top")
        # A state shorter than what the longest few reach in every direction is never chosen.
        sizes = np.abs(states[usable])
        longest = usable[np.argsort(-sizes, kind="stable")[: profile.phase_levels]]
        usable = usable[sizes >= reach(states[longest]).max(axis=1).min() - TOLERANCE]
        columns.append(usable[reach(states[usable]).argmax(axis=1)])
    return np.broadcast_to(np.array(columns).T, (len(directions), profile.antennas))


def _best_windows(weight_set: WeightSet, costs: FloatArray, dark: FloatArray) -> BoolArray:
    """Give each group the span of gain codes, within the limit, that costs it least.

    `costs` is (…, antennas, gain codes) and `dark` the cost of each element when off. Returns
    which codes are in the span, shaped like `costs`.
    """
    windows, size = weight_set.windows, weight_set.profile.gain_group_size or 1
    each = np.stack([np.minimum(costs[..., window].min(axis=-1), dark) for window in windows])
    totals = each.reshape(*each.shape[:-1], -1, size).sum(axis=-1)
    return np.asarray(windows[totals.argmin(axis=0).repeat(size, axis=-1)])


def _by_gain(
    weight_set: WeightSet, drive: ComplexArray, elements: IntArray
) -> tuple[IntArray, FloatArray]:
    """Return (…, elements, gain codes): the nearest phase code, and its squared distance."""
    levels, shape = weight_set.profile.phase_levels, (*drive.shape, len(weight_set.gains_db))
    if weight_set.is_nominal:
        turns = nearest_phases(drive, levels)[..., None]
        errors = drive[..., None] - phasors(turns, levels) * weight_set.values[0, :, 0]
        return np.broadcast_to(turns, shape), errors.real**2 + errors.imag**2
    rows = drive.reshape(-1, len(elements))
    phases = np.empty((*rows.shape, shape[-1]), dtype=np.int64)
    misses = np.empty(phases.shape)
    step = max(_CHUNK // (shape[-1] * levels), 1)
    for column, element in enumerate(elements):
        states = weight_set.values[element]
        for first in range(0, len(rows), step):
            part = np.s_[first : first + step, column]
            errors = rows[part][:, None, None] - np.where(np.isnan(states), np.inf, states)
            squares = errors.real**2 + errors.imag**2
            phases[part], misses[part] = squares.argmin(axis=-1), squares.min(axis=-1)
    return phases.reshape(shape), misses.reshape(shape)


def nearest_beam(weight_set: WeightSet, weights: ArrayLike) -> Nearest:
    """Return a beam close to x, and equal to it if one chain, subarrays or digital weights can be.

    A common phase is free. So is x's scale under total power, but not under per-element power.
    Fully wired chains are fitted one after another, each to what the others left.
    """
    profile, target = weight_set.profile, _target(weight_set, weights)
    kept = np.argsort(np.argsort(-np.abs(target), kind="stable")) < profile.active_limit
    rest = np.where(kept, target, 0)
    if profile.is_digital:
        if weight_set.per_element:
            rest = rest / np.maximum(np.abs(rest) / weight_set.full_drive, 1)
        beam = weight_set.coded(None, None, rest)
    else:
        phases, gains = np.full((2, profile.antennas, profile.rf_chains), OFF)
        digital = np.zeros(profile.rf_chains, dtype=np.complex128)
        for chain, wired in enumerate(profile.connections.T):
            p, g, digital[chain] = _fit_chain(weight_set, np.where(wired, rest, 0), wired & kept)
            phases[:, chain], gains[:, chain] = np.where(wired & kept, [p, g], OFF)
            rest = rest - digital[chain] * weight_set.radiated(phases[:, chain], gains[:, chain])
        beam = weight_set.coded(phases, gains, digital)
    beam = weight_set.powered(beam)
    return Nearest(beam, float(np.linalg.norm(beam.weights - target) / np.linalg.norm(target)))


def formed_beam(
    weight_set: WeightSet, weights: ArrayLike, digital: ArrayLike | None = None
) -> Beam:
    """Return the beam that is x, or a hybrid's F (as drive) and m. Refuse what is not formable."""
    profile, hint = weight_set.profile, ""
    if digital is None or profile.is_digital or profile.rf_chains == 1:
        x = weights if digital is None else _parts(weight_set, weights, digital)[2]
        beam, distance = nearest_beam(weight_set, x)
        if profile.wiring == "full" and 1 < profile.rf_chains < profile.antennas:
            hint = "; give a hybrid beam as its parts, F and m"
        else:
            hint = f"; full drive is |x| = {weight_set.full_drive:.6g}" * weight_set.per_element
            hint += "; profile.nearest(x) rounds it"
    else:
        network, m, x = _parts(weight_set, weights, digital)
        # Each chain's column has a scale of its own, which m can take over.
        fits = [_fit_chain(weight_set, column, column != 0, free=True) for column in network.T]
        phases, gains, scales = (np.array(part).T for part in zip(*fits, strict=True))
        phases = np.where(profile.connections & (network != 0), phases, OFF)
        beam = weight_set.powered(weight_set.coded(phases, gains, m * scales))
        target = _target(weight_set, x)
        distance = float(np.linalg.norm(beam.weights - target) / np.linalg.norm(target))
    if not distance < TOLERANCE:
        raise InputError(
            f"the hardware ({profile.summary}) cannot form this beam: the nearest that it can is "
            f"{100 * distance:.3g}% away{hint}"
        )
    weight_set.check(beam)
    return beam


def _parts(
    weight_set: WeightSet, network: ArrayLike, digital: ArrayLike
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Return F, m and F m."""
    f, m = _numbers(network), _numbers(digital).ravel()
    shape = weight_set.profile.connections.shape
    if f.shape != shape or len(m) != shape[1]:
        raise InputError(f"F must be {shape[0]} × {shape[1]}, and m must have {shape[1]} entries")
    return f, m, (f * m).sum(axis=1)


def _numbers(values: ArrayLike) -> ComplexArray:
    try:
        numbers = np.asarray(values, dtype=np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"a beam is an array of complex numbers, not {values!r:.60}") from None
    if not np.isfinite(numbers).all() or not numbers.any():
        raise InputError("a beam's weights must be finite, and not all zero")
    return numbers


def _target(weight_set: WeightSet, weights: ArrayLike) -> ComplexArray:
    x, antennas = _numbers(weights), weight_set.profile.antennas
    if x.size != antennas or max(x.shape, default=1) != antennas:
        raise InputError(f"a beam needs {antennas} weights, not an array of shape {x.shape}")
    x = x.ravel()
    return x if weight_set.per_element else weight_set.transmitted(x / np.abs(x).max())


def _fit_chain(
    weight_set: WeightSet, target: ComplexArray, members: BoolArray, free: bool = False
) -> tuple[IntArray, IntArray, complex]:
    """Return the codes and the one digital weight that best give `target` on `members`."""
    limit = weight_set.full_drive if weight_set.per_element and not free else np.inf
    fixed = weight_set.profile.rf_chains == 1 and np.isfinite(limit)

    def allowed(scales: ComplexArray) -> ComplexArray:
        sizes = limit if fixed else np.minimum(np.abs(scales), limit)
        return np.asarray(sizes * np.exp(1j * np.angle(scales)))

    if not target.any():
        return (*nearest_codes(weight_set, target, members), 0j)
    # If the target is formable, its strongest element is in one of its states. A few more
    # elements show which.
    order = np.argsort(-np.abs(target), kind="stable")[: np.count_nonzero(target)]
    states = weight_set.values[order[0], :, : 1 if weight_set.is_nominal else None].ravel()
    states = states[~np.isnan(states)]
    scales = allowed(target[order[0]] / states[np.argsort(-np.abs(states), kind="stable")])
    if len(scales) > _SCALES_KEPT:
        few = order[np.linspace(0, len(order) - 1, 5).astype(np.int64)]
        misses = _by_gain(weight_set, target[few] / scales[:, None], few)[1].min(axis=-1)
        ranking = np.round(misses.sum(axis=1) * np.abs(scales) ** 2, 14)
        scales = scales[np.argsort(ranking, kind="stable")[:_SCALES_KEPT]]
    plain = np.abs(target).max() * np.array([1, 0.7, 0.4])[:, None]
    turns = np.exp(2j * np.pi * np.arange(4) / (4 * weight_set.profile.phase_levels))
    scales = np.concatenate([allowed((plain * turns).ravel()), scales])
    phases, gains = nearest_codes(weight_set, target / scales[:, None])
    drive = weight_set.radiated(phases, gains) * members
    scales = allowed((drive.conj() * target).sum(1) / ((np.abs(drive) ** 2).sum(1) + 1e-300))
    errors = (np.abs(drive * scales[:, None] - target) ** 2).sum(axis=1)
    best = int(np.argmin(np.where(drive.any(axis=1), np.round(errors, 14), np.inf)))
    if not drive[best].any():  # Too faint for any state: the strongest element alone is on.
        return (*nearest_codes(weight_set, target, np.arange(len(target)) == order[0]), scales[0])
    return phases[best], gains[best], complex(scales[best])
