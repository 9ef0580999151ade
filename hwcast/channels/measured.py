"""Array responses that were measured or simulated at a list of directions."""

from collections.abc import Iterable

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.sampled.interpolation import Interpolator, merged
from hwcast.channels.sampled.mesh import Cut, Mesh, mesh_of, unit_vectors
from hwcast.model.errors import InputError, warn
from hwcast.model.support.types import ComplexArray, FloatArray

FRONT_DEG = 70.0
"""A response is scaled to a mean element power of 1 within this angle of boresight."""
COARSE_LOSS_DB = 1.0
"""A grid is too coarse if a beam loses more than this at a sample that is left out."""


class SampledResponse(ArrayResponse):
    """Fields at the points of a mesh, interpolated without their geometric phase.

    `candidates` are positions in wavelengths that the elements may have. The first that fits is
    used, and if none does, positions are found from the fields.
    """

    positions_wavelengths: FloatArray

    def __init__(
        self,
        mesh: Mesh,
        fields: ComplexArray,
        description: str,
        candidates: Iterable[FloatArray],
        is_simulated: bool,
    ) -> None:
        self.antennas = fields.shape[1]
        self.description = description
        self.interpolator = Interpolator(mesh, fields, candidates, is_simulated=is_simulated)
        self.positions_wavelengths = self.interpolator.geometry.positions_wavelengths
        power = np.mean(np.abs(self.interpolator.smooth) ** 2, axis=1)
        front = mesh.points[:, 0] >= np.cos(np.radians(FRONT_DEG)) - 1e-12
        weights = mesh.areas * (front if power[front].any() else 1)
        self.interpolator.smooth /= np.sqrt(np.average(power, weights=weights))

    def warn_if_coarse(self) -> None:
        """Say so if the fields between the samples cannot be trusted."""
        loss_db = self.interpolator.left_out_loss_db
        if loss_db is not None and loss_db > COARSE_LOSS_DB:
            warn(
                f"The grid of the {self.description} is too coarse, or its readings too noisy: a "
                f"beam loses {loss_db:.1f} dB at a sample that is left out. Results between the "
                "samples may be far off; sample more finely."
            )
        elif self.interpolator.geometry.is_ambiguous:
            warn(
                f"The grid of the {self.description} is too coarse to show where the elements "
                "are, and the profile's geometry does not fit it. Results between the samples "
                "may be far off; correct the profile's [array], or sample more finely."
            )

    def _fields(self, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> ComplexArray:
        return self.interpolator(unit_vectors(azimuth_deg, elevation_deg * self.has_elevation))


class MeasuredResponse(SampledResponse):
    """A cut through the horizontal plane: (azimuths, antennas) `fields`, with NaN for gaps."""

    has_elevation = False

    def __init__(
        self,
        azimuths_deg: FloatArray,
        fields: ComplexArray,
        description: str = "measured array",
        candidates: Iterable[FloatArray] = (),
        *,
        is_simulated: bool = False,
    ) -> None:
        points = unit_vectors(azimuths_deg, 0.0)
        rows, fields = merged(points, fields if is_simulated else _without_blanks(fields))
        if len(rows) < 2:
            raise InputError("an array response needs readings at two azimuths or more")
        azimuths = azimuths_deg[rows]
        azimuths = np.where(np.abs(azimuths) > 180, (azimuths + 180) % 360 - 180, azimuths)
        self.azimuths_deg = np.sort(azimuths).round(6)
        mesh = Cut(points[rows], np.eye(3)[:2])
        if not mesh.is_closed:
            self.azimuth_range_deg = (float(self.azimuths_deg[0]), float(self.azimuths_deg[-1]))
        super().__init__(mesh, fields, description, candidates, is_simulated)
        self.fields = self.response(self.azimuths_deg, quiet=True)


class SphereResponse(SampledResponse):
    """(directions, antennas) `fields` on any grid of azimuth and elevation, with NaN for gaps."""

    def __init__(
        self,
        azimuths_deg: FloatArray,
        elevations_deg: FloatArray,
        fields: ComplexArray,
        description: str = "measured array",
        candidates: Iterable[FloatArray] = (),
        *,
        is_simulated: bool = False,
    ) -> None:
        points = unit_vectors(azimuths_deg, elevations_deg)
        rows, fields = merged(points, fields if is_simulated else _without_blanks(fields))
        if len(rows) < 2:
            raise InputError("an array response needs readings in two directions or more")
        mesh = mesh_of(points[rows])
        x, y, z = mesh.points.T
        behind, below, above = mesh.covers(np.array([[-1.0, 0, 0], [0, 0, -1], [0, 0, 1]]))
        azimuths = np.degrees(np.arctan2(y, x))[np.hypot(x, y) > 1e-6].round(6) + 0.0
        if len(azimuths) and not behind:
            self.azimuth_range_deg = (float(azimuths.min()), float(azimuths.max()))
        elevations = np.degrees(np.arcsin(z.clip(-1, 1))).round(6) + 0.0
        self.elevation_range_deg = (
            -90.0 if below else float(elevations.min()),
            90.0 if above else float(elevations.max()),
        )
        super().__init__(mesh, fields, description, candidates, is_simulated)

    def _warn_if_unknown(self, azimuth: FloatArray, elevation: FloatArray) -> None:
        azimuth, elevation = azimuth.ravel(), elevation.ravel()
        unknown = ~self.interpolator.mesh.covers(unit_vectors(azimuth, elevation))
        ranges = (self.azimuth_range_deg, self.elevation_range_deg)
        for angles, (low, high) in zip((azimuth, elevation), ranges, strict=True):
            unknown |= (angles < low - 0.01) | (angles > high + 0.01)
        if unknown.any():
            first, more = unknown.argmax(), unknown.sum() - 1
            warn(
                "The {} has samples within azimuths {:.4g}° to {:.4g}° and elevations {:.4g}° to "
                "{:.4g}°, ".format(self.description, *ranges[0], *ranges[1])
                + f"and none around {azimuth[first]:.4g}°/{elevation[first]:.4g}°"
                + f" or {more:,} more directions" * bool(more)
                + ". Results there are extrapolated and may be far off."
            )


def _without_blanks(fields: ComplexArray) -> ComplexArray:
    """Mark rows of zeros as gaps: a rig writes them where it heard nothing."""
    heard = (np.isfinite(fields) & (fields != 0)).any(axis=1, keepdims=True)
    return np.where(heard | ~heard.any(), fields, np.nan)
