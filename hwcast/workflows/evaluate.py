"""Scoring a codebook on channels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse
from hwcast.formats.codebook_files import load_codebook
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.rates import link_at
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.types import PathLike
from hwcast.solvers.steering import best_steered_beam
from hwcast.workflows.inputs import load_csi


@dataclass(frozen=True)
class UserResult:
    """What one row of the CSI gets from its best sector, with its best combiner."""

    name: str
    azimuth_deg: float | None
    sector: int
    snr_db: float
    mcs: int | None
    rate_mbps: float


@dataclass(frozen=True)
class Evaluation:
    """A codebook's result for every row of the CSI."""

    users: tuple[UserResult, ...]

    @property
    def bottleneck(self) -> UserResult:
        """The user with the least SNR."""
        return min(self.users, key=lambda user: user.snr_db)

    @property
    def min_snr_db(self) -> float:
        return self.bottleneck.snr_db


@dataclass(frozen=True)
class SteeredBaseline:
    """The conventional steered beam that serves the worst user best."""

    azimuth_deg: float
    elevation_deg: float
    min_snr_db: float


def evaluate(codebook: Codebook | PathLike, csi: PathLike | ArrayLike | Csi) -> Evaluation:
    """Score a codebook, or a file that holds one, on any channels for the same antennas."""
    if not isinstance(codebook, Codebook):
        codebook = load_codebook(codebook)
    profile = codebook.profile
    channels = load_csi(csi, profile)
    snr = np.array(
        [best_snr(channels.channels, x, profile.rx_phase_levels)[0] for x in codebook.weights]
    )
    users = []
    for row, snr_db in enumerate(power_db(snr.max(axis=0)).tolist()):
        azimuth = None if channels.azimuths_deg is None else float(channels.azimuths_deg[row])
        sector = codebook.sectors[snr[:, row].argmax()]
        link = link_at(snr_db, profile)
        users.append(
            UserResult(channels.names[row], azimuth, sector.id, snr_db, link.mcs, link.rate_mbps)
        )
    return Evaluation(tuple(users))


def steered_baseline(codebook: Codebook, csi: Csi, array: ArrayResponse) -> SteeredBaseline:
    """Find the best single steered beam that the codebook's hardware can form."""
    profile = codebook.profile
    beam, azimuth_deg, elevation_deg = best_steered_beam(csi.channels, profile, array)
    snr, _ = best_snr(csi.channels, beam.weights, profile.rx_phase_levels)
    return SteeredBaseline(azimuth_deg, elevation_deg, float(power_db(snr.min())))
