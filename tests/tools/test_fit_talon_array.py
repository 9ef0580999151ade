import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.formats.patterns.array_csv import read_fields
from hwcast.formats.patterns.reading import read_array
from tools import fit_talon_array as fitting


@pytest.fixture
def measurement(shared):
    return shared / "data" / "talon" / "array_factor_planar.csv"


def test_beams_designed_on_the_model_work_on_the_measured_array(measurement):
    losses_db = fitting.design_losses_db(read_array(measurement), groups=60, seed=1)
    assert 0 < np.median(losses_db) <= 1.5


def test_the_profile_holds_what_the_tool_fits(measurement):
    azimuths, rows = fitting.front_rows(*read_fields(measurement))
    shipped = profile_array(hwcast.load_profile("talon"))
    refitted = fitting.as_response(fitting.fit(azimuths, rows))
    np.testing.assert_allclose(shipped.response(azimuths), refitted.response(azimuths), atol=0.02)
    assert fitting.explained_energy(shipped, azimuths, rows) > 0.88


def test_the_fit_recovers_a_known_element():
    truth, azimuths = np.array([0.3, -1.72, 40, -0.5, 0.2, -0.4]), np.arange(-70.0, 70)
    field = fitting.as_response(truth[None]).response(azimuths)[:, 0]
    field[::7] = np.nan
    np.testing.assert_allclose(fitting.fit_element(azimuths, field), truth, atol=1e-4)
