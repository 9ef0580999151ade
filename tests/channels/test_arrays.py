import warnings

import numpy as np
import pytest

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import HwcastWarning, InputError

FITTED = {
    "model": "fitted",
    "azimuth_range_deg": [-60, 60],
    "elements": [[0, 0, 0, 0, 0, 0], [0.25, 0.5, 30, 0.1, 0.2, -0.3]],
}


def array_of(antennas, **model):
    return profile_array(load_profile("paper", antennas=antennas, rf_chains=1, array=model))


def test_elements_nearer_the_user_lead_in_phase():
    assert np.allclose(array_of(4, model="linear").response(30), [1, 1j, -1, -1j])
    assert np.allclose(
        array_of(2, model="linear", spacing_wavelengths=0.25).response(-90), [1, -1j]
    )


def test_a_panel_counts_down_each_column_in_turn():
    panel = array_of(6, model="planar", rows=2, columns=3)
    assert np.allclose(panel.response(30), [1, 1, 1j, 1j, -1, -1])
    assert np.allclose(panel.response(0, 30), [1, -1j, 1, -1j, 1, -1j])


def test_listed_positions_use_all_three_axes_and_add_their_offsets():
    positions = (0.25 * np.eye(3)).tolist()
    array = array_of(
        3, model="positions", positions_wavelengths=positions, phase_offsets_deg=[0, 0, 180]
    )
    fields = array.response([0, 90, 0], [0, 0, 90])
    assert np.allclose(fields, [[1j, 1, -1], [1, 1j, -1], [1, 1, -1j]])


@pytest.mark.parametrize(
    ("azimuth", "elevation", "dbi"),
    [(0, 0, 8), (32.5, 0, 5), (0, -32.5, 5), (65, 65, -16), (180, 0, -22), (327.5, 0, 5)],
)
def test_the_tr38901_element_has_the_tables_gain(azimuth, elevation, dbi):
    fields = profile_array(load_profile("nr-fr2")).response(azimuth, elevation)
    assert np.allclose(20 * np.log10(np.abs(fields)), dbi)


def test_a_fitted_element_follows_its_six_numbers():
    angle = np.pi / 6
    amplitude = np.exp(0.1 + 0.2 * angle - 0.3 * angle**2)
    phase_deg = 360 * (0.25 * 3**0.5 / 2 + 0.5 / 2) + 30
    expected = [1, amplitude * np.exp(1j * np.radians(phase_deg))]
    assert np.allclose(array_of(2, **FITTED).response(30), expected)


def test_a_fitted_array_warns_outside_its_range_and_holds_its_amplitude():
    array = array_of(2, **FITTED)
    with pytest.warns(HwcastWarning, match=r"-60° to 60°.*\(120°\)"):
        beyond = array.response(120)
    with pytest.warns(HwcastWarning, match="elevation is ignored"):
        array.response(0, 20)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.allclose(np.abs(beyond), np.abs(array.response(60)))
        assert np.allclose(array.response(330), array.response(-30))
        array.response(120, 20, quiet=True)


def test_angles_broadcast_and_must_be_finite():
    array = array_of(4, model="linear")
    assert array.response(np.zeros((5, 1)), np.zeros(3)).shape == (5, 3, 4)
    with pytest.raises(InputError, match="finite"):
        array.response([0, np.nan])
