"""Phase retrieval by expectation propagation, for many stations or guesses at once.

Each probe's likelihood is stood in for by a Gaussian "site" on its field z = probe · h. A site is
refitted to the true likelihood in the light of all the others. While a field's phase is unknown
its site stays weak, so the fit does not commit early, as least squares on amplitudes does.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.sounding.fitting import likelihood
from hwcast.sounding.fitting.likelihood import Observed

STEP = 0.7
LEAST_SITE_SHARE = 0.02
MISFITS = np.geomspace(1e-3, 0.25, 9)
"""Candidates for the share of a station's power that no single complex channel explains."""
BLURS = np.array([1, 0.5, 2, 0.15, 4, 0.03, 9])
"""Candidates for a factor on the variance of readings whose noise is not known from repeats."""
MOST_FLATTENED = 2**21


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian posterior over each channel, with the sites that produced it.

    Attributes
    ----------
    mean, covariance
        (fits, antennas) and (fits, antennas, antennas).
    precision, pull
        (fits, probes): each site's precision, and that times its mean.
    misfit, blur
        (fits, 1): see `MISFITS` and `BLURS`.
    evidence
        (fits,): the log likelihood of the readings under the prior.
    """

    mean: ComplexArray
    covariance: ComplexArray
    precision: FloatArray
    pull: ComplexArray
    misfit: FloatArray
    blur: FloatArray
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

    With a `start`, which may know only the first probes, its sites are kept and the misfit and
    blur are estimated anew.
    """
    count, probes = observed.amplitude.shape
    precision = np.zeros((count, probes))
    pull = np.zeros((count, probes), dtype=np.complex128)
    misfit, blur = np.full((count, 1), MISFITS[2]), np.ones((count, 1))
    if start is not None:
        known = start.precision.shape[1]
        precision[:, :known], pull[:, :known] = start.precision, start.pull
        misfit, blur = start.misfit, start.blur
    prior_precision = inverse(prior_covariance)
    prior_pull = apply(prior_precision, prior_mean)
    products = _OuterProducts(beams)

    for iteration in range(iterations + 1):
        covariance = inverse(prior_precision + products.weighted(precision))
        total_pull = prior_pull + pull @ beams.conj()
        mean = apply(covariance, total_pull)
        field = mean @ beams.T
        variance = products.variances(covariance)
        # The "cavity": what is believed of each field without its own readings.
        cavity_variance = 1 / np.maximum(1 / variance - precision, 1e-9)
        cavity = cavity_variance * (field / variance - pull)
        if start is not None and iteration == 1:
            misfit, blur = _likeliest_noise(observed, cavity, cavity_variance)
        wanted, wanted_variance, log_likelihood = likelihood.update(
            replace(observed, noise=blur * observed.noise), cavity, cavity_variance, misfit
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
    return Belief(mean, covariance, precision, pull, misfit, blur, evidence)


class _OuterProducts:
    """The two heavy steps. Each is one real matrix product, if the flattened products fit."""

    def __init__(self, beams: ComplexArray) -> None:
        self._beams, self._flat = beams, None
        if beams.size * beams.shape[1] <= MOST_FLATTENED:
            outer = np.einsum("ma,mb->mab", beams.conj(), beams, order="C")
            self._flat = outer.reshape(len(beams), -1).view(np.float64)

    def weighted(self, weights: FloatArray) -> ComplexArray:
        """Return the sum of the probes' outer products for each row of weights."""
        beams, size = self._beams, self._beams.shape[1]
        if self._flat is None:
            return np.array([(beams.conj().T * row) @ beams for row in weights])
        return np.asarray(weights @ self._flat).view(np.complex128).reshape(-1, size, size)

    def variances(self, covariances: ComplexArray) -> FloatArray:
        """Return the variance of each probe's field under each covariance."""
        beams = self._beams
        if self._flat is None:
            return np.array([((beams @ c) * beams.conj()).sum(axis=1).real for c in covariances])
        return np.asarray(covariances.reshape(len(covariances), -1).view(np.float64) @ self._flat.T)


def _likeliest_noise(
    observed: Observed, cavity: ComplexArray, variance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Choose the misfit and blur under which the other probes best predict each one heard."""
    blurs = BLURS[:1] if observed.repeated.all() else BLURS
    misfit, blur = (each.reshape(-1, 1, 1) for each in np.meshgrid(MISFITS, blurs))
    # Noise in proportion to the reading itself would make more of it look likelier than it is.
    predicted = (np.abs(cavity) ** 2 + variance) / np.maximum(observed.amplitude**2, 1e-12)
    noise = observed.noise * np.where(observed.repeated, 1, predicted)
    scores = likelihood.log_density(observed, cavity, variance + blur * noise + misfit)
    scores = (np.logaddexp(scores, np.log(likelihood.OUTLIER_CHANCE)) * observed.heard).sum(axis=2)
    # Where few readings can tell, lean towards an ordinary meter and a channel that holds still.
    unusual = np.log(blur[:, 0]) ** 2 / 4 + 20 * misfit[:, 0]
    scores -= np.where(observed.repeated[:, 0], np.where(blur[:, 0] == 1, 0, np.inf), unusual)
    best = scores.argmax(axis=0)
    return misfit[best, 0], blur[best, 0]
