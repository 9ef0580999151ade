import numpy as np
import pytest

from hwcast import load_profile
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.profile import Profile
from hwcast.workflows.designing.design import design

BASE = {"name": "test", "antennas": 6, "rf_chains": 2, "phase_levels": 4, "carrier_ghz": 28}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rf_chains": 7}, r"rf_chains \(7\) exceeds antennas \(6\)"),
        ({"rf_chains": 4, "wiring": "subarray"}, "do not split into 4"),
        ({"max_active": 7}, "max_active .* exceeds"),
        ({"max_active": 3}, "can_switch_off is false"),
        ({"phase_levels": 1}, "phase_levels"),
        ({"antennas": 1025}, "antennas"),
        ({"antennas": 6.5}, "antennas"),
        ({"carrier_ghz": 0}, "carrier_ghz"),
        ({"sector_ids": "1-4, 3"}, "repeats"),
        ({"sector_ids": "9-3"}, "rising ranges"),
        ({"sector_ids": [-1]}, "within 0 to 65535"),
        ({"sector_ids": []}, "sector_ids"),
        ({"name": "two\nlines"}, "name"),
        ({"array": {"model": "planar", "rows": 2, "columns": 2}}, "gives 4 elements"),
        ({"array": {"model": "linear", "phase_offsets_deg": [0]}}, "phase_offsets_deg gives 1"),
        ({"array": {"model": "positions", "positions_wavelengths": [[0, 0, 0]]}}, "gives 1"),
        ({"array": {"model": "fitted", "azimuth_range_deg": [9, 1], "elements": []}}, "must rise"),
    ],
)
def test_contradictions_are_refused_by_name(changes, cause):
    with pytest.raises(InputError, match=cause):
        Profile.parse(BASE | changes)


def test_sector_ranges_keep_their_order():
    assert Profile.parse(BASE | {"sector_ids": "5 - 7,0, 2"}).sector_ids == (5, 6, 7, 0, 2)


def test_each_chain_of_a_subarray_profile_feeds_one_block():
    assert Profile.parse(BASE).connections.all()
    wired = Profile.parse(BASE | {"wiring": "subarray"}).connections
    assert wired.T.tolist() == [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]]


@pytest.mark.parametrize("solver", ["refine", "lb-gdm"])
def test_designs_for_the_four_chain_panel_honour_its_wiring(solver):
    channels = np.random.default_rng(0).normal(size=(3, 128)).view(complex)
    (sector,) = design(channels, "nr-fr2-4chain", solver=solver, effort=0.05).sectors
    for element, row in enumerate(sector.phases):
        assert [chain for chain, phase in enumerate(row) if phase is not None] == [element // 16]
    magnitudes = np.abs(sector.vector).reshape(4, 16)
    assert np.allclose(magnitudes, magnitudes[:, :1])


def test_an_override_is_validated_and_credited_to_the_user():
    profile = load_profile("paper", rf_chains=20, phase_levels=None)
    assert (profile.is_digital, profile.phase_levels) == (True, 8)
    assert profile.sources["rf_chains"] == "Set by the user."
    assert load_profile("paper").rf_chains == 6
    assert load_profile(profile, antennas=24).is_digital
    assert load_profile("paper", max_active=5).can_switch_off
    with pytest.raises(InputError, match=r"profile paper: .*exceeds"):
        load_profile("paper", rf_chains=21)
    with pytest.raises(InputError, match="did you mean 'antennas'"):
        load_profile("paper", antenas=8)


def test_another_antenna_count_gives_up_the_device_and_its_array():
    with pytest.warns(HwcastWarning, match="half-wavelength line"):
        profile = load_profile("sivers-evk06002", antennas=8)
    assert (profile.device, profile.array.phase_offsets_deg) == (None, None)


def test_lifting_the_element_limit_warns_of_eirp():
    with pytest.warns(HwcastWarning, match="EIRP"):
        assert load_profile("talon", max_active=32).active_limit == 32
