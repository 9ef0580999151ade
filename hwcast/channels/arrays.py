"""Array responses: the field that each element radiates in a direction."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.elements import element_fields, warn_if_beyond
from hwcast.channels.sampled.mesh import unit_vectors
from hwcast.model.array_model import (
    ElementTable,
    FittedArray,
    LinearArray,
    PlanarArray,
    PositionedArray,
)
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray


class ArrayResponse(ABC):
    """A transmit array. The field of beam x towards a direction is `response(direction) @ x`."""

    antennas: int
    description: str
    azimuth_range_deg: tuple[float, float] = (-180.0, 180.0)
    elevation_range_deg: tuple[float, float] = (-90.0, 90.0)
    """Where the response is known."""
    positions_wavelengths: FloatArray | None = None
    """(antennas, 3), if they are known or were found from the fields."""
    has_elevation: bool = True
    """False if the response is known in the horizontal plane only."""

    def __repr__(self) -> str:
        return f"<ArrayResponse: {self.antennas} antennas, {self.description}>"

    def response(
        self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0, *, quiet: bool = False
    ) -> ComplexArray:
        """Return the elements' fields, shaped like the broadcast angles plus an antenna axis.

        Unless `quiet`, warn of directions in which the response is not known.
        """
        azimuth, elevation = np.broadcast_arrays(
            np.asarray(azimuth_deg, dtype=np.float64), np.asarray(elevation_deg, dtype=np.float64)
        )
        if not (np.isfinite(azimuth).all() and np.isfinite(elevation).all()):
            raise InputError("directions must be finite numbers of degrees")
        azimuth = np.where(np.abs(azimuth) > 180, (azimuth + 180) % 360 - 180, azimuth)
        if not quiet:
            self._warn_if_unknown(azimuth, elevation)
        fields = self._fields(azimuth.ravel(), elevation.ravel())
        return fields.reshape(*azimuth.shape, self.antennas)

    def _warn_if_unknown(self, azimuth: FloatArray, elevation: FloatArray) -> None:
        low, high = self.azimuth_range_deg
        outside = np.unique(azimuth[(azimuth < low) | (azimuth > high)])
        if len(outside):
            shown = ", ".join(f"{angle:.4g}°" for angle in outside[:4])
            more = f" and {len(outside) - 4} more" if len(outside) > 4 else ""
            warn(
                f"The {self.description} covers azimuths {low:.4g}° to {high:.4g}°. Results "
                f"outside that range ({shown}{more}) are extrapolated and may be far off; "
                "--array takes a measured response."
            )
        if not self.has_elevation and np.abs(elevation).max(initial=0) > 1:
            warn(f"The {self.description} covers the horizontal plane only; elevation is ignored.")

    @abstractmethod
    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        """Return (directions, antennas) fields for flat arrays of angles."""


class GeometricResponse(ArrayResponse):
    """Identical elements at known positions: gain · exp(+j2π position·direction)."""

    positions_wavelengths: FloatArray

    def __init__(self, model: LinearArray | PlanarArray | PositionedArray, antennas: int) -> None:
        self.antennas = antennas
        self.description = f"{'listed' if model.model == 'positions' else model.model} array model"
        self.positions_wavelengths = _positions(model, antennas)
        self._offsets = np.radians(model.phase_offsets_deg or np.zeros(antennas))
        self._amplitudes = 10 ** (np.array(model.gain_offsets_db or np.zeros(antennas)) / 20)
        self._element = model.element

    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        directions = unit_vectors(azimuth_deg, elevation_deg)
        path = np.einsum("dc,nc->dn", directions, self.positions_wavelengths)
        fields: ComplexArray = self._amplitudes * np.exp(1j * (2 * np.pi * path + self._offsets))
        return fields * element_fields(self._element, azimuth_deg, elevation_deg)[:, None]

    def _warn_if_unknown(self, azimuth: FloatArray, elevation: FloatArray) -> None:
        if isinstance(self._element, ElementTable):
            warn_if_beyond(self._element, azimuth.ravel(), elevation.ravel())


class FittedResponse(ArrayResponse):
    """The six-numbers-per-element model of `FittedArray`."""

    has_elevation = False

    def __init__(self, model: FittedArray) -> None:
        self.antennas = len(model.elements)
        self.description = "fitted array model"
        self.azimuth_range_deg = model.azimuth_range_deg
        self._elements = np.array(model.elements)

    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        x, y, phase_deg, a0, a1, a2 = self._elements.T
        angle = np.radians(azimuth_deg)[:, None]
        # The quadratic grows without bound, so amplitudes hold their value beyond the range.
        held = np.clip(angle, *np.radians(self.azimuth_range_deg))
        phase = 2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) + np.radians(phase_deg)
        return np.asarray(np.exp(a0 + a1 * held + a2 * held**2 + 1j * phase))


def profile_array(profile: Profile) -> ArrayResponse:
    """Return the profile's built-in array."""
    if isinstance(profile.array, FittedArray):
        return FittedResponse(profile.array)
    return GeometricResponse(profile.array, profile.antennas)


def _positions(model: LinearArray | PlanarArray | PositionedArray, antennas: int) -> FloatArray:
    if isinstance(model, PositionedArray):
        return np.array(model.positions_wavelengths)
    column, row = np.divmod(np.arange(antennas), model.rows if model.model == "planar" else 1)
    grid: FloatArray = np.stack([np.zeros(antennas), column, -row], axis=1)
    return grid * model.spacing_wavelengths
