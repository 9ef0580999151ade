"""Conventional beams, steered at one direction: the baseline that a design is set against."""

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import front_directions
from hwcast.model.beam import OFF, Beam, nearest_phases, phasors
from hwcast.model.profile import Profile
from hwcast.model.scoring import best_snr
from hwcast.model.types import ComplexArray, FloatArray, IntArray

ENTRIES_AT_ONCE = 2**18
"""Beams × antennas that are held at a time, so that memory does not grow with the panel."""


def steered_beams(responses: ComplexArray, profile: Profile) -> tuple[IntArray, ComplexArray]:
    """Co-phase the elements towards each of (directions, tx) `responses`.

    Returns each element's phase index, and the unit-norm weights. The strongest elements are
    used, as many as give the most gain within the profile's limit. Phases are rounded to the
    alphabet, unless the transmitter is fully digital, which is matched to the response exactly.
    """
    strength = np.abs(responses)
    order = np.argsort(-strength, axis=1, kind="stable")
    counts = np.full(len(responses), profile.active_limit)
    if profile.can_switch_off and not profile.is_digital:
        totals = np.take_along_axis(strength, order, axis=1).cumsum(axis=1)
        gains = totals**2 / np.arange(1, profile.antennas + 1)
        counts = gains[:, : profile.active_limit].argmax(axis=1) + 1
    on = np.argsort(order, axis=1) < counts[:, None]
    phases = np.where(on, nearest_phases(responses.conj(), profile.phase_levels), OFF)
    weights = responses.conj() * on if profile.is_digital else phasors(phases, profile.phase_levels)
    norms = np.linalg.norm(weights, axis=1, keepdims=True)
    return phases, weights / np.where(norms > 0, norms, 1)


def best_steered_beam(
    channels: ComplexArray, profile: Profile, array: ArrayResponse
) -> tuple[Beam, float, float]:
    """Return the steered beam that serves the worst user best, its azimuth and its elevation."""
    azimuths, elevations = front_directions(array)

    def towards(part: slice) -> tuple[IntArray, ComplexArray]:
        return steered_beams(array.response(azimuths[part], elevations[part], quiet=True), profile)

    index, record, step = 0, -1.0, max(ENTRIES_AT_ONCE // profile.antennas, 1)
    for first in range(0, len(azimuths), step):
        candidates = towards(slice(first, first + step))[1]
        if better := best_candidate(channels, candidates, profile.rx_phase_levels, record):
            index, record = first + better[0], better[1]
    phases, weights = towards(slice(index, index + 1))
    if profile.is_digital:
        beam = Beam(None, weights[0], profile.phase_levels)
    else:  # Every chain carries the same signal with the same phases.
        rows = np.where(profile.connections, phases.T, OFF)
        beam = Beam(rows, np.ones(profile.rf_chains, dtype=np.complex128), profile.phase_levels)
    return beam.normalised(), float(azimuths[index]), float(elevations[index])


def best_candidate(
    channels: ComplexArray, candidates: ComplexArray, rx_levels: int, record: float = -1.0
) -> tuple[int, float] | None:
    """Return the row of (beams, tx) `candidates` with the highest least SNR above `record`.

    A few users give each beam an upper bound, so most beams are never scored in full.
    """

    def ceilings(some: ComplexArray) -> FloatArray:
        fields = np.einsum("ksrn,bn->bksr", some, candidates)
        power = np.abs(fields).sum(axis=3) ** 2 / channels.shape[2]
        return np.asarray(power.mean(axis=2).min(axis=1))

    bounds = ceilings(channels[:1])
    best = None
    while bounds.max() > record:
        index = int(bounds.argmax())
        snr = best_snr(channels, candidates[index], rx_levels)[0]
        if snr.min() > record:
            best, record = index, float(snr.min())
        bounds = np.minimum(bounds, ceilings(channels[[snr.argmin()]]))
        bounds[index] = -1
    return None if best is None else (best, record)
