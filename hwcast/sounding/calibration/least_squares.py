"""Weighted least squares of the elements' fields, with the noise learnt from the residuals.

A reading's variance has a part that grows with its level, as a meter's noise in dB does, and a
part that does not: thermal noise, and the errors of the phase shifters' states.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from hwcast.model.support.types import ComplexArray, FloatArray

STEPS = 40
STEADY_SHARES = np.geomspace(0.01, 30, 12)
"""The steady part of the variance over the part that grows, at the RMS level: the values tried."""
OUTLIER_DEVIATIONS = 5.0
LEAST_DEVIATION = 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """Fields h for which `beams @ h` gives `values`, or has their size if they are real.

    `values` have an RMS of about 1, and `variances` are theirs up to a common factor.
    """

    beams: ComplexArray
    values: ComplexArray | FloatArray
    variances: FloatArray
    fields: ComplexArray

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.values))

    @property
    def freedom(self) -> int:
        """How many more real numbers were read than are fitted."""
        probes, elements = len(self.values), len(self.fields)
        return 2 * (probes - elements) if self.is_complex else probes - 2 * elements + 1

    @cached_property
    def residuals(self) -> ComplexArray | FloatArray:
        """Each reading less its prediction, weighted."""
        predicted = self.beams @ self.fields
        errors: Any = self.values - (predicted if self.is_complex else np.abs(predicted))
        return np.asarray(errors / np.sqrt(self.variances))

    @property
    def cost(self) -> float:
        return float(np.vdot(self.residuals, self.residuals).real)

    @property
    def scale(self) -> float:
        """The factor that makes `variances` those of one real number. NaN with none to spare."""
        return max(self.cost / self.freedom, LEAST_DEVIATION**2) if self.freedom > 0 else np.nan

    @cached_property
    def covariance(self) -> FloatArray:
        """Of the fields' real parts and then their imaginary parts, up to `scale`."""
        return np.asarray(cho_solve(self._normal(0.0), np.eye(2 * len(self.fields))))

    def descended(self) -> Self:
        """Return the nearest optimum, by the method of Levenberg and Marquardt."""
        fit, damping = self, 1e-4
        for _ in range(STEPS):
            errors = fit.residuals
            stacked = np.concatenate([errors.real, errors.imag]) if fit.is_complex else errors
            real, imaginary = np.split(cho_solve(fit._normal(damping), fit._slopes.T @ stacked), 2)
            trial = replace(fit, fields=fit.fields + real + 1j * imaginary)
            if abs(fit.cost - trial.cost) <= 1e-5 * fit.cost + 1e-20:
                break
            fit, damping = (trial, damping / 10) if trial.cost < fit.cost else (fit, damping * 30)
        return fit

    def reweighted(self) -> Self:
        """Refit with the likeliest mixture of the two kinds of noise."""
        levels = np.abs(self.beams @ self.fields) ** 2
        squares = self._squared_deviations() * self.variances
        mixtures = (levels + STEADY_SHARES[:, None]) / (1 + STEADY_SHARES[:, None])
        mean_square = np.mean(squares / mixtures, axis=1) + 1e-30
        surprise = np.log(mixtures).mean(axis=1) + np.log(mean_square)
        return replace(self, variances=mixtures[surprise.argmin()]).descended()

    def without_outlier(self) -> Self | None:
        """Refit without the reading that fits worst, if it lies far beyond the others' noise."""
        squares = self._squared_deviations()
        worst, numbers = squares.argmax(), 1 + self.is_complex
        if self.freedom - numbers < 8:
            return None
        of_the_others = (self.cost - squares[worst]) / (self.freedom - numbers)
        if squares[worst] < OUTLIER_DEVIATIONS**2 * numbers * max(of_the_others, 1e-5):
            return None
        kept = np.arange(len(squares)) != worst
        rest = type(self)(self.beams[kept], self.values[kept], self.variances[kept], self.fields)
        return rest.descended()

    def _squared_deviations(self) -> FloatArray:
        """Undo the shrinking of each residual by the fit's own pull towards that reading."""
        pull = np.sum((self._slopes @ self.covariance) * self._slopes, axis=1)[: len(self.values)]
        return np.asarray(np.abs(self.residuals) ** 2 / np.maximum(1 - pull, 1e-3))

    @cached_property
    def _slopes(self) -> FloatArray:
        rows = self.beams / np.sqrt(self.variances)[:, None]
        if self.is_complex:
            return np.block([[rows.real, -rows.imag], [rows.imag, rows.real]])
        rows = rows * np.exp(-1j * np.angle(self.beams @ self.fields))[:, None]
        return np.hstack([rows.real, -rows.imag])

    def _normal(self, damping: float) -> tuple[FloatArray, bool]:
        normal = self._slopes.T @ self._slopes
        typical = np.trace(normal) / len(normal)
        if not self.is_complex:  # Power cannot show the common phase, so hold it still.
            turning = np.concatenate([-self.fields.imag, self.fields.real])
            normal += np.outer(turning, turning) * (100 * typical / (turning @ turning))
        normal[np.diag_indices_from(normal)] += typical * (damping + 1e-11)
        factor: tuple[FloatArray, bool] = cho_factor(normal, check_finite=False)
        return factor
