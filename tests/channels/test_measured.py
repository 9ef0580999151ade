import numpy as np
import pytest

from hwcast import InputError
from hwcast.channels.measured import MeasuredResponse


def line(azimuths_deg):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths_deg)), np.arange(8)))


def test_row_phases_gaps_repeats_and_order_do_not_reach_the_response():
    rng = np.random.default_rng(0)
    azimuths = rng.permutation(np.concatenate([np.arange(-60.0, 61), [5, 5, -20]]))
    fields = 300 * line(azimuths) * np.exp(2j * np.pi * rng.random((len(azimuths), 1)))
    fields[rng.random(fields.shape) < 0.03] = np.nan
    between = np.arange(-55.5, 55)
    response = MeasuredResponse(azimuths, fields).response(between)
    match = np.abs(np.sum(response * line(between).conj(), axis=1)) / 8
    np.testing.assert_allclose(match, 1, atol=0.02)


def test_an_element_never_measured_is_named():
    fields = line([0, 1, 2])
    fields[:, 5] = np.nan
    with pytest.raises(InputError, match="element 5"):
        MeasuredResponse(np.arange(3.0), fields)
