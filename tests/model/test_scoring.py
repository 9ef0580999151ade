import numpy as np
import pytest

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.rates import link_at
from hwcast.model.scoring import best_snr, snr
from tests.support.problems import brute_snr, rayleigh


def test_the_channel_is_not_conjugated_but_the_combiner_is():
    channels = np.array([[1, 1j], [1j, -1]]).reshape(1, 1, 2, 2)
    x = np.array([1, -1j]) / np.sqrt(2)
    assert snr(channels, x, np.array([[0, 1]]), 4) == pytest.approx([4])
    assert snr(channels, x, np.array([[0, 3]]), 4) == pytest.approx([0])
    assert snr(channels, x.conj(), np.array([[0, 1]]), 4) == pytest.approx([0])


@pytest.mark.parametrize("subcarriers", [1, 3])
@pytest.mark.parametrize(("rx_antennas", "levels"), [(1, 4), (2, 2), (3, 3), (5, 4), (3, 16)])
def test_best_combiner_matches_enumeration(rx_antennas, levels, subcarriers):
    channels, x = rayleigh(0, 40, subcarriers, rx_antennas, 4), np.full(4, 0.5 + 0j)
    best, combiners = best_snr(channels, x, levels)
    np.testing.assert_allclose(best, brute_snr(channels, x[None], levels)[0])
    np.testing.assert_allclose(snr(channels, x, combiners, levels), best)


def test_wideband_combiners_too_many_to_list_come_close():
    channels, x = rayleigh(0, 20, 3, 8, 4), np.full(4, 0.5 + 0j)
    shares = best_snr(channels, x, 4)[0] / brute_snr(channels, x[None], 4)[0]
    assert shares.max() <= 1 + 1e-9
    assert shares.mean() > 0.97


@pytest.mark.parametrize(
    ("snr_db", "link"),
    [(6.1, (0, None)), (6.125, (770, 2)), (9.3, (1540, 6)), (19.3, (3850, 11)), (60, (4620, 12))],
)
def test_rate_table(snr_db, link):
    assert link_at(snr_db, load_profile("talon")) == link


def test_shannon_rate_without_a_table():
    assert link_at(10 * np.log10(3), load_profile("paper")) == (pytest.approx(2 * 1760), None)
