import numpy as np
import pytest

from hwcast.sounding.drift import estimate_drift

PLACES, TIMES = np.array([3, 9, 18, 27, 36, 45, 53]), np.linspace(0, 1, 54)


def left_db(truth, noise_db, seed):
    noise = np.random.default_rng(seed).normal(0, noise_db, (len(truth), len(PLACES)))
    found = estimate_drift(truth[:, PLACES] + noise, PLACES, np.zeros(54, dtype=np.int64))
    return (truth - found).std(axis=1).max()


@pytest.mark.parametrize("stations", [1, 4])
def test_noise_alone_is_seldom_taken_for_drift(stations):
    left = [left_db(np.zeros((stations, 54)), 0.5, seed) for seed in range(20)]
    assert np.count_nonzero(left) <= 3


@pytest.mark.parametrize(
    "truth",
    [[3 * TIMES] * 4, [3 - 3 * np.exp(-3 * TIMES)], [2 * TIMES, -3 * TIMES, 0 * TIMES]],
    ids=["shared", "warming up", "each its own"],
)
def test_slow_drift_is_found(truth):
    assert np.median([left_db(np.array(truth), 0.1, seed) for seed in range(5)]) < 0.1
