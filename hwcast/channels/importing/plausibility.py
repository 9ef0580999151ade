"""Signs that an array is not the channels that it is taken for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.model.csi import Csi
from hwcast.model.scoring import power_db

ABSURD_SNR_DB = -30.0


def looks_like_phases(values: NDArray[Any]) -> bool:
    """Whether real numbers fill a turn, in degrees or radians, or lie on a grid of phases."""
    if not np.isfinite(values).all() or values.size < 2:
        return False
    low, high = float(values.min()), float(values.max())
    steps = values / (2 * np.pi / 256)
    on_grid = high - low > 1.5 and np.abs(steps - np.rint(steps)).max() < 0.03
    within_turn = (low >= -3.142 and high <= 3.142) or (low >= 0 and high <= 6.284)
    # Normal noise that happens to reach ±π has a smaller spread than even phases.
    fills_turn = within_turn and high - low > 5.5 and values.std() > 1.5
    return bool(on_grid or fills_turn or (high - low >= 90 and values.std() > 25))


def looks_like_paths(values: NDArray[Any], axis: int) -> bool:
    """Whether neighbours along an axis are as unlike as two paths, and not as two time steps."""
    slices = np.moveaxis(values, axis, 0)[:8].astype(np.complex128)
    slices = slices.reshape(len(slices), -1)
    with np.errstate(all="ignore"):
        sizes = np.abs(slices)  # Doppler turns the phases, and leaves these for a while.
        change = np.linalg.norm(np.diff(sizes, axis=0)) / np.linalg.norm(sizes[:-1])
    return bool(change > 0.3)


def best_snr_db(csi: Csi) -> float:
    """Return the SNR that a perfect beam would give the median user."""
    with np.errstate(over="ignore"):
        powers = (np.abs(csi.channels[:, :: 1 + csi.subcarriers // 8]) ** 2).sum(axis=(2, 3))
    return float(power_db(np.median(powers.mean(axis=1))))
