import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.channels.directions import Region, grid_over, tiles
from hwcast.channels.movement import moved_channels
from hwcast.channels.paths import PathFinder
from tests.support.problems import rayleigh


def array_of(name):
    return profile_array(hwcast.load_profile(name))


@pytest.mark.parametrize("name", ["talon", "paper", "nr-fr2", "sivers-evk02001"])
def test_paths_are_found_where_they_were_put(name):
    array = array_of(name)
    gains = np.array([[2, 0.7j], [-2j, 0.7]])
    channel = (gains @ array.response([22, -31]))[None]
    paths = PathFinder(array).find(channel)
    assert paths.azimuths_deg[:2] == pytest.approx([22, -31], abs=1.5)
    rebuilt = paths.gains @ array.response(paths.azimuths_deg, paths.elevations_deg)
    missing = np.sum(np.abs(rebuilt - channel[0]) ** 2) / np.sum(np.abs(channel) ** 2)
    assert missing == pytest.approx(1 - paths.share)
    assert paths.share > 0.95


@pytest.mark.parametrize("name", ["talon", "nr-fr2"])
def test_a_line_of_sight_user_moves_along_the_array_response(name):
    array = array_of(name)
    csi = hwcast.Csi.from_array(3j * array.response([17.3]), azimuths_deg=[17.3])
    moved, origins = moved_channels(csi, array, 6)
    expected = 3 * array.response(np.linspace(11.3, 23.3, len(moved)))
    beam = rayleigh(0, array.antennas)
    assert np.abs(moved[:, 0, 0] @ beam) == pytest.approx(np.abs(expected @ beam))
    assert len(moved) >= 5
    assert not origins.any()


def test_channels_that_the_array_does_not_explain_are_refused():
    array = array_of("talon")
    channels = np.vstack([array.response([10]), rayleigh(1, 1, 32)])
    with pytest.raises(hwcast.InputError, match=r"power of user odd\..*--array"):
        moved_channels(hwcast.Csi.from_array(channels, names=["fine", "odd"]), array, 3)


@pytest.mark.parametrize("region", [Region((-0.1, 0.1)), Region((100, 260), (-10, 30))])
@pytest.mark.parametrize("count", [1, 7, 64])
def test_tiles_share_out_a_grid_that_reaches_the_edges(region, count):
    array = array_of("nr-fr2")
    grid = grid_over(region, array, 2 * count)
    assert tuple(grid.azimuths_deg[[0, -1]]) == region.azimuth_deg
    assert tuple(grid.elevations_deg[[0, -1]]) == region.elevation_deg
    weights = np.exp(grid.points[0] / 5)
    parts = tiles(np.stack(grid.points, axis=1), count, weights)
    assert len(parts) == count
    assert all(len(part) for part in parts)
    assert sorted(np.concatenate(parts)) == list(range(len(weights)))
