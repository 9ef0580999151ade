import warnings

import numpy as np
import pytest

from hwcast import HwcastWarning, InputError, load_profile
from hwcast.channels.arrays import profile_array
from hwcast.channels.measured import MeasuredResponse, SphereResponse
from hwcast.channels.tabulated import TabulatedResponse


def line(azimuths_deg, count=8):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths_deg)), np.arange(count)))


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


def panel(azimuths_deg, elevations_deg):
    """Four rows by sixteen columns of elements whose field falls off from boresight."""
    azimuth, elevation = np.radians(azimuths_deg)[:, None], np.radians(elevations_deg)[:, None]
    column, row = np.divmod(np.arange(64), 4)
    turns = (column * np.sin(azimuth) * np.cos(elevation) - row * np.sin(elevation)) / 2
    return (1.2 + np.cos(azimuth) * np.cos(elevation)) * np.exp(2j * np.pi * turns)


def loss_db(got, truth):
    """What the worst of the beams matched to `got` loses on `truth`."""
    match = np.abs(np.sum(got.conj() * truth, axis=1))
    return -20 * np.log10(match / np.linalg.norm(got, axis=1) / np.linalg.norm(truth, axis=1)).min()


def spaced(spacing, count=16):
    return np.outer(np.arange(count) * spacing, [0, 1, 0])


@pytest.mark.parametrize("step", [5, 10])
@pytest.mark.parametrize("spacing", [0.5, 0.7, -0.5, None])
def test_a_coarse_grid_keeps_the_whole_gain_whatever_geometry_is_offered(step, spacing):
    azimuths = np.arange(-30.0, 31, step)
    offered = [] if spacing is None else [spaced(spacing)]
    array = MeasuredResponse(azimuths, line(azimuths, 16), "line", offered)
    between = azimuths[1:] - step / 2
    np.testing.assert_allclose(array.response(between), line(between, 16), atol=0.02)
    assert array.interpolator.geometry.is_given == (spacing == 0.5)
    with warnings.catch_warnings(action="error"):
        array.warn_if_coarse()


def test_a_grid_that_cannot_show_the_geometry_needs_the_profiles():
    azimuths = np.array([-30.0, 0, 30])
    with pytest.warns(HwcastWarning, match="too coarse to show where the elements are"):
        MeasuredResponse(azimuths, line(azimuths, 16)).warn_if_coarse()
    array = MeasuredResponse(azimuths, line(azimuths, 16), "line", [spaced(0.5)])
    assert loss_db(array.response([15]), line([15], 16)) < 0.01


@pytest.mark.parametrize(("step", "is_coarse"), [(2, False), (15, True)])
def test_leaving_samples_out_finds_detail_that_the_grid_misses(step, is_coarse):
    def rippled(azimuths):  # Each element has an echo from 2.5 wavelengths away.
        echo = np.exp(1j * (5 * np.pi * np.sin(np.radians(azimuths))[:, None] + np.arange(8) ** 2))
        return line(azimuths) * (1 + 0.7 * echo)

    azimuths = np.arange(-60.0, 61, step)
    array = MeasuredResponse(azimuths, rippled(azimuths), "line", [spaced(0.5, 8)])
    between = azimuths[1:] - step / 2
    assert (loss_db(array.response(between), rippled(between)) > 0.2) == is_coarse
    with warnings.catch_warnings(record=True, action="always") as caught:
        array.warn_if_coarse()
    assert ["is left out" in str(warning.message) for warning in caught] == [True] * is_coarse


def test_a_whole_sphere_has_no_seam_or_pole():
    azimuths, elevations = (axis.ravel() for axis in np.mgrid[0:361:10.0, -90:91:10.0])
    array = SphereResponse(azimuths, elevations, panel(azimuths, elevations))
    wanted = np.array([[5, 355, 179, -175, 33, 100], [5, -5, 1, 44, 87, -89]])
    with warnings.catch_warnings(action="error"):
        ratio = array.response(*wanted) / panel(*wanted)
    np.testing.assert_allclose(ratio, abs(ratio[0, 0]), rtol=0.05)


def test_scattered_directions_with_gaps_and_phases_of_their_own():
    rng = np.random.default_rng(1)
    directions = rng.uniform(-60, 60, (2, 150))
    fields = panel(*directions) * np.exp(2j * np.pi * rng.random((150, 1)))
    fields[rng.random(fields.shape) < 0.1] = np.nan
    array, wanted = SphereResponse(*directions, fields), rng.uniform(-45, 45, (2, 200))
    assert loss_db(array.response(*wanted, quiet=True), panel(*wanted)) < 0.05
    with pytest.warns(HwcastWarning, match="none around 0°/80°"):
        array.response(0, 80)


def test_a_steering_table_is_right_between_its_whole_degrees():
    array = profile_array(load_profile("paper", antennas=32, rf_chains=1))
    table = TabulatedResponse.sample(array)
    np.testing.assert_allclose(table.response(10.5, 0.4), array.response(10.5, 0.4), atol=0.01)


def test_a_dead_element_is_not_placed_by_its_noise():
    azimuths, elevations = (axis.ravel() for axis in np.mgrid[-60:61:10.0, -30:31:10.0])
    fields = panel(azimuths, elevations)
    fields[:, 5] = 0.05 * np.exp(2j * np.pi * np.random.default_rng(0).random(len(fields)))
    array = SphereResponse(azimuths, elevations, fields)
    np.testing.assert_allclose(
        np.ptp(array.positions_wavelengths, axis=0), [0, 7.5, 1.5], atol=0.05
    )
    assert not array.interpolator.geometry.is_ambiguous
