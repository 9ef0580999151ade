"""What a fit finds, and whether the probes that it had not seen bear it out."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray
from hwcast.sounding.fitting.likelihood import NEPERS_PER_DB, Observed

POOR_FIT_DB = 2.5
"""The held-out error that is allowed on top of the readings' own noise."""
LEAST_UNKNOWN_DB = 1.2
"""A fit to few probes hides some of their noise, so without repeats this much is granted."""
BLIND_SHARE = 0.9
"""However noisy the readings, a fit must err less than this share of what a constant does."""
LEAST_BLIND_DB = 4.0
"""What a constant errs on random probes."""


@dataclass(frozen=True, eq=False)
class Found:
    """Each station's posterior, in the units of `Observed`.

    Attributes
    ----------
    blur
        The factor on `Observed.noise` that the readings bear out.
    misfit
        The variance of a field that no channel explains.
    elements
        The mean and covariance of the complex gains that the stations share.
    """

    channels: ComplexArray
    covariance: ComplexArray
    blur: FloatArray
    misfit: FloatArray
    elements: tuple[ComplexArray, ComplexArray]

    @property
    def doubt(self) -> FloatArray:
        """The share of each channel's power by which it is expected to be off."""
        spread = np.einsum("knn->k", self.covariance).real + self.misfit * self.channels.shape[1]
        return np.asarray(spread / (spread + np.sum(np.abs(self.channels) ** 2, axis=1)))

    def residual(self, beams: ComplexArray, observed: Observed) -> FloatArray:
        """Return each station's mean squared relative miss, with outliers capped."""
        miss = (np.abs(self.channels @ beams.T) - observed.amplitude) ** 2
        relative = np.minimum(miss / (observed.amplitude**2 + 0.1), 0.25)
        return np.asarray((relative * observed.heard).mean(axis=1))

    def with_stations(self, other: Self, which: BoolArray) -> Self:
        """Take some stations from another fit."""
        parts = {f.name: getattr(self, f.name).copy() for f in fields(self) if f.name != "elements"}
        for name, part in parts.items():
            part[which] = getattr(other, name)[which]
        return replace(self, **parts)


def held_out_errors_db(
    found: Found, beams: ComplexArray, observed: Observed, seen: int
) -> tuple[FloatArray, FloatArray]:
    """Return each station's error on the probes after the first `seen`, and the most allowed.

    An error is the RMS of the amplitudes' errors over their RMS, times 8.69 to read as dB.
    """
    predicted = np.abs(found.channels @ beams.T)
    # A missing probe contradicts only a prediction above the floor, and only if loss is unlikely.
    expected = np.where(observed.lost < 0.05, np.minimum(predicted, observed.floor), predicted)
    measured = np.where(observed.heard, observed.amplitude, expected)
    error = ((predicted - measured)[:, seen:] ** 2).mean(axis=1)
    # A table of steered beams may end with some that all point away from the station.
    overall = (measured**2).mean(axis=1)
    power = np.maximum((measured[:, seen:] ** 2).mean(axis=1), overall / 2)
    checked = observed.heard[:, seen:].any(axis=1)
    error_db = np.where(checked, np.sqrt(error / power) / NEPERS_PER_DB, np.inf)

    # Without repeats, the noise is whatever the fit left unexplained.
    unknown = ~observed.repeated[:, 0]
    noise = observed.noise.mean(axis=1) * np.where(unknown, found.blur, 1) + unknown * found.misfit
    noise_db = np.maximum(np.sqrt(noise / 2 / overall) / NEPERS_PER_DB, unknown * LEAST_UNKNOWN_DB)
    blind_db = np.maximum(np.sqrt(measured.var(axis=1) / overall) / NEPERS_PER_DB, LEAST_BLIND_DB)
    # The noise counts twice: once in the held-out readings, and once in the fit to the others.
    allowed_db = np.sqrt(POOR_FIT_DB**2 + 2 * noise_db**2)
    return error_db, np.minimum(allowed_db, BLIND_SHARE * blind_db)
