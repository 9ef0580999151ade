"""The settings that the annealer may choose among for each element."""

from typing import NamedTuple

import numpy as np

from hwcast.model.beam import OFF, Beam, nearest_phases
from hwcast.model.profile import Profile
from hwcast.model.support.types import BoolArray, ComplexArray, IntArray
from hwcast.model.weights.weight_set import WeightSet
from hwcast.solvers.refine.factor import nearest_rows

NEIGHBOURS = 8
"""How many nearby rows of F a fully wired element chooses among."""
GAIN_STRIDES = (0, 1, -1, 4, -4)
"""The gains that a shifter may move to, in places along the codes sorted by gain."""


class Options(NamedTuple):
    """(tx, options, chains) codes."""

    phases: IntArray
    gains: IntArray

    def values(self, weight_set: WeightSet, digital: ComplexArray) -> ComplexArray:
        """Return (tx, options): what each would radiate behind these digital weights."""
        drive = weight_set.radiated(self.phases.T, self.gains.T).T
        return np.asarray((np.ascontiguousarray(drive) * digital).sum(axis=2))

    def beam(self, weight_set: WeightSet, choices: IntArray, digital: ComplexArray) -> Beam:
        """Return the beam with an option, or `OFF`, for each element."""
        rows = np.arange(len(choices)), choices
        phases = np.where(choices[:, None] == OFF, OFF, self.phases[rows])
        return weight_set.coded(phases, self.gains[rows], digital)

    def choices(self, beam: Beam) -> IntArray:
        """Return the option that each element has in `beam`, or `OFF`."""
        assert beam.phases is not None
        same = self.phases == beam.phases[:, None]
        if beam.gains is not None:
            same &= self.gains == beam.gains[:, None]
        return np.where(beam.active, same.all(axis=2).argmax(axis=1), OFF)

    def only(self, allowed: BoolArray) -> "Options":
        """Put each element's first option in the place of those that are not allowed."""
        return Options(*(np.where(allowed[..., None], codes, codes[:, :1]) for codes in self))


def every_state(weight_set: WeightSet) -> Options:
    """List all the states of one chain's elements. Those that have fewer repeat some."""
    usable = ~np.isnan(weight_set.values).reshape(weight_set.profile.antennas, -1)
    counts = usable.sum(axis=1, keepdims=True)
    places = np.arange(max(counts.max(), 2)) % counts
    states = np.take_along_axis(np.argsort(~usable, axis=1, kind="stable"), places, 1)[..., None]
    gains, phases = np.divmod(states, weight_set.profile.phase_levels)
    return Options(phases, gains)


def near(beam: Beam, profile: Profile, rng: np.random.Generator) -> Options:
    """List settings near each element's own, which comes first. One that is off gets any."""
    assert beam.phases is not None
    wired, levels, weight_set = profile.connections, beam.levels, profile.weight_set
    own = np.where(beam.phases == OFF, rng.integers(levels, size=wired.shape), beam.phases)
    if not weight_set.is_ideal:
        return _near_states(beam, profile, rng)
    if profile.sums_chains:
        filled = Beam(own, beam.digital, levels)
        rows = nearest_rows(filled.weights, filled, NEIGHBOURS)
    else:
        steps = np.array([0, 1, -1] if levels > 4 else range(levels))
        rows = np.where(wired[:, None], (own[:, None] + steps[:, None]) % levels, OFF)
    return Options(rows, np.zeros_like(rows))


def _near_states(beam: Beam, profile: Profile, rng: np.random.Generator) -> Options:
    """Each option changes one of an element's shifters, to a close phase and gain."""
    assert beam.phases is not None
    weight_set, wired = profile.weight_set, profile.connections.T
    off = beam.phases.T == OFF
    gains = np.where(off, OFF, 0 if beam.gains is None else beam.gains.T)
    allowed = np.array([_window(weight_set, chain, rng) for chain in gains])
    anywhere = np.exp(2j * np.pi * rng.random(off.shape))
    drive = np.where(off, anywhere, beam.network.T)
    # A shifter that is off starts from the highest gain that its group allows.
    highest = np.where(allowed, weight_set.gains_db, -np.inf).argmax(axis=2)
    moved = np.array(
        [
            _moves(weight_set, *chain)
            for chain in zip(drive, np.where(off, highest, gains), allowed, strict=True)
        ]
    )  # (chains, 2, tx, moves)
    own = np.where(off[:, None], moved[..., 0], np.stack([beam.phases.T, gains], axis=1))
    own = np.where(wired[:, None], own, OFF)
    if not profile.sums_chains:
        moved = np.where(wired[:, None, :, None], moved, OFF)
        return Options(*np.concatenate([own[..., None], moved], axis=3).transpose(1, 2, 3, 0))
    options = [own[..., None]]
    for chain, moves in enumerate(moved):
        options.append(np.repeat(own[..., None], moves.shape[-1], axis=3))
        options[-1][chain] = moves
    return Options(*np.concatenate(options, axis=3).transpose(1, 2, 3, 0))


def _window(weight_set: WeightSet, gains: IntArray, rng: np.random.Generator) -> BoolArray:
    """Return (tx, gain codes): for each group, a random span of gains that holds its present ones.

    Any choice within the spans then keeps the limit on the spread, and the spans drift.
    """
    size, windows = weight_set.profile.gain_group_size, weight_set.windows
    if size is None:
        return np.ones((len(gains), len(windows)), dtype=bool)
    groups = gains.reshape(-1, size)
    holding = (windows[:, groups] | (groups == OFF)).all(axis=2)
    return np.asarray(
        windows[(holding * (1 + rng.random(holding.shape))).argmax(axis=0).repeat(size)]
    )


def _moves(
    weight_set: WeightSet, drive: ComplexArray, gains: IntArray, allowed: BoolArray
) -> IntArray:
    """Return (2, tx, moves): phase and gain codes near one chain's, the closest first."""
    elements, levels = np.arange(len(drive))[:, None], weight_set.profile.phase_levels
    allowed = allowed & weight_set.usable_gains
    order = np.argsort(-weight_set.gains_db, kind="stable")
    strides = np.array(GAIN_STRIDES if weight_set.has_gains else [0])
    wanted = np.argsort(order)[gains][:, None] + strides
    distances = np.abs(wanted[..., None] - np.arange(len(order)))
    reached = order[np.where(allowed[:, None, order], distances, np.inf).argmin(axis=2)]
    tried = np.arange(levels)[None]
    if weight_set.is_nominal and levels > 4:
        tried = np.sort((nearest_phases(drive, levels)[:, None] + np.arange(-1, 2)) % levels)
    states = weight_set.values[elements[..., None], reached[..., None], tried[:, None]]
    turns = np.abs(np.angle(states * drive.conj()[:, None, None]))
    closest = np.argsort(turns, axis=2, kind="stable")[..., : 3 if levels > 4 else levels]
    closest = np.where(np.isnan(np.take_along_axis(turns, closest, 2)), closest[..., :1], closest)
    phases = np.take_along_axis(tried[:, None], closest, 2)
    codes = np.array([phases, np.broadcast_to(reached[..., None], phases.shape)])
    return np.where(allowed.any(axis=1, keepdims=True), codes.reshape(2, len(drive), -1), OFF)
