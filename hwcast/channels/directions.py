"""Ranges of directions, and grids over them that are fine against an array's beam width."""

import itertools
import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.measured import MeasuredResponse
from hwcast.model.errors import InputError
from hwcast.model.support.types import FloatArray, IntArray

POINTS_PER_BEAM = 8
COARSEST_STEP_DEG = 2.0
IRREGULAR_STEP_DEG = 1.0
"""The step for an array whose aperture is not known."""


@dataclass(frozen=True)
class Region:
    """Azimuths and elevations, each from and to, in degrees."""

    azimuth_deg: tuple[float, float]
    elevation_deg: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "azimuth_deg", _span("azimuth", self.azimuth_deg, 360))
        object.__setattr__(self, "elevation_deg", _span("elevation", self.elevation_deg, 90))
        low, high = self.azimuth_deg
        if not 0 < high - low <= 360:
            raise InputError(
                f"the azimuths to cover must span more than 0° and at most 360°, not {low:g}° to "
                f"{high:g}°; --angles aims at single directions"
            )

    @property
    def is_flat(self) -> bool:
        """Whether it has one elevation only."""
        return self.elevation_deg[0] == self.elevation_deg[1]

    def __str__(self) -> str:
        text = "azimuth {:g}° to {:g}°".format(*self.azimuth_deg)
        if self.is_flat:
            return text + (f", elevation {self.elevation_deg[0]:g}°" * any(self.elevation_deg))
        return text + ", elevation {:g}° to {:g}°".format(*self.elevation_deg)


class Grid(NamedTuple):
    """Every pairing of some azimuths with some elevations."""

    azimuths_deg: FloatArray
    elevations_deg: FloatArray

    @property
    def points(self) -> tuple[FloatArray, FloatArray]:
        """Each direction's azimuth and elevation. Elevation varies fastest."""
        azimuths, elevations = np.meshgrid(self.azimuths_deg, self.elevations_deg, indexing="ij")
        return azimuths.ravel(), elevations.ravel()

    @property
    def corners(self) -> IntArray:
        """The directions at the corners of each cell of a two-dimensional grid, as (cells, 4)."""
        shape = (len(self.azimuths_deg), len(self.elevations_deg))
        index = np.arange(math.prod(shape)).reshape(shape)
        ends = (np.s_[:-1], np.s_[1:])
        pairs = itertools.product(ends, ends)
        return np.stack([index[pair].ravel() for pair in pairs], axis=1)

    def between(self) -> "Grid":
        """Return the directions half way between these."""
        return Grid(*((axis[1:] + axis[:-1]) / 2 if len(axis) > 1 else axis for axis in self))


def steps_deg(array: ArrayResponse) -> tuple[float, float]:
    """Return steps in azimuth and elevation over which no beam of the array changes much."""
    if array.positions_wavelengths is None or not array.has_elevation:
        return IRREGULAR_STEP_DEG, COARSEST_STEP_DEG
    depth, width, height = np.ptp(array.positions_wavelengths, axis=0)
    across, up = (
        min(math.degrees(1 / (math.hypot(depth, size) + 0.5)) / POINTS_PER_BEAM, COARSEST_STEP_DEG)
        for size in (width, height)
    )
    return across, up


def grid_over(
    region: Region,
    array: ArrayResponse,
    fewest: int = 1,
    most: int = 20_000,
    widest_deg: float = COARSEST_STEP_DEG,
) -> Grid:
    """Sample a region, edges included, with about `fewest` to `most` directions.

    A measured array is sampled where it was measured.
    """
    spans = (region.azimuth_deg, region.elevation_deg)
    steps = [min(step, widest_deg) for step in steps_deg(array)]
    cells = [(high - low) / step for (low, high), step in zip(spans, steps, strict=True)]
    if region.is_flat:  # A line of directions is cheap, so it is sampled twice as finely.
        cells[0] *= 2
    total = math.prod(math.ceil(count) + 1 for count in cells)
    zoom = (min(max(total, fewest), most) / total) ** (1 if region.is_flat else 0.5)
    azimuths, elevations = (
        np.linspace(*span, math.ceil(math.ceil(count) * zoom) + 1)
        for span, count in zip(spans, cells, strict=True)
    )
    if isinstance(array, MeasuredResponse):
        low, high = region.azimuth_deg
        measured = np.concatenate([array.azimuths_deg + turn for turn in (-360, 0, 360)])
        measured = measured[(measured > low) & (measured < high)]
        measured = measured[:: max(math.ceil(len(measured) / most), 1)]
        azimuths = np.concatenate([[low], measured, [high]])
        widest = 2 * IRREGULAR_STEP_DEG
        while (wide := np.diff(azimuths) > widest).any() or len(azimuths) < fewest:
            middles = (azimuths[1:] + azimuths[:-1]) / 2
            azimuths = np.sort(np.append(azimuths, middles[wide] if wide.any() else middles))
    while len(azimuths) * len(elevations) < fewest:
        azimuths = np.linspace(*region.azimuth_deg, 2 * len(azimuths))
    return Grid(azimuths, elevations)


def tiles(places: FloatArray, count: int, weights: FloatArray) -> list[IntArray]:
    """Cut (points, axes) `places` into `count` compact parts of about equal total weight."""

    def cut(part: IntArray, pieces: int) -> list[IntArray]:
        if pieces == 1:
            return [np.sort(part)]
        part = part[np.argsort(places[part, np.ptp(places[part], axis=0).argmax()], kind="stable")]
        totals, first = weights[part].cumsum(), pieces // 2
        border = np.abs(totals - totals[-1] * first / pieces).argmin() + 1
        border = np.clip(border, first, len(part) - (pieces - first))
        return cut(part[:border], first) + cut(part[border:], pieces - first)

    return cut(np.arange(len(places)), count)


def front_directions(array: ArrayResponse) -> tuple[FloatArray, FloatArray]:
    """Cover the front of the array, or all of a horizontal cut, finely against its beam width."""
    if array.positions_wavelengths is None or not array.has_elevation:
        low, high = array.azimuth_range_deg
        azimuths = np.arange(np.ceil(low), high + 0.25, 0.5).clip(low, high)
        return azimuths, np.zeros(len(azimuths))
    _, width, height = np.ptp(array.positions_wavelengths, axis=0)
    across = np.linspace(-1, 1, 2 * int(min(max(8 * width, 32), 1024)) + 1)
    up = np.linspace(-1, 1, 2 * int(min(8 * height, 32)) + 1) if height else np.zeros(1)
    u, v = (grid.ravel() for grid in np.meshgrid(across, up))
    u, v = u[u**2 + v**2 <= 1], v[u**2 + v**2 <= 1]
    forward = np.sqrt(np.maximum(1 - u**2 - v**2, 0))
    return np.degrees(np.arctan2(u, forward)), np.degrees(np.arcsin(v))


def _span(what: str, span: object, limit: float) -> tuple[float, float]:
    ends = tuple(span) if isinstance(span, tuple | list | np.ndarray) else ()
    if len(ends) != 2 or not all(
        isinstance(end, Real) and abs(float(end)) <= limit for end in ends
    ):
        raise InputError(f"an {what} range is two angles within ±{limit:g}°, not {span!r}")
    low, high = map(float, ends)
    if low > high:
        raise InputError(
            f"the {what} range must rise: write {high:g}:{low:g}, not {low:g}:{high:g}"
        )
    return low, high
