"""From a continuous beam to codes, a little differently each time."""

import numpy as np

from hwcast.model.beam import OFF, Beam, phasors
from hwcast.model.profile import Profile
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray
from hwcast.model.weights.rounding import aligned_codes, nearest_codes
from hwcast.solvers.refine.factor import factor, nearest_rows

_CAPS = 6


def quantize(
    target: ComplexArray, profile: Profile, reach: FloatArray, rng: np.random.Generator
) -> Beam:
    """Return a beam close to `target`, on any scale. `reach` is each element's usual top drive."""
    on = target != 0 if profile.can_switch_off else np.ones(len(target), dtype=bool)
    if profile.sums_chains:
        return _summed(target, on, profile, rng)
    weight_set, levels = profile.weight_set, profile.phase_levels
    phases, gains = np.full((2, profile.antennas, profile.rf_chains), OFF)
    digital = np.zeros(profile.rf_chains, dtype=np.complex128)
    # Each chain's own phase is free, so try some offsets of the grid and keep the closest fit.
    period = levels if weight_set.is_nominal else 1
    offsets = np.exp(2j * np.pi * (np.arange(4) + rng.random()) / (4 * period))
    for chain in np.flatnonzero(profile.connections[on].any(axis=0)):
        members = on & profile.connections[:, chain]
        turned = offsets[:, None] * target
        if weight_set.has_gains:
            top = max((np.abs(target) / reach)[members].max(), 1e-150)
            codes = nearest_codes(weight_set, turned / top, members)
        else:
            codes = aligned_codes(weight_set, turned)
        drive = weight_set.radiated(*codes)[:, members]
        fits = np.mean(drive.conj() * target[members], axis=1)
        power = 1 if weight_set.is_ideal else np.mean(np.abs(drive) ** 2, axis=1)
        closest = (np.abs(fits) / np.sqrt(power)).argmax()
        phases[members, chain], gains[members, chain] = (c[closest, members] for c in codes)
        digital[chain] = (fits / power)[closest]
    return weight_set.coded(phases, gains, digital)


def _summed(
    target: ComplexArray, on: BoolArray, profile: Profile, rng: np.random.Generator
) -> Beam:
    """Factor the beam for perfect phases, and give each shifter its real state along that."""
    weight_set = profile.weight_set
    beam = factor(target[on], profile.rf_chains, profile.phase_levels, rng)
    if weight_set.per_element:
        beam = _levelled(target[on], beam)
    network = np.zeros((profile.rf_chains, profile.antennas), dtype=np.complex128)
    network[:, on] = beam.network.T
    phases, gains = np.where(on, aligned_codes(weight_set, network), OFF)
    return weight_set.coded(phases.T, gains.T, beam.digital)


def _levelled(target: ComplexArray, beam: Beam) -> Beam:
    """The largest weight sets all the others' level, so try keeping every one under some cap."""
    rows = nearest_rows(target, beam, 16)
    values = (phasors(rows, beam.levels) * beam.digital).sum(axis=2)
    sizes, elements = np.abs(values), np.arange(len(target))
    lowest = sizes.min(axis=1).max()
    caps = np.linspace(lowest, max(sizes[:, 0].max(), lowest), _CAPS)[:, None, None]
    choices = (sizes <= caps).argmax(axis=2)
    weights = values[elements, choices]
    along = np.abs((weights.conj() * target).sum(axis=1)) / np.abs(weights).max(axis=1)
    return Beam(rows[elements, choices[along.argmax()]], beam.digital, beam.levels)
