"""Conventional beams, steered at one direction: the baseline that a design is set against."""

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import front_directions
from hwcast.model.beam import OFF, Beam
from hwcast.model.profile import Profile
from hwcast.model.scoring import best_snr
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.model.weights.rounding import aligned_codes

ENTRIES_AT_ONCE = 2**18
"""Beams × antennas that are held at a time, so that memory does not grow with the panel."""


def steered_beams(responses: ComplexArray, profile: Profile) -> tuple[IntArray, ComplexArray]:
    """Co-phase the elements towards each of (directions, tx) `responses`.

    Returns each element's phase code, and the beams x. The strongest elements are used, as many
    as give the most gain within the profile's limit, each in the state that adds the most. A
    fully digital transmitter is matched to the response exactly.
    """
    phases, _, weights = _steered(responses, profile)
    return phases, weights


def steered_beam(response: ComplexArray, profile: Profile) -> Beam:
    """Return one of `steered_beams` with its codes. Every chain carries the same signal."""
    phases, gains, weights = _steered(response[None], profile)
    if profile.is_digital:
        return profile.weight_set.coded(None, None, weights[0])
    return profile.weight_set.beam(phases[0], gains[0])


def _steered(responses: ComplexArray, profile: Profile) -> tuple[IntArray, IntArray, ComplexArray]:
    weight_set, strength = profile.weight_set, np.abs(responses)
    order = np.argsort(-strength, axis=1, kind="stable")
    counts = np.full(len(responses), profile.active_limit)
    if profile.can_switch_off and not (profile.is_digital or weight_set.per_element):
        totals = np.take_along_axis(strength, order, axis=1).cumsum(axis=1)
        by_count = totals**2 / np.arange(1, profile.antennas + 1)
        counts = by_count[:, : profile.active_limit].argmax(axis=1) + 1
    on = np.argsort(order, axis=1) < counts[:, None]
    phases, gains = np.where(on, aligned_codes(weight_set, responses.conj()), OFF)
    if profile.is_digital:
        drive = np.exp(-1j * np.angle(responses)) if weight_set.per_element else responses.conj()
        return phases, gains, weight_set.transmitted(drive * on)
    return phases, gains, weight_set.equally_fed(phases, gains)


def best_steered_beam(
    channels: ComplexArray, profile: Profile, array: ArrayResponse
) -> tuple[Beam, float, float]:
    """Return the steered beam that serves the worst user best, its azimuth and its elevation."""
    azimuths, elevations = front_directions(array)

    index, record, step = 0, -1.0, max(ENTRIES_AT_ONCE // profile.antennas, 1)
    for first in range(0, len(azimuths), step):
        part = slice(first, first + step)
        responses = array.response(azimuths[part], elevations[part], quiet=True)
        candidates = steered_beams(responses, profile)[1]
        if better := best_candidate(channels, candidates, profile.rx_phase_levels, record):
            index, record = first + better[0], better[1]
    beam = steered_beam(array.response(azimuths[index], elevations[index], quiet=True), profile)
    return beam, float(azimuths[index]), float(elevations[index])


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
