"""Factoring a free beam x into phase shifters F and digital weights m, with x ≈ F m.

Given m, each antenna can take any sum Σ m[c] · exp(j2πp[c]/L). Those sums form a constellation
that is searched in two halves, so that L^C points cost little more than a loop over one half.
"""

import itertools
from functools import cache

import numpy as np

from hwcast.model.beam import Beam, phasors
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import kernel

MAX_POINTS = 2**18
"""The constellation is searched over as many chains as stay within this, and at least two."""
_TRIAL_POINTS = 2**14
"""Small constellations are tried for several m, up to about this many points in all."""


def nearest_rows(target: ComplexArray, beam: Beam, count: int) -> IntArray:
    """Return (tx, count, chains): the rows of F that come closest to `target` under `beam`'s m.

    The closest comes first. Chains beyond those searched keep the beam's phases.
    """
    assert beam.phases is not None
    levels, chains = beam.levels, len(beam.digital)
    searched = _searched_chains(levels, chains)
    kept = np.maximum(beam.phases[:, searched:], 0)
    target = target - (phasors(kept, levels) * beam.digital[searched:]).sum(axis=1)
    coarse, fine = _rows(levels, searched // 2), _rows(levels, searched - searched // 2)
    coarse_points = (phasors(coarse, levels) * beam.digital[: searched // 2]).sum(axis=1)
    fine_points = (phasors(fine, levels) * beam.digital[searched // 2 : searched]).sum(axis=1)
    found = np.zeros((len(target), min(count, levels**searched)), dtype=np.int64)
    _closest_sums(
        target,
        coarse_points,
        fine_points.real.copy(),
        fine_points.imag.copy(),
        float(np.abs(fine_points).max()),
        found,
        np.full(found.shape, np.inf),
    )
    rest = np.repeat(kept[:, None], found.shape[1], axis=1)
    return np.concatenate([coarse[found // len(fine)], fine[found % len(fine)], rest], axis=2)


def factor(target: ComplexArray, chains: int, levels: int, rng: np.random.Generator) -> Beam:
    """Return a hybrid beam close to `target`: the best of several random m, each refitted."""
    searched = _searched_chains(levels, chains)
    trials = min(max(_TRIAL_POINTS // levels**searched, 1), 6)
    best, least_error = None, np.inf
    for _ in range(trials):
        # Moduli that shrink gently fill a disc evenly; together they just reach the peak.
        moduli = rng.uniform(0.55, 0.95) ** np.arange(chains) * (np.arange(chains) < searched)
        moduli *= np.abs(target).max() * rng.uniform(0.9, 1.25) / moduli.sum()
        digital = moduli * np.exp(2j * np.pi * rng.random(chains))
        beam = Beam(rng.integers(levels, size=(len(target), chains)), digital, levels)
        for _ in range(2 if trials > 1 else 1):
            phases = nearest_rows(target, beam, 1)[:, 0]
            basis, transform = orthonormal(phasors(phases, levels))
            along = np.einsum("nb,n->b", basis.conj(), target)
            beam = Beam(phases, np.einsum("cb,b->c", transform, along), levels)
        error = np.sum(np.abs(beam.weights - target) ** 2)
        if best is None or error < least_error:
            best, least_error = beam, error
    assert best is not None
    return best


def orthonormal(f: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return an orthonormal basis of F's columns, which may be dependent, and T with basis = FT."""
    strength, vectors = np.linalg.eigh(np.einsum("na,nb->ab", f.conj(), f))
    kept = strength > 1e-9 * strength[-1]
    transform = vectors[:, kept] / np.sqrt(strength[kept])
    return np.einsum("nc,cb->nb", f, transform), transform


def _searched_chains(levels: int, chains: int) -> int:
    return max(c for c in range(2, min(chains, 18) + 1) if c == 2 or levels**c <= MAX_POINTS)


@cache
def _rows(levels: int, chains: int) -> IntArray:
    return np.array(list(itertools.product(range(levels), repeat=chains)), dtype=np.int64)


@kernel
def _closest_sums(
    targets: ComplexArray,
    coarse: ComplexArray,
    fine_re: FloatArray,
    fine_im: FloatArray,
    reach: float,
    found: IntArray,
    distances: FloatArray,
) -> None:
    """Put into each row of `found` the i · len(fine) + j whose coarse[i] + fine[j] is closest."""
    last = found.shape[1] - 1
    for n in range(len(targets)):
        for i in range(len(coarse)):
            re, im = targets[n].real - coarse[i].real, targets[n].imag - coarse[i].imag
            worst = distances[n, last]
            if np.sqrt(re * re + im * im) > reach + np.sqrt(worst):
                continue
            closer = 0  # Counting vectorises, and usually shows that nothing is to be inserted.
            for j in range(len(fine_re)):
                d_re, d_im = re - fine_re[j], im - fine_im[j]
                closer += d_re * d_re + d_im * d_im < worst
            for j in range(len(fine_re) if closer else 0):
                d_re, d_im = re - fine_re[j], im - fine_im[j]
                distance = d_re * d_re + d_im * d_im
                if distance < distances[n, last]:
                    place = last
                    while place > 0 and distance < distances[n, place - 1]:
                        distances[n, place] = distances[n, place - 1]
                        found[n, place] = found[n, place - 1]
                        place -= 1
                    distances[n, place], found[n, place] = distance, i * len(fine_re) + j
