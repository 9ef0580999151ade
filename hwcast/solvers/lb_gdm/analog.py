"""Many short LB-GDM runs at once, in NumPy, for one RF chain and users with one antenna.

Then F† is Fᴴ and neither m nor w plays a part, so little is left of the algorithm. Taken together,
the runs are as quick as the compiled kernel, and the first design need not wait for that.
"""

import math

import numpy as np

from hwcast.model.beam import OFF, Beam, nearest_phases, phasors
from hwcast.model.profile import Profile
from hwcast.model.types import ComplexArray, IntArray
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.lb_gdm.solver import Settings

BATCH = 64
"""Runs taken together, which bounds the memory."""


def applies(packed: Packed, profile: Profile) -> bool:
    return profile.rf_chains == 1 and not profile.is_digital and packed.rx_antennas == 1


def restarts(
    packed: Packed, profile: Profile, settings: Settings, count: int, rng: np.random.Generator
) -> list[tuple[float, Beam]]:
    """Do as `Search.restart` does, `count` times."""
    found = []
    for first in range(0, count, BATCH):
        noise = rng.standard_normal((min(BATCH, count - first), profile.antennas, 2))
        found += exploit(packed, profile, settings, noise.view(np.complex128)[..., 0])
    return found


def exploit(
    packed: Packed, profile: Profile, settings: Settings, starts: ComplexArray
) -> list[tuple[float, Beam]]:
    """Return the least SNR, as packed, and the beam of the best step from each row of `starts`.

    There is no momentum, as in a first exploration, and the users' weights are the printed ones.
    """
    shape = (-1, packed.subcarriers, packed.users)
    rows = (packed.planes[0] + 1j * packed.planes[1]).reshape(shape)
    whole = np.einsum("nck,nck->k", *[packed.planes.reshape(shape)] * 2)
    modulus, levels = 1 / math.sqrt(profile.active_limit), profile.phase_levels
    records, best = np.full(len(starts), -1.0), np.zeros(starts.shape, dtype=np.int64)
    moved = starts
    for step in range(settings.exploitations + 1):
        phases = _project(moved, profile)
        f = modulus * phasors(phases, levels)
        # einsum, as BLAS would round differently on more threads.
        fields = np.einsum("sn,nck->sck", f.astype(np.complex64), rows)
        snr = np.square(np.abs(fields), dtype=np.float64).sum(axis=1)
        least = snr.min(axis=1)
        if step:
            better = least >= records
            records[better], best[better] = least[better], phases[better]
        if step == settings.exploitations:
            break
        priority = (1 + settings.xi * (1 - snr / (snr.max(axis=1, keepdims=True) + 1e-30))) ** 2
        sizes = np.sqrt(np.maximum(whole - snr, 1e-6 * whole) * snr) + 1e-20
        pulls = (fields.conj() * (priority / sizes)[:, None]).astype(np.complex64)
        gradient = np.einsum("sck,nck->sn", pulls, rows).conj()
        gradient = gradient - f * np.einsum("sn,sn->s", f.conj(), gradient)[:, None]
        norms = np.sqrt(np.einsum("sn,sn->s", gradient.conj(), gradient).real) + 1e-300
        moved = f + gradient * (settings.alpha_f * settings.decay**step / norms)[:, None]
    return [
        (float(record), Beam(phases[:, None], np.array([modulus + 0j]), levels))
        for record, phases in zip(records, best, strict=True)
    ]


def _project(values: ComplexArray, profile: Profile) -> IntArray:
    """Return each row's nearest phases. Under an element limit, the largest entries stay on."""
    phases = nearest_phases(values, profile.phase_levels)
    if profile.active_limit < profile.antennas:
        weakest = np.argsort(-np.abs(values), axis=1, kind="stable")[:, profile.active_limit :]
        phases[np.arange(len(phases))[:, None], weakest] = OFF
    return phases
