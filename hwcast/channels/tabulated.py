"""Responses and gains that a file lists at whole degrees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.sampled.geometry import find_geometry
from hwcast.channels.sampled.mesh import Surface, unit_vectors
from hwcast.model.array_model import PositionedArray
from hwcast.model.support.types import ComplexArray, FloatArray

AZIMUTHS_DEG = np.arange(361.0)
ZENITHS_DEG = np.arange(181.0)
"""0 is straight up, 90 the horizon."""

_HORIZON = 90
_SAME_WITHIN = 1e-3


@dataclass(frozen=True, eq=False)
class SectorPatterns:
    """Sectors known only by their power gain over azimuth, without the weights behind them.

    `gains` is (sectors, 361) and `quasi_omni` is (361,): linear power at azimuths 0° to 360°.
    """

    sector_ids: tuple[int, ...]
    gains: FloatArray
    quasi_omni: FloatArray

    def gain(self, azimuth_deg: ArrayLike) -> FloatArray:
        """Return (directions, sectors) linear power gains, interpolated as ns-3 does."""
        azimuths = np.ravel(np.asarray(azimuth_deg, dtype=np.float64)) % 360
        return np.stack([np.interp(azimuths, AZIMUTHS_DEG, row) for row in self.gains], axis=1)


class TabulatedResponse(ArrayResponse):
    """Fields as (antennas, 361 azimuths, 181 zeniths).

    Between whole degrees, the nearest entry is moved by each element's geometric phase.
    """

    def __init__(self, fields: NDArray[np.complex64], description: str) -> None:
        self.fields = fields
        self.antennas = len(fields)
        self.description = description

    @classmethod
    def sample(cls, array: ArrayResponse) -> Self:
        """Tabulate any array."""
        fields = np.empty((array.antennas, len(AZIMUTHS_DEG), len(ZENITHS_DEG)), np.complex64)
        # An array that is known in one plane needs one direction per azimuth.
        elevations = _HORIZON - ZENITHS_DEG if array.has_elevation else np.zeros(1)
        for row, azimuth in enumerate(AZIMUTHS_DEG % 360):
            fields[:, row] = array.response(azimuth, elevations, quiet=True).T
        return cls(fields, array.description)

    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        row = np.rint(azimuth_deg % 360).astype(np.int64)
        column = np.rint(np.clip(_HORIZON - elevation_deg, 0, 180)).astype(np.int64)
        fields = self.fields[:, row, column].T.astype(np.complex128)
        moves = unit_vectors(azimuth_deg, elevation_deg) - unit_vectors(row, _HORIZON - column)
        if np.abs(moves).max(initial=0) > 1e-9:
            fields *= np.exp(2j * np.pi * np.einsum("dc,nc->dn", moves, self._positions))
        return fields

    @cached_property
    def _positions(self) -> FloatArray:
        rows, columns = (axis.ravel() for axis in np.mgrid[-60:61:2, 60:121:2])
        mesh = Surface(unit_vectors(rows, _HORIZON - columns))
        fields = self.fields[:, rows % 360, columns].T.astype(np.complex128)
        return find_geometry(mesh, fields).positions_wavelengths

    def matches(self, array: ArrayResponse) -> bool:
        """Whether `array` gives this table's fields, on a grid over the whole sphere."""
        grid = AZIMUTHS_DEG[::7, None], _HORIZON - ZENITHS_DEG[::6]
        own = self.response(*grid)
        error = np.abs(array.response(*grid, quiet=True) - own).max()
        return bool(error <= _SAME_WITHIN * np.abs(own).max())

    def fit_positions(self) -> PositionedArray:
        """Estimate each element's position and own phase from two cuts through the table."""
        azimuth, zenith = np.radians(AZIMUTHS_DEG), np.radians(ZENITHS_DEG)
        x, y, offset = _fit_turns(self.fields[:, :, _HORIZON], azimuth)
        z, _, _ = _fit_turns(self.fields[:, 0], zenith)
        positions = np.stack([x, y, z], axis=1).round(6) + 0.0
        offsets_deg = ((360 * offset + 180) % 360 - 180).round(3) + 0.0
        return PositionedArray(
            positions_wavelengths=positions.tolist(),
            phase_offsets_deg=offsets_deg.tolist() if offsets_deg.any() else None,
        )


def _fit_turns(cut: NDArray[np.complex64], angle: FloatArray) -> FloatArray:
    """Fit each element's phase, in turns, as a·cos(angle) + b·sin(angle) + c."""
    turns = np.unwrap(np.angle(cut.astype(np.complex128)), axis=1) / (2 * np.pi)
    terms = np.stack([np.cos(angle), np.sin(angle), np.ones_like(angle)], axis=1)
    return np.asarray(np.linalg.lstsq(terms, turns.T)[0])
