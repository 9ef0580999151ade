"""Choosing the beams to measure.

Every probe has as many elements on as the profile allows. Readings then compare with each other,
and with a designed beam, however the radio's total power depends on the number of elements.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.linalg import hadamard

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.beam import OFF, Beam, nearest_phases, phasors
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.model.weights.rounding import nearest_codes
from hwcast.sounding.geometry.directions import grid_of


def check_profile(profile: Profile) -> None:
    """Refuse hardware whose beams are not one phase per element."""
    if profile.is_digital or (profile.rf_chains > 1 and profile.wiring != "subarray"):
        raise InputError(
            "probing needs an analog array, with 1 RF chain or one on each subarray, not "
            f"{profile.summary}"
        )
    if profile.active_limit < 2 or profile.phase_levels < 3:
        raise InputError(
            "power readings show a channel's phases only if probes can have at least 2 elements "
            f"on and 3 phases, and the profile has {profile.summary}"
        )


def probe_list(profile: Profile, count: int, seed: int = 0) -> list[Beam]:
    """Return probes that can be chosen before any reading."""
    check_profile(profile)
    return as_beams(profile, probe_source(profile, np.random.default_rng(seed))(count))


def as_beams(profile: Profile, probes: IntArray) -> list[Beam]:
    """Turn rows of one phase index or `OFF` per element into the nearest beams at full gain."""
    states = profile.weight_set
    if states.is_nominal:
        return [states.beam(phases) for phases in probes]
    phases, gains = nearest_codes(states, phasors(probes, profile.phase_levels), probes != OFF)
    return [states.beam(*codes) for codes in zip(phases, gains, strict=True)]


def radiated(beams: list[Beam]) -> ComplexArray:
    """Return the (beams, antennas) weights that `Readings` takes."""
    return np.array([beam.weights for beam in beams])


def probe_source(profile: Profile, rng: np.random.Generator) -> Callable[[int], IntArray]:
    """Return a function that gives the next so many probes, which look random from anywhere."""
    if profile.active_limit < profile.antennas:
        return lambda count: random_probes(profile, count, rng)
    probes = _orthogonal_runs(profile.antennas, profile.phase_levels, rng)
    return lambda count: np.array(list(islice(probes, count)))


def _orthogonal_runs(size: int, levels: int, rng: np.random.Generator) -> Iterator[IntArray]:
    """Yield orthogonal sets of probes for ever, each turned by one random phase per element.

    One set of complex readings then gives a channel with no more noise than a reading has.
    """
    if size.bit_count() == 1 and levels % 2 == 0 and levels < 16:  # Too coarse for a DFT.
        basis = nearest_phases(hadamard(size, complex), levels)
    else:
        basis = nearest_phases(np.fft.fft(np.eye(size)), levels)
    while True:
        shuffled = basis[rng.permutation(size)][:, rng.permutation(size)]
        yield from (shuffled + rng.integers(levels, size=size)) % levels


def random_probes(profile: Profile, count: int, rng: np.random.Generator) -> IntArray:
    """Draw (count, antennas) random phase indices, using every element about equally often."""
    probes = np.full((count, profile.antennas), OFF, dtype=np.int64)
    uses = np.zeros(profile.antennas)
    for probe in probes:
        on = np.argsort(uses + 3 * rng.random(profile.antennas))[: profile.active_limit]
        probe[on] = rng.integers(profile.phase_levels, size=len(on))
        uses[on] += 1
    return probes


def searching_probes(
    profile: Profile, array: ArrayResponse | None, count: int, rng: np.random.Generator
) -> IntArray:
    """Steer at directions all over the array's range, to reach stations that random beams miss."""
    if array is None:
        return random_probes(profile, count, rng)
    shares = (rng.permutation(count) + rng.random(count)) / count
    if array.has_elevation:
        grid = grid_of(array)
        odds = np.cumsum(np.exp(2 * grid.log_odds))
        fields = grid.shapes[np.searchsorted(odds, shares * odds[-1])].astype(np.complex128)
    else:
        low, high = np.clip(array.azimuth_range_deg, -90, 90)
        fields = array.response(low + (high - low) * shares, quiet=True)
    phases = nearest_phases(fields.conj(), profile.phase_levels)
    # Mostly the strongest elements, but not always the same ones.
    rank = np.argsort(-np.abs(fields) * rng.uniform(0.5, 1, fields.shape)).argsort()
    return np.where(rank < profile.active_limit, phases, OFF)
