"""Between continuous drive and codes, and the search among codes."""

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray
from hwcast.model.weights.rounding import nearest_codes
from hwcast.solvers.masks.kernel import anneal
from hwcast.solvers.masks.relaxed import Sizes
from hwcast.solvers.masks.watch import Watch
from hwcast.solvers.refine.options import Options, every_state, near
from hwcast.solvers.refine.quantize import quantize

FEW_STATES = 16
"""An element with no more than these may move to any of them."""
COOLING = 0.1


def size_range(profile: Profile, drive: ComplexArray | None = None) -> Sizes:
    """Return the sizes that drive may take. Given `drive`, settle which elements are off."""
    weight_set, elements = profile.weight_set, np.arange(profile.antennas)
    highs = lows = np.ones(profile.antennas)
    if not profile.sums_chains:
        lows, highs = weight_set.size_range
    lows = 0 * lows if profile.sums_chains else lows
    if profile.rf_chains > 1 and not (profile.sums_chains or weight_set.has_gains):
        zeros = np.zeros(profile.rf_chains)
        return Sizes(zeros, zeros + highs.mean(), profile.connections.argmax(axis=1))
    if drive is None:
        return Sizes(0 * lows if profile.can_switch_off else lows, highs, elements)
    sizes = np.abs(drive)
    on = np.argsort(np.argsort(-sizes, kind="stable")) < profile.active_limit
    if profile.can_switch_off:
        on &= sizes >= np.minimum(lows, sizes.max()) / 2
    if profile.gain_spread_db is not None and not profile.sums_chains:
        groups, span = sizes.reshape(-1, profile.gain_group_size or 1), profile.gain_spread_db
        tops = np.minimum(groups.max(axis=1), groups.mean(axis=1) * 10 ** (span / 40))
        highs = tops.repeat(groups.shape[1]).clip(lows, highs)
        lows = np.maximum(lows, highs * 10 ** (-span / 20))
    return Sizes(lows * on, highs * on, elements)


def rounded(profile: Profile, drive: ComplexArray, rng: np.random.Generator) -> Beam:
    """Return a beam near some drive. Under per-element power, drive that is low stays low."""
    weight_set = profile.weight_set
    on = np.argsort(np.argsort(-np.abs(drive), kind="stable")) < profile.active_limit
    drive = drive * on
    if profile.is_digital:
        return weight_set.powered(weight_set.coded(None, None, weight_set.transmitted(drive)))
    if profile.rf_chains == 1:
        turned = drive * np.exp(2j * np.pi * rng.random())
        lit = drive != 0 if profile.can_switch_off else on
        return weight_set.beam(*nearest_codes(weight_set, turned, lit))
    beam = quantize(drive, profile, weight_set.peaks, rng)
    return weight_set.powered(beam.with_digital(beam.digital * weight_set.full_drive))


def annealed(
    watch: Watch, beam: Beam, margin_db: float, sweeps: int, heat: float, rng: np.random.Generator
) -> Beam:
    """Return the best beam that a walk from this one finds. A `heat` of 1 forgets the start."""
    profile, rows = watch.task.profile, watch.rows(beam.weights, margin_db)
    weight_set, elements = profile.weight_set, np.arange(profile.antennas)
    options = _options(profile, beam, rng)
    values, choices = options.values(weight_set, beam.digital), options.choices(beam)
    off = values.shape[1]
    dark = weight_set.off_value * beam.digital[0]
    values = np.column_stack([values, np.full(profile.antennas, dark)])
    choices = np.where(choices == OFF, off, choices)
    now = values[elements, choices]

    # How much the least step of one element does to a quiet item sets every scale of the walk.
    gaps = np.abs(values - now[:, None])
    gap = np.median(np.where(gaps > 1e-9, gaps, 1).min(axis=1))
    reach = np.sqrt(np.add.reduceat((np.abs(rows.fields) ** 2).mean(axis=1), rows.starts[:-1]))
    references = rows.references(beam.weights)
    users = rows.bounds[0]
    step = min(gap * np.sqrt((reach[:users] ** 2 * rows.scales[-1]).min() / references[-1]), 0.3)
    stiffness, draws = 1 / step, (sweeps, profile.antennas)
    temperatures = heat * step * np.geomspace(1, COOLING, sweeps)[:, None]
    received, shifts, best = rows.fields @ now, watch.pressures / stiffness, choices.copy()
    anneal(
        np.array([rows.fields.real.T, rows.fields.imag.T], order="C"),
        *rows[1:],
        np.array([values.real, values.imag]),
        off,
        profile.active_limit,
        not weight_set.per_element,
        rng.integers(off + profile.can_switch_off, size=draws),
        temperatures * rng.standard_exponential(draws),
        stiffness,
        min(30 / sweeps, 0.5),
        np.array([received.real, received.imag]),
        np.zeros(len(received)),
        shifts,
        choices,
        best,
    )
    watch.pressures = shifts * stiffness
    found = options.beam(weight_set, np.where(best == off, OFF, best), beam.digital)
    return weight_set.powered(found)


def is_coarse(profile: Profile) -> bool:
    """Whether rounding loses so much that the search among codes has to do most of the work."""
    return profile.weight_set.most_states <= FEW_STATES and not profile.is_digital


def is_tiny(profile: Profile) -> bool:
    """Whether a walk can visit a fair share of all beams."""
    return is_coarse(profile) and profile.antennas * np.log2(profile.weight_set.most_states) <= 20


def _options(profile: Profile, beam: Beam, rng: np.random.Generator) -> Options:
    weight_set = profile.weight_set
    if is_coarse(profile) and profile.rf_chains == 1 and profile.gain_spread_db is None:
        return every_state(weight_set)
    options = near(beam, profile, rng)
    if profile.sums_chains and weight_set.per_element:
        sizes = np.abs(options.values(weight_set, beam.digital))
        return options.only(sizes <= weight_set.full_drive)
    return options
