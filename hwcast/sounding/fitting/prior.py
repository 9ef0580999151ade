"""What channels are expected to look like, with every expectation learnt from the readings.

Station k's channel is  h = e ∘ (a few paths through the array model) + (its last channel) + rest.
The element errors e are shared by all stations, so each helps to calibrate the array for the
others. The power of every term is fitted by sparse Bayesian learning. If the model is wrong, the
paths fade, "rest" takes over, and what remains is plain phase retrieval.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sounding.fitting.propagation import apply, inverse

GRID_STEP_DEG = 2.0
ELEMENT_ERROR = 0.12
"""The variance of an element's complex gain before any reading: about 1 dB and 20°."""
REST = 0.1
"""The share of a channel's power that is first expected to lie off the array model."""
LEAST_REST = 0.004
LEAST_SCATTER = 0.005
LEARNING_STEPS = 3


@dataclass(frozen=True, eq=False)
class Memory:
    """What one measurement passes to the next, so that it needs fewer probes.

    `channels` and `covariance` are each named station's posterior. `errors` and
    `error_covariance` are the posterior of the element errors.
    """

    names: tuple[str, ...]
    channels: ComplexArray
    covariance: ComplexArray
    errors: ComplexArray
    error_covariance: ComplexArray


def steering(array: ArrayResponse | None, antennas: int) -> tuple[FloatArray, ComplexArray]:
    """Return a grid of azimuths, and the array's response in each at unit mean element power."""
    if array is None:
        return np.zeros(0), np.zeros((0, antennas), dtype=np.complex128)
    low, high = array.azimuth_range_deg
    azimuths = np.linspace(low, high, max(2, round((high - low) / GRID_STEP_DEG) + 1))
    return azimuths, unit_power(array.response(azimuths, quiet=True))


def unit_power(rows: ComplexArray) -> ComplexArray:
    """Scale each row to a mean power of 1."""
    power = np.mean(np.abs(rows) ** 2, axis=-1, keepdims=True)
    return np.asarray(rows / np.sqrt(np.maximum(power, 1e-300)))


@dataclass(eq=False)
class Prior:
    """The fitted powers, and the element errors as each station hears of them from the others.

    Attributes
    ----------
    atoms
        (directions, antennas): the array model.
    path_power
        (stations, directions).
    paths
        (stations, antennas): the sum of the fitted paths, before element errors.
    last, last_power
        (stations, antennas, antennas): the second moment of the last channel, or zeros; and the
        power, per station, that it still has.
    """

    atoms: ComplexArray
    path_power: FloatArray
    paths: ComplexArray
    rest_power: FloatArray
    last: ComplexArray
    last_power: FloatArray
    errors: ComplexArray
    error_covariance: ComplexArray
    known_errors: tuple[ComplexArray, ComplexArray]
    """The mean and covariance of the element errors before these readings."""
    shared_errors: tuple[ComplexArray, ComplexArray]
    """The same, in the light of every station."""

    @classmethod
    def blank(cls, atoms: ComplexArray, names: tuple[str, ...], memory: Memory | None) -> Self:
        """Start with no paths."""
        stations, antennas = len(names), atoms.shape[1]
        identity = np.eye(antennas, dtype=np.complex128)
        known = np.ones(antennas, dtype=np.complex128), ELEMENT_ERROR * identity
        last = np.zeros((stations, antennas, antennas), dtype=np.complex128)
        if memory is not None:
            # Elements drift, and a long watch must not grow ever surer of them.
            known = memory.errors, memory.error_covariance + 0.02 * ELEMENT_ERROR * identity
            for name, h, spread in zip(
                memory.names, memory.channels, memory.covariance, strict=True
            ):
                if name in names:
                    moment = np.outer(h, h.conj()) + spread
                    last[names.index(name)] = moment * antennas / np.trace(moment).real
        return cls(
            atoms,
            np.zeros((stations, len(atoms))),
            np.zeros((stations, antennas), dtype=np.complex128),
            np.full(stations, REST),
            last,
            np.zeros(stations),
            np.tile(known[0], (stations, 1)),
            np.tile(known[1], (stations, 1, 1)),
            known,
            known,
        )

    @property
    def calibrated(self) -> ComplexArray:
        """(stations, directions, antennas): the array model with the element errors."""
        return self.atoms * self.errors[:, None]

    def covariance(self) -> ComplexArray:
        """Return each station's prior covariance."""
        from_errors = self.paths[:, :, None] * self.error_covariance * self.paths.conj()[:, None]
        return self._from_paths() + self._from_others() + from_errors

    def learn(self, information: ComplexArray, pull: ComplexArray) -> None:
        """Refit the powers and the element errors to what the readings say of each channel."""
        identity = np.eye(self.atoms.shape[1])
        atoms = self.calibrated
        for _ in range(LEARNING_STEPS):
            solver = inverse(identity + information @ self.covariance())
            weight, residual = solver @ information, apply(solver, pull)
            # A term's power grows if the residual along it exceeds what the prior expects.
            along = apply(atoms.conj(), residual)
            expected = ((atoms.conj() @ weight) * atoms).sum(axis=2).real
            gains = self.path_power * along
            self.path_power *= _growth(np.abs(along) ** 2, expected)
            self.path_power += LEAST_SCATTER / max(len(self.atoms), 1)
            shape = self._rest_shape()
            found = (shape * np.abs(residual) ** 2).sum(axis=1)
            self.rest_power *= _growth(found, np.einsum("kn,knn->k", shape, weight).real)
            self.rest_power = np.clip(self.rest_power, self._least_rest(), 2.0)
            found = (residual.conj() * apply(self.last, residual)).sum(axis=1).real
            self.last_power *= _growth(found, np.einsum("kab,kba->k", self.last, weight).real)
        self.paths = gains @ self.atoms
        if len(self.atoms):
            self._learn_errors(information, pull)

    def _learn_errors(self, information: ComplexArray, pull: ComplexArray) -> None:
        identity = np.eye(self.atoms.shape[1])
        unexplained = self._from_others() + 0.1 * self._from_paths()
        solver = inverse(identity + information @ unexplained)
        precisions = self.paths.conj()[:, :, None] * (solver @ information) * self.paths[:, None]
        pulls = self.paths.conj() * apply(solver, pull)
        known_precision = inverse(self.known_errors[1])
        precision = known_precision + precisions.sum(axis=0)
        total_pull = known_precision @ self.known_errors[0] + pulls.sum(axis=0)
        # Each station gets the others' view only, or it would count its own readings twice.
        self.error_covariance = inverse(precision - precisions)
        self.errors = apply(self.error_covariance, total_pull - pulls)
        covariance = inverse(precision)
        self.shared_errors = covariance @ total_pull, covariance

    def _from_paths(self) -> ComplexArray:
        atoms = self.calibrated
        return np.asarray((atoms.swapaxes(1, 2) * self.path_power[:, None]) @ atoms.conj())

    def _from_others(self) -> ComplexArray:
        rest = (self.rest_power[:, None] * self._rest_shape())[:, :, None]
        return rest * np.eye(self.atoms.shape[1]) + self.last_power[:, None, None] * self.last

    def _rest_shape(self) -> FloatArray:
        """Strong elements stray further from the model than weak ones."""
        return np.asarray(0.7 + 0.3 * np.abs(self.paths) ** 2)

    def _least_rest(self) -> FloatArray:
        """No array model is exact, so paths always bring some rest with them."""
        return np.asarray(LEAST_REST + 0.5 * REST * np.mean(np.abs(self.paths) ** 2, axis=1))


def _growth(found: FloatArray, expected: FloatArray) -> FloatArray:
    return np.sqrt(np.maximum(found, 0) / np.maximum(expected, 1e-12))
