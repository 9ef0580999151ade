"""The closed forms, against sums over a grid of the complex plane."""

import numpy as np
import pytest

from hwcast.sounding.fitting import likelihood
from hwcast.sounding.fitting.likelihood import OUTLIER_CHANCE, Observed
from hwcast.sounding.readings import Readings

AXIS = np.linspace(-4, 4, 801)
PLANE = AXIS + 1j * AXIS[:, None]
MEAN, VARIANCE, NOISE, FLOOR, LOST = 0.6 - 0.3j, 0.4, 0.05, 0.5, 0.01


def ring(amplitude):
    angles = np.exp(2j * np.pi * np.arange(90) / 90)
    radii = np.linspace(0, 6, 3000)
    density = np.exp(-(abs(amplitude * angles - radii[:, None]) ** 2) / NOISE).mean(axis=1) / NOISE
    outlier = OUTLIER_CHANCE / (1 + amplitude**2) ** 2
    return (1 - OUTLIER_CHANCE) * np.interp(abs(PLANE), radii, density) + outlier


@pytest.mark.parametrize("amplitude", [0.2, 1.3, 2.8, None])
def test_update_matches_numerical_integration(amplitude):
    weight = np.exp(-(abs(PLANE - MEAN) ** 2) / VARIANCE)
    weight /= weight.sum()
    weight *= LOST + (1 - LOST) * (abs(PLANE) < FLOOR) if amplitude is None else ring(amplitude)
    mass = weight.sum()
    mean = (weight * PLANE).sum() / mass
    variance = (weight * abs(PLANE - mean) ** 2).sum() / mass

    values = (1.0, amplitude is not None, amplitude or 0.0, NOISE, FLOOR, LOST, 0j, True)
    observed = Observed(*(np.array([[value]]) for value in values))
    found = likelihood.update(
        observed, np.array([[MEAN]]), np.array([[VARIANCE]]), np.zeros((1, 1))
    )
    assert [part.item() for part in found] == pytest.approx(
        [mean, variance, np.log(mass)], abs=5e-3
    )


def test_a_lossy_link_makes_a_missing_probe_say_less():
    def chance_of_loss(loss):
        rng = np.random.default_rng(0)
        snr_db = rng.uniform(0, 20, (1, 200, 1)) + rng.normal(0, 0.7, (1, 200, 3))
        snr_db[rng.random(snr_db.shape) < loss] = np.nan
        snr_db[0, 0] = np.nan
        probes = np.zeros((200, 32), dtype=int)
        return Observed.of(Readings.of(("a",), probes, snr_db)).lost[0, 0]

    assert chance_of_loss(0) == OUTLIER_CHANCE
    assert chance_of_loss(0.4) == pytest.approx(0.4**3, rel=0.4)
