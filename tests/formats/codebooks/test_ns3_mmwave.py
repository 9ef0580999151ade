"""The exported file, parsed as ns3-mmwave does and radiated by ns-3's own panel formula."""

import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from tests.support.random_codebooks import random_codebook

AZIMUTHS, ELEVATIONS = np.array([-50, -10, 5, 35.0]), np.array([20, -30, 0, 10.0])


def ns3_fields(text):
    """ns-3 puts element n at y = n % columns and z = n // columns, and conjugates nothing."""
    kind, *lines = text.splitlines()
    settings = dict(line.split(",") for line in lines[:5])
    beams = [[complex(*map(float, w[1:-1].split(","))) for w in b.split(";")] for b in lines[7:]]
    assert kind == "ns3::UniformPlanarArray"
    assert np.shape(beams) == (int(lines[5]), int(lines[6]))
    z, y = np.divmod(np.arange(int(lines[6])), int(settings["NumColumns"]))
    az, el = np.radians([AZIMUTHS, ELEVATIONS])
    turns = np.outer(np.cos(el) * np.sin(az), y) * float(settings["AntennaHorizontalSpacing"])
    turns += np.outer(np.sin(el), z) * float(settings["AntennaVerticalSpacing"])
    return np.exp(2j * np.pi * turns) @ np.transpose(beams)


@pytest.mark.parametrize("seed", range(12))
def test_random_panels_radiate_the_same_in_ns3_and_when_read_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, columns = map(int, rng.integers(1, 5, 2))
    array = {"model": "planar", "rows": rows, "columns": columns}
    array["spacing_wavelengths"] = round(rng.uniform(0.4, 0.7), 3)
    if seed % 2:
        array["phase_offsets_deg"] = rng.uniform(0, 360, rows * columns).tolist()
    hardware = {"antennas": rows * columns, "rf_chains": 1, "array": array}
    codebook = random_codebook("paper", seed=seed, **hardware)
    hwcast.export(codebook, "ns3-mmwave", path := tmp_path / "book.txt")
    found = np.abs(ns3_fields(path.read_text()))
    for book in (codebook, hwcast.load_codebook(path)):
        fields = profile_array(book.profile).response(AZIMUTHS, ELEVATIONS) @ book.weights.T
        np.testing.assert_allclose(found, np.abs(fields), atol=1e-6)


def test_an_irregular_array_is_refused(tmp_path):
    with pytest.raises(hwcast.InputError, match="ns3-parametric takes any"):
        hwcast.export(random_codebook("talon"), "ns3-mmwave", tmp_path / "book.txt")
