"""Candidates for the elements' fields from amplitudes alone. Fitting them has false optima."""

import numpy as np

from hwcast.model.support.types import ComplexArray, FloatArray

STARTS = 12
REFLECTIONS = 160
PROJECTIONS = 30
RELAXATION = 0.93


def candidates(
    beams: ComplexArray, amplitudes: FloatArray, guess: ComplexArray, rng: np.random.Generator
) -> ComplexArray:
    """Return (starts, elements) fields h with |beams @ h| near `amplitudes`, the nearest first.

    The method is Luke's relaxed averaged alternating reflections (RAAR), which climbs out of the
    optima where a descent would stay. It starts from `guess`, a spectral estimate and at random.
    """
    basis, triangle = np.linalg.qr(beams)
    power = amplitudes**2 / np.mean(amplitudes**2)
    leading = np.linalg.eigh((basis.conj().T * ((power - 1) / (power + 0.2))) @ basis)[1][:, -1]
    fields = np.exp(2j * np.pi * rng.random((len(beams), STARTS)))
    fields[:, 0], fields[:, 1] = beams @ guess, basis @ leading

    forward, backward = basis.astype(np.complex64), basis.conj().T.astype(np.complex64)
    wanted = amplitudes[:, None].astype(np.float32)

    def as_measured(values: ComplexArray) -> ComplexArray:
        return np.asarray(values * (wanted / (np.abs(values) + 1e-12)))

    fields = as_measured(fields.astype(np.complex64))
    for _ in range(REFLECTIONS):
        measured = as_measured(fields)
        possible = forward @ (backward @ (2 * measured - fields))
        fields = RELAXATION * (fields + possible - measured) + (1 - RELAXATION) * measured
    for _ in range(PROJECTIONS):
        fields = forward @ (backward @ as_measured(fields))
    order = np.argsort(np.linalg.norm(np.abs(fields) - wanted, axis=0))
    return np.asarray(np.linalg.solve(triangle, backward @ fields).T[order])
