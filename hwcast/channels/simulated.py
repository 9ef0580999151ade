"""Seeded channel models. Everything here is labelled as simulated."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.support.limits import check_csi_size, check_seed
from hwcast.model.support.types import ComplexArray, FloatArray

ROOM_USERS = 8
ROOM_AZIMUTH_DEG = 60.0
REFLECTION_AZIMUTH_DEG = 70.0
REFLECTION_DB = -10.0
PATH_LOSS_SPREAD_DB = 2.0
PAPER_PATHS = 5
MAX_PATHS = 1_000
ELEVATIONS = "elevations_deg"
"""The attachment with each row's elevation, where any is not 0."""

Direction: TypeAlias = float | tuple[float, float]
"""An azimuth, or an azimuth and an elevation, in degrees."""


def as_pairs(angles_deg: Sequence[Direction]) -> FloatArray:
    """Return (directions, 2) azimuths and elevations."""
    try:
        pairs = [angle if np.ndim(angle) else (angle, 0) for angle in angles_deg]
        angles = np.array(pairs, dtype=np.float64).reshape(len(pairs), 2)
    except (TypeError, ValueError):
        raise InputError("each angle is an azimuth, or an (azimuth, elevation) pair") from None
    if (np.abs(angles[:, 1]) > 90).any():
        raise InputError("elevations must lie within ±90°")
    return angles


def from_angles(
    array: ArrayResponse, angles_deg: Sequence[Direction], *, rx_antennas: int, snr_db: float
) -> Csi:
    """Place one line-of-sight user in each direction, all equally far and facing the transmitter.

    `snr_db` is what one element of unit gain would give one receive antenna.
    """
    check_csi_size(len(angles_deg), 1, rx_antennas, array.antennas)
    azimuths, elevations = as_pairs(angles_deg).T
    fields = _amplitude(snr_db) * array.response(azimuths, elevations)
    return Csi(
        np.repeat(fields[:, None, None], rx_antennas, axis=2),
        azimuths_deg=azimuths,
        attachments={ELEVATIONS: elevations} if elevations.any() else {},
        simulated=True,
        description=f"line of sight at given angles, on the {array.description}",
    )


def room_paths(
    array: ArrayResponse, users: int, *, snr_db: float, seed: int
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Draw stations within ±60°, each with a line of sight and one reflection 10 dB down.

    Returns the gains, departures and arrivals in degrees, each (users, 2), line of sight first.
    """
    check_seed(seed)
    rng = np.random.default_rng(seed)
    direct = np.sort(rng.uniform(*_within(array, ROOM_AZIMUTH_DEG), users))
    reflected = rng.uniform(*_within(array, REFLECTION_AZIMUTH_DEG), users)
    level_db = rng.uniform(-PATH_LOSS_SPREAD_DB, PATH_LOSS_SPREAD_DB, (users, 1))
    gains = _amplitude(snr_db) * 10 ** ((level_db + np.array([0, REFLECTION_DB])) / 20)
    gains = gains * np.exp(2j * np.pi * rng.random((users, 2)))
    return gains, np.stack([direct, reflected], axis=1), rng.uniform(-90, 90, (users, 2))


def room(array: ArrayResponse, users: int, *, rx_antennas: int, snr_db: float, seed: int) -> Csi:
    """Return the channels of the stations that `room_paths` draws."""
    check_csi_size(users, 1, rx_antennas, array.antennas)
    gains, departures, arrivals = room_paths(array, users, snr_db=snr_db, seed=seed)
    return Csi(
        _sum_paths(array, gains, departures, arrivals, rx_antennas),
        azimuths_deg=departures[:, 0],
        simulated=True,
        description=f"room with seed {seed}, on the {array.description}",
    )


def geometric(
    array: ArrayResponse,
    users: int,
    *,
    rx_antennas: int,
    snr_db: float,
    seed: int,
    paths: int = PAPER_PATHS,
) -> Csi:
    """Draw the paper's geometric channels: CN(0, 1/paths) gains at angles uniform in ±90°."""
    check_csi_size(users, 1, rx_antennas, array.antennas)
    check_seed(seed)
    if not 1 <= paths <= MAX_PATHS:
        raise InputError(f"the number of paths must be 1 to {MAX_PATHS:,}, not {paths}")
    rng = np.random.default_rng(seed)
    gains = rng.standard_normal((users, paths, 2)).view(np.complex128)[..., 0]
    departures = rng.uniform(*_within(array, 90.0), (users, paths))
    arrivals = rng.uniform(-90, 90, (users, paths))
    scale = _amplitude(snr_db) / np.sqrt(2 * paths)
    return Csi(
        _sum_paths(array, gains * scale, departures, arrivals, rx_antennas),
        simulated=True,
        description=f"{paths}-path geometric model with seed {seed}, on the {array.description}",
    )


def _amplitude(snr_db: float) -> float:
    if not -300 <= snr_db <= 300:
        raise InputError(f"the simulated SNR must be within ±300 dB, not {snr_db}")
    return float(10 ** (snr_db / 20))


def _within(array: ArrayResponse, limit_deg: float) -> tuple[float, float]:
    """Return the part of ±limit that the array covers, or its own range if it covers none."""
    low, high = array.azimuth_range_deg
    if low >= limit_deg or high <= -limit_deg:
        return low, high
    return max(low, -limit_deg), min(high, limit_deg)


def _sum_paths(
    array: ArrayResponse,
    gains: ComplexArray,
    departures_deg: FloatArray,
    arrivals_deg: FloatArray,
    rx_antennas: int,
) -> ComplexArray:
    """Add up (users, paths) rays. Receivers are half-wavelength lines."""
    channels = np.zeros((len(gains), 1, rx_antennas, array.antennas), dtype=np.complex128)
    for gain, departure, arrival in zip(gains.T, departures_deg.T, arrivals_deg.T, strict=True):
        receive = np.exp(1j * np.pi * np.outer(np.sin(np.radians(arrival)), np.arange(rx_antennas)))
        channels[:, 0] += np.einsum("k,kr,kn->krn", gain, receive, array.response(departure))
    return channels
