"""Phase retrieval by expectation propagation, for many stations or guesses at once.

Each probe's likelihood is stood in for by a Gaussian "site" on its field z = probe · h. A site is
refitted to the true likelihood in the light of all the others. While a field's phase is unknown
its site stays weak, so the fit does not commit early, as least squares on amplitudes does.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.types import ComplexArray, FloatArray, IntArray
from hwcast.sounding import likelihood
from hwcast.sounding.likelihood import Observed

STEP = 0.7
LEAST_SITE_SHARE = 0.02
MISFITS = np.geomspace(1e-3, 0.25, 9)
"""Candidates for the share of a station's power that no single complex channel explains."""


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian posterior over each channel, with the sites that produced it.

    Attributes
    ----------
    mean, covariance
        (fits, antennas) and (fits, antennas, antennas).
    precision, pull
        (fits, probes): each site's precision, and that times its mean.
    misfit
        (fits, 1): see `MISFITS`.
    evidence
        (fits,): the log likelihood of the readings under the prior.
    """

    mean: ComplexArray
    covariance: ComplexArray
    precision: FloatArray
    pull: ComplexArray
    misfit: FloatArray
    evidence: FloatArray

    def rows(self, index: IntArray) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def joined(self, other: Self) -> Self:
        """Return these fits followed by the others."""
        names = [field.name for field in fields(self)]
        return type(self)(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def information(self, beams: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return what the readings alone say of h: a precision matrix, and that times a mean."""
        beams = beams[: self.precision.shape[1]]
        return (beams.conj().T * self.precision[:, None]) @ beams, self.pull @ beams.conj()


def apply(matrices: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """Multiply each matrix by its vector."""
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def inverse(matrices: ArrayLike) -> ComplexArray:
    """Invert each matrix."""
    return np.asarray(np.linalg.inv(np.asarray(matrices)), dtype=np.complex128)


def propagate(
    beams: ComplexArray,
    observed: Observed,
    prior_mean: ComplexArray,
    prior_covariance: ComplexArray,
    iterations: int,
    start: Belief | None = None,
) -> Belief:
    """Fit one channel per row of `observed` to the readings of (probes, antennas) `beams`.

    With a `start`, which may know only the first probes, its sites are kept and the misfit is
    estimated anew.
    """
    count, probes = observed.amplitude.shape
    precision = np.zeros((count, probes))
    pull = np.zeros((count, probes), dtype=np.complex128)
    misfit = np.full((count, 1), MISFITS[2])
    if start is not None:
        known = start.precision.shape[1]
        precision[:, :known], pull[:, :known], misfit = start.precision, start.pull, start.misfit
    prior_precision = inverse(prior_covariance)
    prior_pull = apply(prior_precision, prior_mean)
    # With each probe's outer product flattened, both heavy steps are one real matrix product.
    outer = np.einsum("ma,mb->mab", beams.conj(), beams, order="C").reshape(probes, -1)
    outer = outer.view(np.float64)

    for iteration in range(iterations + 1):
        from_sites = (precision @ outer).view(np.complex128).reshape(prior_precision.shape)
        covariance = inverse(prior_precision + from_sites)
        total_pull = prior_pull + pull @ beams.conj()
        mean = apply(covariance, total_pull)
        field = mean @ beams.T
        variance = covariance.reshape(count, -1).view(np.float64) @ outer.T
        # The "cavity": what is believed of each field without its own readings.
        cavity_variance = 1 / np.maximum(1 / variance - precision, 1e-9)
        cavity = cavity_variance * (field / variance - pull)
        if start is not None and iteration == 1:
            misfit = _likeliest_misfit(observed, cavity, cavity_variance)
        wanted, wanted_variance, log_likelihood = likelihood.update(
            observed, cavity, cavity_variance, misfit
        )
        if iteration < iterations:
            new = np.maximum(
                1 / wanted_variance - 1 / cavity_variance, LEAST_SITE_SHARE / cavity_variance
            )
            pull += STEP * (wanted * new + (wanted - cavity) / cavity_variance - pull)
            precision += STEP * (new - precision)

    per_site = log_likelihood + np.log(cavity_variance / variance)
    per_site += np.abs(cavity) ** 2 / cavity_variance - np.abs(field) ** 2 / variance
    evidence = per_site.sum(axis=1)
    evidence += np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(prior_covariance)[1]
    evidence += (total_pull.conj() * mean - prior_pull.conj() * prior_mean).real.sum(axis=1)
    return Belief(mean, covariance, precision, pull, misfit, evidence)


def _likeliest_misfit(observed: Observed, cavity: ComplexArray, variance: FloatArray) -> FloatArray:
    """Choose the misfit under which the other probes best predict each probe that was heard."""
    total = variance + observed.noise + MISFITS[:, None, None]
    scores = likelihood.rice_log_density(observed.amplitude, np.abs(cavity), total)
    scores = np.logaddexp(scores, np.log(likelihood.OUTLIER_CHANCE))
    return np.asarray(MISFITS[(scores * observed.heard).sum(axis=2).argmax(axis=0), None])
