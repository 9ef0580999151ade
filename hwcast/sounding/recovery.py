"""Recovering each station's complex channel from its readings, and checking the result."""

from dataclasses import dataclass

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.errors import InputError
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.sounding.fitting.found import held_out_errors_db
from hwcast.sounding.fitting.likelihood import Observed
from hwcast.sounding.fitting.prior import Memory
from hwcast.sounding.fitting.retrieval import Retrieval
from hwcast.sounding.geometry.panel import Panel
from hwcast.sounding.readings import Readings

LEAST_PROBES = 8
MAX_PROBES = 2048
MAX_STATIONS = 64
LEAST_HEARD = 16
MOST_HELD_OUT = 12
DETERMINED = 0.1
"""Complex readings have no false optimum, so a fit to them with less doubt needs no check."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Recovered channels, each up to a common phase, on the scale of the readings.

    Attributes
    ----------
    held_out_error_db
        Each station's error on the last probes, as predicted by a fit that had not seen them. It
        is NaN if that check was skipped, and infinite if the station heard none of those probes.
    heard
        How many probes each station heard.
    noise_db
        The standard deviation of one reading: from repeats, or without them from the fit.
    poor
        The stations whose channel is not to be trusted.
    """

    memory: Memory
    held_out_error_db: FloatArray
    heard: IntArray
    noise_db: FloatArray
    poor: BoolArray

    @property
    def channels(self) -> ComplexArray:
        """(stations, antennas)."""
        return self.memory.channels


def least_probes(antennas: int) -> int:
    """Return the fewest probes that recovery takes."""
    return min(LEAST_PROBES, antennas)


def held_out_count(probes: int) -> int:
    """Return how many of the last probes are kept back to check the fit."""
    return min(MOST_HELD_OUT, probes // 4)


def recover(
    readings: Readings,
    array: ArrayResponse | None,
    memory: Memory | None = None,
    *,
    check: bool = True,
) -> Estimate:
    """Recover the channels of stations that each heard some probe. Nothing here is random.

    `array`, if any, guides the fit as far as the readings bear it out. `memory` is from an
    earlier estimate of the same transmitter. The held-out probes join the fit after the check.
    """
    readings = readings.part(np.flatnonzero(readings.probes.any(axis=1)))
    _check_size(readings)
    (total, antennas), names = readings.probes.shape, readings.names
    size = np.linalg.norm(readings.probes) / np.sqrt(total)
    beams, observed = readings.probes / size, Observed.of(readings)
    seen = total - held_out_count(total) if check else total
    error_db, limit_db = np.full((2, len(names)), np.nan)
    with one_blas_thread():
        fitter: Panel | Retrieval
        if array is not None and array.has_elevation:
            fitter = Panel(array, names, memory)
        else:
            fitter = Retrieval(array, antennas, names, memory)
        found = fitter.fit(beams[:seen], observed.first(seen))
        if seen < total:
            error_db, limit_db = held_out_errors_db(found, beams, observed, seen)
            found = fitter.fit(beams, observed, trusted=bool((error_db < limit_db).all()))
    heard = observed.heard.sum(axis=1)
    # Without a model, the last of as many complex readings as elements cannot be predicted.
    uncheckable = readings.coherent & (observed.heard[:, :seen].sum(axis=1) < 1.25 * antennas)
    uncheckable &= (error_db > limit_db) & (heard >= antennas) & (found.doubt < DETERMINED)
    error_db = np.where(uncheckable, np.nan, error_db)
    too_few = heard < np.minimum(LEAST_HEARD, np.where(readings.coherent, 1, 3) * antennas)
    noise_db = readings.noise_db * np.where(observed.repeated[:, 0], 1, np.sqrt(found.blur))
    scale = observed.scale / size
    covariance = found.covariance * scale[..., None] ** 2
    posterior = Memory(names, found.channels * scale, covariance, *found.elements)
    return Estimate(posterior, error_db, heard, noise_db, (error_db > limit_db) | too_few)


def _check_size(readings: Readings) -> None:
    total, antennas = readings.probes.shape
    if not least_probes(antennas) <= total <= MAX_PROBES:
        raise InputError(
            f"recovery needs {least_probes(antennas)} to {MAX_PROBES} probes, and there are {total}"
        )
    if not 1 <= len(readings.names) <= MAX_STATIONS:
        raise InputError(
            f"recovery needs 1 to {MAX_STATIONS} stations that heard a probe, and there are "
            f"{len(readings.names)}"
        )
