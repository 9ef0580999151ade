"""A user's function in place of a solver's name."""

import functools
import itertools

import numpy as np
import pytest

import hwcast
from tests.support import hardware as chips
from tests.support import own_rig
from tests.support.problems import hardware, rayleigh

ANALOG, HYBRID, DIGITAL = hardware(6), hardware(6, 2), hardware(6, 6)
CHANNELS = 3 * rayleigh(0, 5, 1, 2, 6)
X = 1j ** np.array([0, 1, 3, 2, 2, 1])
F, M = np.stack([X, 1j ** np.arange(6)], axis=1), np.array([1, 0.3 - 0.4j])
CODES = np.array([[0, 1], [2, 2], [3, 0], [1, 3], [0, 0]])


def designed(result, profile=ANALOG, **options):
    return hwcast.design(hwcast.Csi(CHANNELS), profile, solver=lambda *_: result, **options)


def level_db(x, combiners=None):
    """The worst user's SNR, by enumerating the combiners if none are given."""
    received = CHANNELS[:, 0] @ (x / np.linalg.norm(x))
    if combiners is None:
        every = 1j ** np.array(list(itertools.product(range(4), repeat=2)))
        return 10 * np.log10((abs(received @ every.conj().T) ** 2).max(axis=1).min() / 2)
    return 10 * np.log10((abs((received * combiners.conj()).sum(axis=1)) ** 2).min() / 2)


def matched(channels, profile, rng):
    """Round the phases of the strongest common direction."""
    step = 2 * np.pi / profile.phase_levels
    best = np.linalg.svd(channels.reshape(-1, profile.antennas))[2][0].conj()
    return np.exp(1j * step * np.round(np.angle(best) / step))


@pytest.mark.parametrize(
    ("profile", "result", "x", "combiners"),
    [
        (ANALOG, X, X, None),
        (ANALOG, list(7 * np.exp(0.3j) * X), X, None),
        (ANALOG, X[:, None].astype(np.complex64), X, None),
        (ANALOG, (X[:, None], [2]), X, None),
        (ANALOG, (X, None), X, None),
        (ANALOG, (X, CODES), X, 1j**CODES),
        (ANALOG, {"x": X, "combiners": 0.1j * 1j**CODES}, X, 1j**CODES),
        (HYBRID, (F, M), F @ M, None),
        (HYBRID, [F / 6**0.5, M[:, None]], F @ M, None),
        (HYBRID, (F, M, 1j**CODES), F @ M, 1j**CODES),
        (HYBRID, {"F": F, "m": M}, F @ M, None),
        (DIGITAL, np.arange(6) + 1j, np.arange(6) + 1j, None),
    ],
)
def test_hwcast_scores_what_the_function_returns(profile, result, x, combiners):
    codebook = hwcast.Codebook.from_json(designed(result, profile).to_json())
    assert abs(codebook.weights[0].conj() @ x) == pytest.approx(np.linalg.norm(x))
    assert codebook.sectors[0].min_snr_db == pytest.approx(level_db(x, combiners))


@pytest.mark.parametrize(
    ("profile", "result", "message"),
    [
        (ANALOG, X * np.exp(0.01j * np.arange(6)), "cannot form"),
        (ANALOG, X * [1, 1, 1, 1, 1, 0.5], "cannot form"),
        (ANALOG, X * [1, 1, 1, 1, 1, 0], "cannot form"),
        (hardware(6, max_active=3), X, "cannot form"),
        (hardware(6, power="per-element"), X, "full drive is"),
        (hardware(6, 6, power="per-element"), np.eye(6)[0], "full drive is"),
        (hardware(6, 2, wiring="subarray"), (F, M), "cannot form"),
        (HYBRID, np.arange(6) + 1j, "F and m"),
        (HYBRID, (F * np.arange(1, 7)[:, None], M), "cannot form"),
        (HYBRID, (F.T, M), "F must be 6 × 2"),
        (ANALOG, X[:5], "needs 6 weights"),
        (ANALOG, X * np.nan, "finite"),
        (ANALOG, 0 * X, "not all zero"),
        (ANALOG, None, "returned None"),
        (ANALOG, "beam", "complex numbers"),
        (ANALOG, (X, 12.5), "hwcast does the scoring"),
        (ANALOG, {"weights": X}, "keys weights"),
        (ANALOG, (X, CODES.T), r"\(5, 2\)"),
        (ANALOG, (X, CODES + 1), "from 0 to 3"),
        (ANALOG, (X, CHANNELS[:, 0] @ X), "row 0 cannot form its combiner"),
    ],
)
def test_what_the_hardware_cannot_form_is_refused(profile, result, message):
    with pytest.raises(hwcast.InputError, match=f"solver lambda: .*{message}"):
        designed(result, profile)


@pytest.mark.parametrize("power", ["total", "per-element"])
def test_gain_codes_are_found_again(power):
    profile = hardware(6, gain_steps_db=(0, -3, -9), power=power)
    gains = np.array([0, 2, 1, 0, 1, 2])
    x = X * 10 ** (np.array([0, -3, -9])[gains] / 20) / 6**0.5
    sector = designed(x, profile).sectors[0]
    assert np.ravel(sector.gains).tolist() == gains.tolist()
    lost_db = 20 * np.log10(np.linalg.norm(x)) if power == "per-element" else 0
    assert sector.min_snr_db == pytest.approx(level_db(x) + lost_db)


def test_changing_the_channels_changes_no_score():
    def careless(channels, profile, rng):
        channels *= 100
        return X

    codebook = hwcast.design(hwcast.Csi(CHANNELS.copy()), ANALOG, solver=careless)
    assert codebook.sectors[0].min_snr_db == pytest.approx(level_db(X))


def test_seed_settings_effort_and_start_reach_the_function():
    seen = []

    def refine(channels, profile, rng, tries=3, step=0.5, quiet: bool = False, *, effort, start):
        seen.append((tries, step, quiet, effort, start))
        return 1j ** rng.integers(4, size=6)

    run = functools.partial(hwcast.design, hwcast.Csi(CHANNELS), ANALOG, solver=refine)
    first = run(seed=1, effort=2, solver_options={"tries": "7", "quiet": "true"})
    assert seen == [(7, 0.5, True, 2, None)]
    assert first.provenance["solver"] == "own refine"
    assert first.provenance["settings"] == {"effort": 2, "tries": 7, "step": 0.5, "quiet": True}
    assert run(seed=1).sectors == first.sectors != run(seed=2, start=first).sectors
    np.testing.assert_allclose(seen[-1][-1], first.weights[0])
    for options, message in ({"tris": 1}, "did you mean 'tries'"), ({"step": "x"}, "not a number"):
        with pytest.raises(hwcast.InputError, match=message):
            run(solver_options=options)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda channels: X, r"must take \(channels, profile, rng\)"),
        (lambda channels, profile, rng, step: X, "'step' is missing"),
        (X, "a name or a function"),
        ("numpy:ones", "never imported"),
    ],
)
def test_a_solver_that_cannot_be_called(solver, message):
    with pytest.raises(hwcast.InputError, match=message):
        hwcast.design(hwcast.Csi(CHANNELS), ANALOG, solver=solver)


def test_the_functions_own_errors_keep_their_traceback():
    with pytest.raises(ZeroDivisionError):
        hwcast.design(hwcast.Csi(CHANNELS), ANALOG, solver=lambda *_: 1 / 0)


@pytest.mark.parametrize("sectors", [2, "auto"])
def test_each_group_is_shown_its_real_channels(sectors):
    channels, beams = 3 * rayleigh(1, 5, 8, 1, 6), []

    def mine(given, profile, rng):
        assert all(any(np.array_equal(row, real) for real in channels) for row in given)
        beams.append(matched(given, profile, rng))
        return beams[-1]

    codebook = hwcast.design(hwcast.Csi(channels), ANALOG, sectors=sectors, solver=mine, effort=0.1)
    assert np.allclose(abs(codebook.weights.conj() @ np.transpose(beams)).max(axis=1), 6**0.5)


def test_cover():
    assert abs(hwcast.cover((-5, 5), ANALOG, solver=lambda *_: X).weights[0].conj() @ X) == (
        pytest.approx(6**0.5)
    )
    sweep = hwcast.cover((-40, 40), hardware(6, 1, 16), sectors=4, solver=matched, effort=0.1)
    azimuths = np.radians(np.linspace(-40, 40, 81))
    steering = np.exp(1j * np.pi * np.outer(np.sin(azimuths), np.arange(6)))
    assert sweep.provenance["solver"] == "matched"
    assert (abs(steering @ sweep.weights.T) ** 2).max(axis=1).min() > 6 / 3


def test_the_loop_applies_the_functions_beam():
    panel, beams = own_rig.Panel(), []

    def mine(channels, profile, rng):
        beams.append(matched(channels / np.linalg.norm(channels, axis=3)[..., None], profile, rng))
        return beams[-1]

    result = hwcast.loop(panel, panel.readers, solver=mine, **own_rig.QUICK)
    assert result.kept
    assert abs(panel.applied[-1].weights.conj() @ beams[-1]) == pytest.approx(8)


@pytest.mark.parametrize("power", chips.POWERS)
@pytest.mark.parametrize("kind", chips.KINDS)
def test_the_profile_rounds_any_beam_to_one_that_is_accepted(kind, power):
    profile, h = chips.hardware(kind, power, antennas=6, levels=8), CHANNELS[:, 0, 0]
    for free in 0.4 * rayleigh(1, 5, 6):
        x = profile.nearest(free)
        codebook = hwcast.design(h, profile, solver=lambda *_, x=x: x)
        assert np.allclose(abs(h @ codebook.weights[0]), abs(h @ x))
    with pytest.raises(hwcast.InputError, match=r"profile\.nearest"):
        hwcast.design(h, profile, solver=lambda *_: free)


def test_a_beam_that_a_cap_changes_is_not_passed_off_as_the_functions():
    profile = hardware(6, element_power_dbm=0)
    designed(np.ones(6), profile, max_eirp_dbm=15.6)  # 20 log 6 = 15.56
    with pytest.warns(hwcast.HwcastWarning, match="hwcast changed it"):
        designed(np.ones(6), profile, max_eirp_dbm=14)


def test_bound_called_like_design_shows_its_order():
    with pytest.raises(hwcast.InputError, match="beams and then channels"):
        hwcast.bound(CHANNELS[:, 0, 0], "paper")
