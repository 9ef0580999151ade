"""Fitting each station's paths, and the element errors that all stations share.

Station k's channel is  h = (known + errors) ∘ Σ gain · shape(direction) + rest.  Each step makes
the model and the readings linear, solves for everything at once, and moves the variances of the
errors, the rest and the noise towards those with the most evidence (MacKay's updates).
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.linalg import blas

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.sounding.fitting.found import Found
from hwcast.sounding.fitting.likelihood import Observed
from hwcast.sounding.geometry.directions import aligned, rms, shapes_at, slopes_at
from hwcast.sounding.geometry.equations import Equations, inverted

ERRORS = np.array([0.015, 0.04])
"""The variances of an element's gain and phase before any reading: about 1 dB and 11°."""
REST = 0.01
STATE_ERROR = 0.004
"""The shares of a channel's power that are first expected off its paths, and off any channel."""
TURN = 0.4
"""How far one step is expected to move a path, as an RMS share of its shape."""
MOST_TURN_DEG = 10.0
OUTLIER_SIGMAS = 3.5
MOST_UNEXPLAINED = 0.15
"""Paths that leave more than this share of a station's power open may not be real."""
TRUST = 2.0
"""How many equations each of the expectations above is worth."""


@dataclass(eq=False)
class Stations:
    """What is fitted for each station, or for each guess at one. Unused paths have no gain.

    Attributes
    ----------
    angles_deg, shapes, gains
        (stations, paths, 2), (stations, paths, antennas) and (stations, paths).
    rest, rest_power, doubt
        The part off the paths, its prior variance, and the variance left in one element.
    noise
        (stations, 2): factors on the readings' own noise, and on `STATE_ERROR`.
    excess
        (stations, equations): variance added to outliers.
    """

    angles_deg: FloatArray
    shapes: ComplexArray
    gains: ComplexArray
    rest: ComplexArray
    rest_power: FloatArray
    doubt: FloatArray
    noise: FloatArray
    excess: FloatArray

    def rows(self, index: IntArray) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def paths(self) -> ComplexArray:
        """(stations, antennas): the sum of the paths, from flawless elements."""
        return np.asarray(np.einsum("kp,kpn->kn", self.gains, self.shapes))

    @property
    def power(self) -> FloatArray:
        """The mean power per element, on and off the paths."""
        return np.asarray(rms(self.paths) ** 2 + self.rest_power)


class PathFit:
    """A fit in progress. `known` is each element's expected complex gain.

    Attributes
    ----------
    equations, residual, precision
        From the last step: `residual` is `precision` times the equations' values, where
        `precision` is the inverse of their covariance under the model.
    evidence
        From the last step: each station's log likelihood, if it shared nothing.
    """

    def __init__(self, array: ArrayResponse, stations: Stations, known: ComplexArray) -> None:
        self.array, self.stations, self.known = array, stations, known
        self.errors = np.zeros_like(known)
        self.error_variances = ERRORS.copy()

    def show(self, beams: ComplexArray, observed: Observed) -> None:
        """Set the readings to fit."""
        self.beams, self.observed = beams, observed
        self._copies = 2 if observed.turn.any() else 1
        excess = np.zeros((len(observed.heard), self._copies * len(beams)))
        self.stations = replace(self.stations, excess=excess)

    @property
    def elements(self) -> ComplexArray:
        """Each element's complex gain."""
        return self.known * (1 + self.errors)

    @property
    def channels(self) -> ComplexArray:
        return self.elements * self.stations.paths + self.stations.rest

    @property
    def unexplained(self) -> FloatArray:
        """The share of each station's power that the fit puts down to its rest and to noise."""
        own = self.stations
        noise = 2 * np.einsum("kc,kce->k", own.noise, self._noise_parts()) / own.excess.shape[1]
        return np.asarray((own.rest_power + noise + 2 * own.excess.mean(axis=1)) / own.power)

    def step(self, *, share: bool = True) -> None:
        """Improve the fit. Without `share`, element errors count as each station's own rest."""
        own, paths = self.stations, self.stations.paths
        parts = self._noise_parts()
        variance = np.einsum("kc,kce->ke", own.noise, parts)
        self.equations = equations = Equations.near(
            self.channels, own.doubt, self.beams, self.observed, variance + own.excess
        )
        rows, values = equations.rows, equations.values
        slopes = slopes_at(self.array, own.angles_deg, own.shapes)
        reach_deg = np.minimum(TURN / np.maximum(rms(slopes), 1e-9), MOST_TURN_DEG)
        spread = own.gains[..., None] * np.array([1, 1j]) / np.sqrt(2)
        # Power readings leave the common phase open, so the strongest path keeps its own.
        free = ~self.observed.turn.any(axis=1)
        spread[free, np.abs(own.gains[free]).argmax(axis=1), 1] = 0
        moves = [spread[..., None] * own.shapes[:, :, None], slopes * reach_deg[..., None]]
        moves[1] *= own.gains[..., None, None]
        self._moves = np.concatenate(moves, axis=2).reshape(len(rows), -1, len(self.known))
        self._moves *= self.elements
        by_paths = (rows @ self._moves.mT).real
        by_rest = rows.view(np.float64) @ rows.view(np.float64).mT / 2
        covariance = by_paths @ by_paths.mT + own.rest_power[:, None, None] * by_rest
        covariance += np.eye(values.shape[1])
        self._whiten = inverted(np.linalg.cholesky(covariance))
        self.precision = self._whiten.mT @ self._whiten
        if share:
            values = self._fit_errors(rows * (self.known * paths)[:, None], values)
        else:
            self._error_doubt = 0.0
        white = (self._whiten @ values[..., None])[..., 0]
        self.residual = (white[:, None] @ self._whiten)[:, 0]
        self.evidence = np.log(np.einsum("kee->ke", self._whiten)).sum(axis=1)
        self.evidence -= ((white**2).sum(axis=1) + (equations.leftover**2).sum(axis=1)) / 2
        self.evidence += np.log(np.where(equations.weight > 0, equations.weight, 1)).sum(axis=1) / 2

        amounts = (self.residual[:, None] @ by_paths).reshape(*own.gains.shape, 4)
        own.gains = (spread * amounts[..., :2]).sum(axis=2)
        own.angles_deg = own.angles_deg + reach_deg * np.clip(amounts[..., 2:], -1.5, 1.5)
        own.angles_deg[..., 1] = np.clip(own.angles_deg[..., 1], -89, 89)
        own.shapes = aligned(shapes_at(self.array, own.angles_deg), own.shapes)
        self._fit_rest(by_rest, share)
        self._fit_noise(parts, variance)

    def found(self) -> Found:
        """Sum up the fit, after a step that shared."""
        own, identity = self.stations, np.eye(len(self.known))
        by_errors = (self._error_factor * self._error_sizes).view(np.complex128) * self.known
        errors = by_errors.T @ by_errors.conj()
        # What the readings leave open of each station's own terms, plus the errors' share.
        rows = self._whiten @ self.equations.rows
        gains = (rows @ self._moves.mT).real @ self._moves
        gains += own.rest_power[:, None, None] / 2 * rows.conj()
        covariance = self._moves.mT @ self._moves.conj() - gains.mT @ gains.conj()
        covariance += own.rest_power[:, None, None] * identity
        covariance += own.paths[:, :, None] * errors * own.paths.conj()[:, None]
        elements = self.elements, errors
        if self.unexplained.min() > MOST_UNEXPLAINED:  # These errors would mislead the next fit.
            elements = self.known, ERRORS.sum() * identity + 0j
        misfit = STATE_ERROR * own.noise[:, 1] * own.power
        return Found(self.channels, covariance, own.noise[:, 0], misfit, elements)

    def _noise_parts(self) -> FloatArray:
        """(stations, 2, equations): the variances that `Stations.noise` multiplies."""
        radiated = np.sum(np.abs(self.beams) ** 2, axis=1)
        by_states = STATE_ERROR * self.stations.power[:, None] * radiated
        return np.tile(np.stack([self.observed.noise, by_states], axis=1) / 2, self._copies) + 1e-12

    def _fit_errors(self, by_errors: ComplexArray, values: FloatArray) -> FloatArray:
        """Solve for the errors. Return the values less their share, and correct the precision."""
        values = values + (by_errors @ self.errors).real
        sizes = self._error_sizes = np.tile(np.sqrt(self.error_variances), len(self.known))
        white = self._whiten @ (by_errors.conj().view(np.float64) * sizes)
        flat = white.reshape(-1, len(sizes))
        information = flat.T @ flat + np.eye(len(sizes))
        factor = self._error_factor = inverted(np.linalg.cholesky(information[None]))[0]
        mixed = blas.dtrmm(1.0, factor.T, flat.T, trans_a=True).T
        amounts = (self._whiten @ values[..., None]).ravel() @ mixed @ factor
        self.errors = (amounts * sizes).view(np.complex128)
        mixed = self._whiten.mT @ mixed.reshape(white.shape)
        self.precision -= mixed @ mixed.mT
        left = (factor**2).sum(axis=0).reshape(-1, 2)
        self._error_doubt = float(left.mean(axis=0) @ self.error_variances)
        found = (self.errors.view(np.float64).reshape(-1, 2) ** 2).sum(axis=0)
        self.error_variances = (found + TRUST * ERRORS) / ((1 - left).sum(axis=0) + TRUST)
        return np.asarray(values - (by_errors @ self.errors).real)

    def _fit_rest(self, by_rest: FloatArray, share: bool) -> None:
        own = self.stations
        along = (self.residual[:, None] @ self.equations.rows)[:, 0].conj()
        own.rest = own.rest_power[:, None] / 2 * along
        determined = own.rest_power * (self.precision * by_rest).sum(axis=(1, 2))
        left = own.rest_power * (1 - determined / (2 * len(self.known)))
        own.doubt = left + self._error_doubt * own.power
        expected = (REST if share else REST + ERRORS.sum()) * own.power
        found = 2 * np.sum(np.abs(own.rest) ** 2, axis=1)
        own.rest_power = (found + TRUST * expected) / (determined + TRUST)

    def _fit_noise(self, parts: FloatArray, variance: FloatArray) -> None:
        own, weight = self.stations, self.equations.weight
        residual, expected = self.equations.unmerged(self.residual, self.precision)
        expected, inverse = np.clip(expected, 1e-9, 1), 1 / np.where(weight > 0, weight, np.inf)
        shares = own.noise[..., None] * parts * weight[:, None]
        found, determined = (
            (shares * each[:, None]).sum(axis=2) for each in (residual**2, expected)
        )
        own.noise = (own.noise * found + 2 * TRUST) / (determined + 2 * TRUST)
        # How far each reading lies from what all the others predict, against how far it should.
        missed = (residual / expected) ** 2 * inverse
        usual = np.maximum(inverse / expected - own.excess, variance)
        own.excess = np.maximum(missed - OUTLIER_SIGMAS**2 * usual, 0)
