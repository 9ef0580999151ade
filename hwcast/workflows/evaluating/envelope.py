"""Scoring a codebook on a range of directions, by its best sector's gain in each.

Gains are for unit-norm beams, so codebooks compare at equal total power. 0 dB is one element of
unit gain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region, grid_over, tiles
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.scoring import power_db
from hwcast.model.types import ComplexArray, FloatArray
from hwcast.solvers.baselines.steering import steered_beams


@dataclass(frozen=True)
class Envelope:
    """The best sector's gain in the worst direction, where that is, and its median."""

    min_gain_db: float
    azimuth_deg: float
    elevation_deg: float
    median_gain_db: float


class SectorCover(NamedTuple):
    """A sector's peak within the range, and the share of directions in which it is the best."""

    id: int
    azimuth_deg: float
    elevation_deg: float
    peak_gain_db: float
    share: float
    min_gain_db: float | None
    elements_on: int


@dataclass(frozen=True)
class Coverage:
    """A codebook's result over a region.

    `between` is taken half way between the `directions` of a design's grid, and `steered` is a
    sweep of as many conventional beams, evenly spread.
    """

    region: Region
    directions: int
    envelope: Envelope
    between: Envelope
    steered: Envelope
    sectors: tuple[SectorCover, ...]


def coverage(codebook: Codebook, region: Region, array: ArrayResponse) -> Coverage:
    """Score any codebook over a region."""
    region, count = known_part(region, array), len(codebook.sectors)
    grid = grid_over(region, array, 2 * count)
    azimuths, elevations = grid.points
    gains = gains_db(codebook.weights, array, grid)
    owner, rows = gains.argmax(axis=1), []
    for index, (sector, gain) in enumerate(zip(codebook.sectors, gains.T, strict=True)):
        own = owner == index
        peak = int(np.where(own, gain, -np.inf).argmax() if own.any() else gain.argmax())
        rows.append(
            SectorCover(
                sector.id,
                float(azimuths[peak]),
                float(elevations[peak]),
                float(gain[peak]),
                float(own.mean()),
                float(gain[own].min()) if own.any() else None,
                int(sector.beam(codebook.profile).active.sum()),
            )
        )
    even = tiles(grid, array, count, np.ones(len(azimuths)))
    aims = np.array([[azimuths[part].mean(), elevations[part].mean()] for part in even])
    steered = steered_beams(array.response(*aims.T, quiet=True), codebook.profile)[1]
    return Coverage(
        region,
        len(azimuths),
        envelope(codebook.weights, array, grid),
        envelope(codebook.weights, array, grid.between()),
        envelope(steered, array, grid),
        tuple(rows),
    )


def envelope(weights: ComplexArray, array: ArrayResponse, grid: Grid) -> Envelope:
    """Summarise the best gain of any of these (beams, antennas) weights over a grid."""
    best = gains_db(weights, array, grid).max(axis=1)
    azimuth, elevation = (float(angles[best.argmin()]) for angles in grid.points)
    return Envelope(float(best.min()), azimuth, elevation, float(np.median(best)))


def gains_db(weights: ComplexArray, array: ArrayResponse, grid: Grid) -> FloatArray:
    """Return each beam's gain in each of the grid's directions, as (directions, beams)."""
    fields = array.response(*grid.points, quiet=True)
    return power_db(np.abs(np.einsum("dn,bn->db", fields, weights)) ** 2)


def known_part(region: Region, array: ArrayResponse) -> Region:
    """Warn of directions in which the array is not known; drop elevation if it has none."""
    array.response(region.azimuth_deg)
    if array.has_elevation or not any(region.elevation_deg):
        return region
    warn(f"The {array.description} covers the horizontal plane only; elevation is ignored.")
    return Region(region.azimuth_deg)


def designed_region(codebook: Codebook) -> Region | None:
    """Return the directions that a codebook was designed to cover, if it was."""
    try:
        return Region(**codebook.provenance["cover"])
    except (KeyError, TypeError, InputError):
        return None


def check_same_array(codebook: Codebook, array: ArrayResponse) -> None:
    """Warn if a sweep codebook is about to be shown on another array than it was made for."""
    designed = codebook.provenance.get("array", array.description)
    if designed != array.description:
        warn(
            f"The codebook was designed on the {designed}, and is shown on the "
            f"{array.description}; --array chooses the response."
        )


def as_users(codebook: Codebook, region: Region, array: ArrayResponse) -> Csi:
    """Return a user in each of a design's directions, whose SNR is the gain."""
    azimuths, elevations = grid_over(region, array, 2 * len(codebook.sectors)).points
    return Csi.from_array(array.response(azimuths, elevations, quiet=True), azimuths_deg=azimuths)
