"""Scoring a codebook on a range of directions, by its best sector's gain in each.

0 dB is one element of unit gain, fed with all the power that the profile allows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region, grid_over, steps_deg
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.solvers.baselines.sweep import Sweep, ceilings_db, conventional_sweep
from hwcast.solvers.radiation.lobes import deepest_dip, gains_db, sidelobes_db

NOTHING_DB = -300.0


@dataclass(frozen=True)
class Worst:
    """The best sector's gain in the worst direction, where that is, and its median."""

    min_gain_db: float
    azimuth_deg: float
    elevation_deg: float
    median_gain_db: float


@dataclass(frozen=True)
class Envelope(Worst):
    """The figures of a whole range, whose worst direction is sought between grid points too.

    `max_loss_db` is the most that the best sector falls short of a beam steered exactly at a
    direction. `sidelobe_db` is the highest sidelobe of any sector, against its main lobe.
    """

    fifth_percentile_gain_db: float
    max_loss_db: float
    sidelobe_db: float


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
    """A codebook's result over a region, beside a conventional `sweep`'s and any baseline's.

    `between` is taken half way between the `directions` of the report's grid.
    """

    region: Region
    directions: int
    envelope: Envelope
    between: Worst
    sweep: Sweep
    steered: Envelope
    baseline: Envelope | None
    sectors: tuple[SectorCover, ...]


def coverage(
    codebook: Codebook, region: Region, array: ArrayResponse, baseline: Codebook | None = None
) -> Coverage:
    """Score any codebook over a region."""
    region, weights, profile = known_part(region, array), codebook.weights, codebook.profile
    grid = report_grid(region, array, len(weights))
    azimuths, elevations = grid.points
    own_db = ceilings_db(array, grid, profile)

    def summary(beams: ComplexArray, gains: FloatArray | None = None) -> Envelope:
        best = (gains_db(beams, array, grid) if gains is None else gains).max(axis=1)
        fifth, median = np.percentile(np.maximum(best, NOTHING_DB), [5, 50]).tolist()
        worst = deepest_dip(beams, array, grid, best)
        loss_db = float(np.max(own_db - np.maximum(best, NOTHING_DB)))
        return Envelope(*worst, median, fifth, loss_db, float(sidelobes_db(beams, array).max()))

    gains, rows = gains_db(weights, array, grid), []
    ours, owner = summary(weights, gains), gains.argmax(axis=1)
    for index, (sector, peak) in enumerate(zip(codebook.sectors, _peaks(gains), strict=True)):
        own = gains[owner == index, index]
        rows.append(
            SectorCover(
                sector.id,
                float(azimuths[peak]),
                float(elevations[peak]),
                float(gains[peak, index]),
                len(own) / len(owner),
                float(own.min()) if len(own) else None,
                int(sector.beam(profile).active.sum()),
            )
        )
    half_way = gains_db(weights, array, grid.between()).max(axis=1)
    azimuth, elevation = (float(angles[half_way.argmin()]) for angles in grid.between().points)
    between = Worst(float(half_way.min()), azimuth, elevation, float(np.median(half_way)))
    sweep = conventional_sweep(profile, array, region, len(weights))
    theirs = None if baseline is None else summary(baseline.weights)
    return Coverage(
        region, len(azimuths), ours, between, sweep, summary(sweep.weights), theirs, tuple(rows)
    )


def report_grid(region: Region, array: ArrayResponse, sectors: int) -> Grid:
    """Return the directions behind a report's figures: every degree, or finer for narrow beams."""
    return grid_over(region, array, 2 * sectors, widest_deg=1.0)


def worst_direction(
    weights: ComplexArray, array: ArrayResponse, grid: Grid
) -> tuple[float, float, float]:
    """Return the best beam's least gain anywhere in a grid's range, its azimuth and elevation."""
    return deepest_dip(weights, array, grid, gains_db(weights, array, grid).max(axis=1))


def spatial_order(weights: ComplexArray, array: ArrayResponse, region: Region) -> IntArray:
    """Order beams by the azimuths of their peaks, in columns of rising elevation."""
    grid = report_grid(region, array, len(weights))
    peaks = _peaks(gains_db(weights, array, grid))
    azimuths, elevations = (angles[peaks] for angles in grid.points)
    width, height = np.ptp([region.azimuth_deg, region.elevation_deg], axis=1)
    aspect = np.divide(*steps_deg(array))
    half_a_cell = min(np.sqrt(width * height * aspect / len(weights)), width / 2) / 2
    columns, edge = np.empty(len(weights)), -np.inf
    for index in np.argsort(azimuths, kind="stable"):
        if azimuths[index] > edge + half_a_cell:
            edge = azimuths[index]
        columns[index] = edge
    return np.lexsort((elevations, columns))


def _peaks(gains: FloatArray) -> IntArray:
    """Return where each beam is strongest, among the directions in which it is the best if any."""
    own = gains.argmax(axis=1)[:, None] == np.arange(gains.shape[1])
    return np.asarray(np.where(own | ~own.any(axis=0), gains, -np.inf).argmax(axis=0))


def known_part(region: Region, array: ArrayResponse) -> Region:
    """Warn of directions in which the array is not known; drop elevation if it has none."""
    elevations = np.linspace(*region.elevation_deg, 5) if array.has_elevation else np.zeros(1)
    inside = np.linspace(*region.azimuth_deg, 9) if array.has_elevation else region.azimuth_deg
    array.response(inside, np.unique(elevations)[:, None])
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
