"""Whom each sector serves, and in which directions: what a mask is measured against."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region, grid_over
from hwcast.channels.paths import PathFinder
from hwcast.channels.simulated import ELEVATIONS
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.scoring import best_snr
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.solvers.radiation.lobes import deepest_dip, gains_db
from hwcast.workflows.masking.mask import Mask

KNOWN_SHARE = 0.7
"""A stated direction is believed if it explains this much of a channel's power."""


@dataclass(frozen=True, eq=False)
class Served:
    """Rows of channels, and the directions of main lobes.

    Attributes
    ----------
    strengths
        What a gain of 1 gives each row, so that its power over this is the gain that it enjoys.
    angles_deg
        (directions, 2).
    """

    channels: ComplexArray
    strengths: FloatArray
    angles_deg: FloatArray

    def select(self, rows: IntArray | list[int], spread_deg: float = 0.0) -> Self:
        """Return some users' rows. Their main lobes reach as far as they may move."""
        turns = np.linspace(-spread_deg, spread_deg, 2 * int(np.ceil(spread_deg)) + 1)
        angles = self.angles_deg[rows, None] + turns[:, None] * [1, 0]
        return replace(
            self,
            channels=self.channels[rows],
            strengths=self.strengths[rows],
            angles_deg=angles.reshape(-1, 2),
        )

    def least(self, weights: ComplexArray, rx_levels: int) -> FloatArray:
        """Return the least power and the least gain among the rows."""
        power = best_snr(self.channels, weights, rx_levels)[0]
        return np.array([power.min(), (power / self.strengths).min()])


def users(csi: Csi, mask: Mask) -> Served:
    """Return every row of some users, with directions if the mask needs them."""
    if (protected := mask.protected) is not None:
        check_scale(protected, csi.level_unit)
        if protected.simulated != csi.simulated:
            warn(
                "Of the users and the protected receivers, only one set is marked as simulated. "
                "The leak is right only if both are on one scale of SNR."
            )
    if mask.sidelobe_db is None and not len(mask.nulls_deg):
        return Served(csi.channels, np.ones(csi.users), np.zeros((csi.users, 2)))
    return _located(csi, mask.array, "")


def check_scale(protected: Csi, users_unit: str | None) -> None:
    if protected.level_unit != users_unit:
        raise InputError(
            f"the protected receivers' levels are in {protected.level_unit or 'SNR'}, and the "
            f"users' in {users_unit or 'SNR'}; bring them to one scale with convert --noise-dbm"
        )


class Sweep:
    """A range of directions, where each sector serves those in which it is the best."""

    def __init__(self, region: Region, mask: Mask, sectors: int) -> None:
        self.array = mask.array
        self.grid = grid_over(region, mask.array, 2 * sectors, widest_deg=1 - region.is_flat / 2)
        self._angles = np.stack(self.grid.points, axis=1)
        self._strength = 1.0
        if mask.protected is not None:  # The range counts as far away as the nearest of them.
            self._strength = float(
                _located(mask.protected, mask.array, "protected ").strengths.max()
            )

    def shares(self, weights: ComplexArray) -> BoolArray:
        """Return (sectors, directions). One that is nowhere the best has its own peak."""
        gains = gains_db(weights, self.array, self.grid).T
        own = gains.argmax(axis=0) == np.arange(len(weights))[:, None]
        idle = np.flatnonzero(~own.any(axis=1))
        own[idle, gains[idle].argmax(axis=1)] = True
        return np.asarray(own)

    def parts(self, weights: ComplexArray) -> list[Served]:
        """Return what each sector serves."""
        return [self.served(own, own) for own in self.shares(weights)]

    def served(self, lobes: BoolArray, reach: BoolArray) -> Served:
        """A share ends somewhere before the next point of the grid, so its rows include that."""
        from scipy.ndimage import binary_dilation

        table = reach.reshape(len(self.grid.azimuths_deg), -1)
        rows = self._angles[binary_dilation(table, np.ones((3, 3))).ravel()]
        fields = self.array.response(*rows.T, quiet=True) * np.sqrt(self._strength)
        return Served(
            fields[:, None, None], np.full(len(rows), self._strength), self._angles[lobes]
        )

    def least(self, weights: ComplexArray) -> FloatArray:
        """Like `Served.least`, for the best sector in the range's worst direction."""
        best_db = gains_db(weights, self.array, self.grid).max(axis=1)
        gain = 10 ** (deepest_dip(weights, self.array, self.grid, best_db)[0] / 10)
        return np.array([gain * self._strength, gain])


def _located(csi: Csi, array: ArrayResponse, kind: str) -> Served:
    """Take each row's stated direction where the channel bears it out, and else estimate it."""
    angles, shares = np.zeros((csi.users, 2)), np.zeros(csi.users)
    if csi.azimuths_deg is not None:
        angles[:, 0], angles[:, 1] = csi.azimuths_deg, csi.attachments.get(ELEVATIONS, 0)
        shares[:] = [
            _shares(h, array, a[None])[0] for h, a in zip(csi.channels, angles, strict=True)
        ]
    if len(unknown := np.flatnonzero(shares < KNOWN_SHARE)):
        finder = PathFinder(array)
        for row in unknown:
            angles[row], shares[row] = _main_direction(csi.channels[row], array, finder)
        warn(
            f"The mask rests on a guess: the directions of {kind}{csi.label(unknown)} were "
            f"estimated on the {array.description}, and explain as little as "
            f"{shares[unknown].min():.0%} of a channel's power."
        )
    fields = array.response(*angles.T, quiet=True)
    power = (np.abs(csi.channels) ** 2).sum(axis=(2, 3)).mean(axis=1)
    return Served(csi.channels, power / (np.abs(fields) ** 2).sum(axis=1), angles)


def _main_direction(
    channel: ComplexArray, array: ArrayResponse, finder: PathFinder
) -> tuple[FloatArray, float]:
    paths = finder.find(channel)
    best, steps = np.array([paths.azimuths_deg[0], paths.elevations_deg[0]]), np.array([0.0, -1, 1])
    offsets = np.stack(Grid(steps, steps if array.has_elevation else steps[:1]).points, axis=1)
    for zoom in range(12):
        trials = (best + offsets * 0.6**zoom).clip([-180, -90], [180, 90])
        shares = _shares(channel, array, trials)
        best = trials[shares.round(12).argmax()]
    return best, float(shares.max())


def _shares(channel: ComplexArray, array: ArrayResponse, angles: FloatArray) -> FloatArray:
    """Return how much of a channel's power a single path in each direction would explain."""
    rows = channel.reshape(-1, array.antennas) / np.abs(channel).max()
    fields = array.response(*angles.T, quiet=True)
    along = (np.abs(np.einsum("in,dn->id", rows, fields.conj())) ** 2).sum(axis=0)
    sizes = (np.abs(fields) ** 2).sum(axis=1) * (np.abs(rows) ** 2).sum()
    return np.asarray(along / np.maximum(sizes, 1e-300))
