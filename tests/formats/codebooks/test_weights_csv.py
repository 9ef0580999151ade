import csv

import numpy as np
import pytest

from hwcast.formats.codebooks import weights_csv
from tests.support.random_codebooks import KINDS, pattern_error, random_codebook, unit_norm


def columns(codebook):
    """Each column as (sectors, antennas), with NaN for empty cells."""
    headers, *rows = csv.reader(weights_csv.encode(codebook).splitlines())
    cells = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return dict(zip(headers, cells.T.reshape(len(headers), len(codebook.sectors), -1), strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_weights_are_exact(kind):
    codebook = random_codebook(KINDS[kind])
    table = columns(codebook)
    assert (table["sector"].T == [5, 2, 63]).all()
    assert (table["antenna"] == np.arange(codebook.profile.antennas)).all()
    assert np.array_equal(table["weight_re"] + 1j * table["weight_im"], codebook.weights)


@pytest.mark.parametrize("kind", ["talon", "nr-fr2"])
def test_one_chains_phases_alone_give_the_pattern(kind):
    codebook = random_codebook(KINDS[kind])
    table = columns(codebook)
    turns = table["phase_index"] / codebook.profile.phase_levels
    assert np.array_equal(360 * turns, table["phase_deg"], equal_nan=True)
    assert pattern_error(codebook, unit_norm(np.nan_to_num(np.exp(2j * np.pi * turns)))) < 1e-12


@pytest.mark.parametrize("kind", ["hybrid", "subarrays"])
def test_phases_and_digital_weights_give_a_hybrids_pattern(kind):
    codebook = random_codebook(KINDS[kind])
    table = columns(codebook)
    weights = sum(
        np.nan_to_num(np.exp(1j * np.radians(table[f"phase_deg_{chain}"])))
        * (table[f"digital_re_{chain}"] + 1j * table[f"digital_im_{chain}"])
        for chain in range(codebook.profile.rf_chains)
    )
    assert pattern_error(codebook, weights) < 1e-12
