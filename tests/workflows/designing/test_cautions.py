"""Designs that are legal but probably unwanted say so, and ordinary ones say nothing."""

import warnings

import numpy as np
import pytest

import hwcast
from hwcast.channels.measured import MeasuredResponse
from hwcast.model.errors import HwcastWarning
from hwcast.workflows.designing.cautions import in_null
from hwcast.workflows.simulate import simulate
from tests.support.problems import hardware

QUICK = {"effort": 0.05}


def room(users=4, profile="talon"):
    return simulate(profile, users=users).channels[:, 0].copy()


@pytest.mark.parametrize("asked", [{}, {"offsets_db": {"0": 1}}, {"sectors": 2}])
def test_users_without_any_signal_are_named(asked):
    channels = 10 * np.eye(32)[:3]  # With one element on, a beam reaches one user at most.
    with pytest.warns(HwcastWarning, match="no signal at all") as caught:
        codebook = hwcast.design(channels, max_active=1, **asked, **QUICK)
    silent = [u for s in codebook.sectors for u in s.users if channels[u] @ s.vector == 0]
    named = ", ".join(map(str, sorted(silent)))
    assert any(f" {named}, as no beam" in str(warning.message) for warning in caught)


def test_a_null_is_found_despite_rounding():
    channels = np.exp(2j * np.pi / 3 * np.outer([0, 1], range(3)))[:, None, None]
    weights = np.ones((1, 3), dtype=complex) / np.sqrt(3)
    assert channels[1, 0, 0] @ weights[0] != 0
    assert in_null(channels, weights, hardware(antennas=3)).tolist() == [False, True]


def test_a_direction_without_any_signal_is_named():
    array = MeasuredResponse(np.arange(3.0), np.eye(32, dtype=complex)[:3], "array")
    with pytest.warns(HwcastWarning, match="no signal at all towards azimuth"):
        hwcast.cover((0, 2), array=array, max_active=1, **QUICK)


@pytest.mark.parametrize("asked", [{}, {"offsets_db": {"0": 1}}])
def test_one_beam_names_who_holds_it_back_and_keeps_them(asked):
    channels = room()
    channels[2] *= 1e-3
    with pytest.warns(HwcastWarning, match="No beam can give user 2 the 6.125 dB"):
        assert hwcast.design(channels, **asked, **QUICK).sectors[0].users == (0, 1, 2, 3)


@pytest.mark.parametrize(("profile", "sectors"), [("talon", 2), ("paper", 2), ("paper", "auto")])
def test_groups_of_which_nobody_is_served_question_the_scale(profile, sectors):
    with pytest.warns(HwcastWarning, match="scaled to SNR"):
        codebook = hwcast.design(1e-9 * room(3, profile), profile, sectors=sectors, **QUICK)
    assert codebook.provenance["unserved"] == []


def test_groups_of_identical_users_warn_of_repeats():
    with pytest.warns(HwcastWarning, match="2 of the 3 sectors repeat another"):
        hwcast.design(room(1).repeat(5, axis=0), sectors=3, **QUICK)


@pytest.mark.parametrize(("scale", "sectors"), [(1, 1), (1, 2), (1, "auto"), (1e-90, 1)])
def test_ordinary_designs_do_not_warn(scale, sectors):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HwcastWarning)
        warnings.filterwarnings("ignore", ".*as raw gains do")
        hwcast.design(scale * room(), sectors=sectors, **QUICK)
    assert not caught
