"""Finding each station's paths: the strongest from the readings, the others from what is left."""

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.sounding.fitting.likelihood import Observed, match
from hwcast.sounding.geometry.directions import Grid, grid_of, shapes_at
from hwcast.sounding.geometry.fit import PathFit, Stations

GUESSES = 5
GUESS_MARGIN = 7.0
"""Guesses at the strongest path are followed up if their log likelihood is this near the best."""
SAME_PATH = 0.6
FIRST_REST = 0.2
MOST_PATHS = 10
STEPS = 3


def find_paths(
    beams: ComplexArray, observed: Observed, array: ArrayResponse, known: ComplexArray
) -> PathFit:
    """Follow up each station's likeliest directions alone, then fit the best of each together."""
    grid = grid_of(array)
    owners, guesses = _guesses(beams, observed, array, known)
    fit = PathFit(array, guesses, known)
    fit.show(beams, observed.rows(owners))
    _settle(fit, share=False)
    if add_paths(fit, grid):
        _settle(fit, share=False)
    merit = fit.evidence - _entry_cost(grid) * np.count_nonzero(fit.stations.gains, axis=1)
    ranked = np.lexsort((-merit, owners))
    fit.stations = fit.stations.rows(ranked[np.unique(owners[ranked], return_index=True)[1]])
    return refit(fit, beams, observed)


def refit(fit: PathFit, beams: ComplexArray, observed: Observed) -> PathFit:
    """Go on with these readings, adding paths for as long as they show some."""
    fit.show(beams, observed)
    _settle(fit)
    for _ in range(MOST_PATHS - 1):
        if not add_paths(fit, grid_of(fit.array)):
            break
        _settle(fit)
    return fit


def add_paths(fit: PathFit, grid: Grid) -> bool:
    """Give each station the path that best explains its residual, if chance would not."""
    own, added = fit.stations, False
    if (own.gains != 0).all(axis=1).any() and own.gains.shape[1] < MOST_PATHS:
        own.gains = np.pad(own.gains, ((0, 0), (0, 1)))
        own.angles_deg = np.concatenate([own.angles_deg, own.angles_deg[:, :1]], axis=1)
        own.shapes = np.concatenate([own.shapes, own.shapes[:, :1]], axis=1)
    for station, rows in enumerate(fit.equations.rows):
        seen = (rows * fit.elements).astype(np.complex64) @ grid.shapes.T
        real = seen.view(np.float32)
        weight = (real * (fit.precision[station].astype(np.float32) @ real)).sum(axis=0)
        weight = np.maximum(weight[::2] + weight[1::2], 1e-9) / 2
        pull = (fit.residual[station].astype(np.float32) @ real).view(np.complex64).conj()
        merit = np.abs(pull) ** 2 / weight / 2 + grid.log_odds
        best, slot = merit.argmax(), np.abs(own.gains[station]).argmin()
        if merit[best] > _entry_cost(grid) and abs(own.gains[station, slot]) == 0:
            own.angles_deg[station, slot] = grid.angles_deg[best]
            own.shapes[station, slot] = shapes_at(fit.array, grid.angles_deg[best])
            own.gains[station, slot] = pull[best] / weight[best]
            own.rest[station], added = 0, True
    return added


def _entry_cost(grid: Grid) -> float:
    """The log likelihood that the best of so many directions gains by chance."""
    return float(np.log(np.exp(grid.log_odds).sum() + 1)) + 0.5


def _settle(fit: PathFit, *, share: bool = True) -> None:
    for _ in range(STEPS):
        fit.step(share=share)
    own = fit.stations
    own.gains[np.abs(own.gains) ** 2 < 1e-5 * own.power[:, None]] = 0


def _guesses(
    beams: ComplexArray, observed: Observed, array: ArrayResponse, known: ComplexArray
) -> tuple[IntArray, Stations]:
    """Return single paths that fit the readings, and the station that each is for."""
    grid = grid_of(array)
    fields = grid.shapes @ (beams * known).T.astype(np.complex64)
    owners: list[int] = []
    chosen: list[int] = []
    gains: list[complex] = []
    for station in range(len(observed.heard)):
        fitted, merit = match(beams, observed.rows(np.array([station])), fields[:, None])
        merit = merit[0] + grid.log_odds
        least = merit.max() - GUESS_MARGIN
        for _ in range(GUESSES):
            if merit[best := int(merit.argmax())] < least:
                break
            likeness = np.abs(grid.shapes @ grid.shapes[best].conj()) / len(known)
            merit[likeness > SAME_PATH] = -np.inf
            owners.append(station)
            chosen.append(best)
            gains.append(fitted[0, best])
    angles_deg = grid.angles_deg[chosen, None]
    gain = np.array(gains, dtype=np.complex128)[:, None]
    rest_power: FloatArray = FIRST_REST * np.abs(gain[:, 0]) ** 2 + 1e-6
    count = len(owners)
    return np.array(owners), Stations(
        angles_deg,
        shapes_at(array, angles_deg),
        gain,
        np.zeros((count, len(known)), dtype=np.complex128),
        rest_power,
        rest_power,
        np.ones((count, 2)),
        np.zeros((count, 0)),
    )
