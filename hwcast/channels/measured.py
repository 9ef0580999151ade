"""An array response measured over azimuth."""

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.errors import InputError
from hwcast.model.types import ComplexArray, FloatArray

FRONT_DEG = 70.0
"""A measured response is scaled to a mean element power of 1 within this angle of boresight."""


class MeasuredResponse(ArrayResponse):
    """Fields measured at a list of azimuths, interpolated between them.

    `fields` is (azimuths, antennas), with NaN where a reading is missing. Each row may have its
    own arbitrary common phase, so rows are rotated onto their neighbours before repeats are
    averaged, gaps filled or anything interpolated.
    """

    has_elevation = False

    def __init__(
        self, azimuths_deg: FloatArray, fields: ComplexArray, description: str = "measured array"
    ) -> None:
        known = np.isfinite(fields)
        usable = (known & (fields != 0)).any(axis=1)
        wrapped = np.where(
            np.abs(azimuths_deg) > 180, (azimuths_deg + 180) % 360 - 180, azimuths_deg
        )
        order = np.flatnonzero(usable)[np.argsort(wrapped[usable], kind="stable")]
        self.azimuths_deg, group = np.unique(wrapped[order].round(6), return_inverse=True)
        if len(self.azimuths_deg) < 2:
            raise InputError("an array response needs readings at two azimuths or more")
        missing = np.flatnonzero(~known[order].any(axis=0))
        if len(missing):
            raise InputError(f"element {missing[0]} has no reading at any azimuth")
        self.antennas = fields.shape[1]
        self.description = description
        self.azimuth_range_deg = (float(self.azimuths_deg[0]), float(self.azimuths_deg[-1]))

        aligned = _aligned(np.where(known, fields, 0)[order])
        totals = np.zeros((len(self.azimuths_deg), self.antennas), dtype=np.complex128)
        counts = np.zeros(totals.shape)
        np.add.at(totals, group, aligned)
        np.add.at(counts, group, known[order])
        filled = np.stack(
            [
                np.interp(self.azimuths_deg, self.azimuths_deg[n > 0], total[n > 0] / n[n > 0])
                for total, n in zip(totals.T, counts.T, strict=True)
            ],
            axis=1,
        )
        front = np.abs(self.azimuths_deg) <= FRONT_DEG
        self.fields: ComplexArray = filled / np.sqrt(
            np.mean(np.abs(filled[front] if front.any() else filled) ** 2)
        )

    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        columns = [np.interp(azimuth_deg, self.azimuths_deg, column) for column in self.fields.T]
        return np.asarray(np.stack(columns, axis=1), dtype=np.complex128)


def _aligned(rows: ComplexArray) -> ComplexArray:
    """Rotate each row by the common phase that brings it closest to the row before."""
    rows = rows / np.abs(rows).max()
    steps = np.angle(np.sum(rows[1:] * rows[:-1].conj(), axis=1))
    return np.asarray(rows * np.exp(-1j * np.append(0, np.cumsum(steps)))[:, None])
