"""Many short LB-GDM runs at once, in NumPy, for one RF chain and users with one antenna.

Then F† is Fᴴ and neither m nor w plays a part, so little is left of the algorithm. Taken together,
the runs are as quick as the compiled kernel, and the first design need not wait for that.
"""

import math

import numpy as np

from hwcast.model.beam import OFF, Beam, alphabet, nearest_phases
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray
from hwcast.solvers.kernels.packing import Packed, Planes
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
    runs, levels, limit = len(starts), profile.phase_levels, profile.active_limit
    each, shape = np.arange(runs), (runs, packed.subcarriers, packed.users)
    values = (alphabet(levels)[:-1] / math.sqrt(limit)).astype(np.complex64)
    rows = _real_form(packed.planes)
    whole = np.einsum("nck,nck->k", *[packed.planes.reshape(-1, *shape[1:])] * 2)
    floor, moved = 1e-6 * whole, starts
    records, best = np.zeros(runs), np.zeros(starts.shape, dtype=np.complex64)
    for step in range(settings.exploitations + 1):
        turns = np.arctan2(moved.imag, moved.real) * (levels / (2 * math.pi))
        f = values[np.rint(turns).astype(np.int64)]
        if limit < profile.antennas:
            f[each[:, None], np.abs(moved).argpartition(-limit)[:, :-limit]] = 0
        # einsum, as BLAS would round differently on more threads.
        fields = np.einsum("sn,ni->si", f.view(np.float32), rows).view(np.complex64).reshape(shape)
        snr = np.square(np.abs(fields)).sum(axis=1) + 1e-18
        if step:
            least = snr.min(axis=1)
            np.copyto(best, f, where=(least >= records)[:, None])
            records = np.maximum(records, least)
        if step == settings.exploitations:
            break
        root = (1 + settings.xi) - snr * (settings.xi / snr.max(axis=1, keepdims=True))
        fields *= (root * root / np.sqrt(np.maximum(whole - snr, floor) * snr))[:, None]
        gradient = np.einsum("si,ni->sn", fields.view(np.float32).reshape(runs, -1), rows)
        own = f.view(np.float32)  # The gradient's part along F is real, and is taken out.
        gradient -= own * (own * gradient).sum(axis=1, keepdims=True)
        norms = np.sqrt(np.square(gradient).sum(axis=1, keepdims=True) + 1e-30)
        moved = (own + gradient * (settings.alpha_f * settings.decay**step / norms)).view("c8")
    phases = np.where(best == 0, OFF, nearest_phases(best.astype(complex), levels))[..., None]
    digital = np.full((runs, 1), 1 / math.sqrt(limit), dtype=np.complex128)
    return [(float(records[s]), Beam(phases[s], digital[s], levels)) for s in each]


def _real_form(planes: Planes) -> Planes:
    """Return H as it acts on real and imaginary parts laid in turn. Its transpose is Hᴴ."""
    rows = np.empty((planes.shape[1], 2, planes.shape[2], 2), dtype=np.float32)
    rows[:, 0, :, 0], rows[:, 0, :, 1] = planes
    rows[:, 1, :, 0], rows[:, 1, :, 1] = -planes[1], planes[0]
    return rows.reshape(2 * planes.shape[1], -1)
