"""Upper bounds: true for every beam, and as tight as the relaxation behind them."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from hwcast.solvers.base import Problem
from hwcast.solvers.bounds import certificate, upper
from hwcast.solvers.bounds.certificate import Dual, Limits, Point
from hwcast.solvers.bounds.upper import solo_bounds, upper_bound
from hwcast.solvers.registry import solve
from tests.support.problems import brute_snr, enumerated_optimum, every_vector, hardware, rayleigh

PROFILES = {
    "analog": hardware(4),
    "two phases": hardware(4, 1, 2),
    "fine phases": hardware(3, 1, 20),
    "on/off": hardware(4, 1, 3, can_switch_off=True),
    "element limit": hardware(5, max_active=2),
    "subarrays": hardware(4, 2, wiring="subarray"),
    "subarrays, on/off": hardware(4, 2, 3, wiring="subarray", can_switch_off=True),
    "subarrays, limit": hardware(4, 2, wiring="subarray", max_active=3),
    "hybrid": hardware(4, 2),
    "hybrid, limit": hardware(4, 2, max_active=2),
    "digital": hardware(3, 3),
    "digital, limit": hardware(4, 4, max_active=2),
}
every_profile = pytest.mark.parametrize("profile", PROFILES.values(), ids=PROFILES)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(upper, "ITERATIONS", 12)


def sampled_beams(profile, count=4000):
    """Random unit-norm beams that the hardware can form."""
    rng = np.random.default_rng(0)
    f = np.eye(profile.antennas)[None]
    if not profile.is_digital:
        steps = rng.integers(profile.phase_levels, size=(count, *profile.connections.shape))
        f = np.exp(2j * np.pi * steps / profile.phase_levels) * profile.connections
    beams = (f @ rayleigh(1, count, profile.rf_chains, 1))[..., 0]
    if profile.can_switch_off:
        on = rng.integers(1, profile.active_limit + 1, (count, 1))
        beams = beams * (rng.random(beams.shape).argsort(axis=1) < on)
    norms = np.linalg.norm(beams, axis=1, keepdims=True)
    return (beams / np.maximum(norms, 1e-9))[norms[:, 0] > 1e-9]


def random_channels(seed, antennas):
    rng = np.random.default_rng(seed)
    users = rng.integers(1, 6)
    shape = users, rng.choice([1, 2, 7]), rng.choice([1, 2, 3]), antennas
    uneven = 10 ** rng.uniform(-0.5, 0.5, (users, 1, shape[2], 1)) * rng.uniform(0.2, 1, antennas)
    return rayleigh(seed, *shape) * uneven * 10.0 ** rng.choice([-60, -9, 0, 40])


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("seed", range(30))
def test_no_enumerated_beam_exceeds_it(seed):
    profile = list(PROFILES.values())[seed % 5]
    channels = random_channels(seed, profile.antennas)
    optimum = enumerated_optimum(channels, profile)
    assert 1 <= upper_bound(channels, profile).min_snr / optimum < 2.5


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("seed", range(6))
def test_the_exact_solver_never_exceeds_it(seed):
    profile = hardware(10, **[{}, {"can_switch_off": True}, {"max_active": 5}][seed % 3])
    channels = random_channels(100 + seed, 10)
    optimum = solve(Problem(channels, profile), "exact").min_snr
    assert 1 <= upper_bound(channels, profile).min_snr / optimum < 2


@pytest.mark.usefixtures("brief")
@every_profile
def test_it_holds_on_every_kind_of_hardware(profile):
    beams = sampled_beams(profile)
    for seed in range(3):
        channels = random_channels(50 + seed, profile.antennas)
        snr = brute_snr(channels, beams, profile.rx_phase_levels)
        assert 1 <= upper_bound(channels, profile).min_snr / snr.min(axis=1).max() < 2.5
        assert (snr <= solo_bounds(channels, profile)).all()


def dual_of(profile):
    rows = rayleigh(3, 3, 2, 2, profile.antennas)
    limits = upper._limits(profile, [])
    return rows, Dual(rows, np.array([1, 0.5, 0.8]), limits)


def random_point(dual, seed, size=1.0):
    rng = np.random.default_rng(seed)
    return Point(*(size * rng.normal(size=part.shape) for part in dual.first_point()))


@every_profile
def test_any_certificate_at_all_is_a_bound(profile):
    rows, dual = dual_of(profile)
    snr = brute_snr(rows.transpose(0, 2, 1, 3), sampled_beams(profile), 4) * 2 / dual.demands
    for seed, size in itertools.product(range(10), [0.01, 0.3, 3]):
        assert dual.bound(random_point(dual, seed, size)) >= snr.min(axis=1).max()


@every_profile
def test_gradients_match_finite_differences(profile):
    _, dual = dual_of(profile)
    point, direction = random_point(dual, 0, 0.5), random_point(dual, 1)
    value, gradient = dual.smoothed(point, 0.3)
    assert value >= dual.bound(point) - 1e-6
    for index, step in enumerate(direction):
        moved = (
            point._replace(**{Point._fields[index]: point[index] + h * step}) for h in (1e-6, -1e-6)
        )
        up, down = (dual.smoothed(each, 0.3)[0] for each in moved)
        assert np.sum(gradient[index] * step) == pytest.approx((up - down) / 2e-6, abs=1e-5)


def test_an_optimiser_that_returns_nonsense_cannot_make_it_untrue(monkeypatch):
    class Nonsense:
        def __init__(self, _, start, **__):
            self.x, self.fun = np.random.default_rng(0).normal(size=len(start)), -1.0

    monkeypatch.setattr(certificate, "minimize", Nonsense)
    channels, profile = rayleigh(0, 4, 1, 1, 5), PROFILES["element limit"]
    assert upper_bound(channels, profile).min_snr >= enumerated_optimum(channels, profile)


@pytest.mark.parametrize("on", [None, 3])
def test_it_meets_the_primal_relaxation_solved_by_cvxpy(on):
    rows = rayleigh(4, 7, 6)
    x, least = cp.Variable((6, 6), hermitian=True), cp.Variable()
    constraints = [x >> 0, cp.real(cp.trace(x)) == 1]
    constraints += [cp.real(h @ x @ h.conj()) >= least for h in rows]
    limits = Limits()
    if on:
        limits = Limits(np.zeros(6, int), 4, least_on=on, most_on=on, pairs=True)
        sizes, power = cp.abs(cp.real(x)) + cp.abs(cp.imag(x)), cp.real(cp.diag(x))
        constraints += [power <= 1 / on, cp.sum(sizes, axis=1) <= on * power]
        constraints += [sizes[:, j] <= power for j in range(6)]
    cp.Problem(cp.Maximize(least), constraints).solve(solver=cp.SCS, eps=1e-7)
    proven = Dual(rows[:, None, None], np.ones(7), limits).lowest_bound(upper.ITERATIONS)
    assert least.value * (1 - 1e-5) <= proven <= least.value * 1.005


def test_each_hardware_limit_tightens_it(monkeypatch):
    monkeypatch.setattr(upper, "ITERATIONS", 40)
    channels = rayleigh(2, 3, 1, 1, 12)
    ladder = [
        hardware(12, 12),
        hardware(12, 1, 64, can_switch_off=True),
        hardware(12, can_switch_off=True),
        hardware(12, max_active=4),
    ]
    found = [upper_bound(channels, profile).min_snr for profile in ladder]
    assert all(looser > 1.04 * tighter for looser, tighter in itertools.pairwise(found))
    assert upper_bound(channels, hardware(12, 12, max_active=3)).min_snr < 0.8 * found[0]
    assert upper_bound(channels, hardware(12, 2, wiring="subarray")).min_snr < 0.95 * found[0]


def test_it_is_exact_for_one_user_of_a_digital_array():
    row = rayleigh(0, 8)
    # Constant-modulus combining of gains 3 and 1 collects (3 + 1)² / 2, not 3² + 1².
    channels = np.outer([3, 1j], row)[None, None]
    expected = 8 * np.sum(np.abs(row) ** 2)
    assert upper_bound(channels, hardware(8, 8)).min_snr == pytest.approx(expected, rel=1e-6)


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("seed", range(5))
def test_it_holds_for_every_pair_of_sectors(seed):
    profile, channels = hardware(3, max_active=2), rayleigh(seed, 12, 1, 1 + seed % 2, 3)
    beams = every_vector(3, 4, off=True)
    beams = beams[np.isin(np.count_nonzero(beams, axis=1), (1, 2))]
    snr = brute_snr(channels, beams / np.linalg.norm(beams, axis=1, keepdims=True), 4)
    best_pair = np.maximum(snr[:, None], snr).min(axis=2).max()
    assert best_pair <= upper_bound(channels, profile, beams=2).min_snr
    assert upper_bound(channels, profile, beams=2).min_snr <= solo_bounds(channels, profile).min()


def test_two_sectors_may_exceed_the_bound_for_one():
    channels = np.eye(4, dtype=complex)[:, None, None]
    assert upper_bound(channels, hardware(4, 4)).min_snr == pytest.approx(1 / 4, rel=1e-3)
    assert upper_bound(channels, hardware(4, 4), 2).min_snr == pytest.approx(1 / 2, rel=1e-3)


def test_users_far_apart_in_strength():
    channels = rayleigh(0, 3, 1, 1, 4) * np.array([1e-90, 1, 1e90])[:, None, None, None]
    optimum = enumerated_optimum(channels, hardware(4))
    assert 1 <= upper_bound(channels, hardware(4)).min_snr / optimum < 1.1


@pytest.mark.parametrize(
    ("pairs", "diagonal", "omitted"), [(2, 9, "phase steps"), (2, 3, "limits")]
)
def test_large_arrays_fall_back_and_say_so(pairs, diagonal, omitted, monkeypatch):
    channels, profile = rayleigh(1, 3, 1, 1, 6), hardware(6)
    full = upper_bound(channels, profile)
    monkeypatch.setattr(upper, "MAX_PAIR_ANTENNAS", pairs)
    monkeypatch.setattr(upper, "MAX_DIAGONAL_ANTENNAS", diagonal)
    looser = upper_bound(channels, profile)
    assert enumerated_optimum(channels, profile) <= full.min_snr < looser.min_snr
    assert not full.omissions
    assert omitted in looser.omissions[0]


def test_a_large_group_is_cut_to_its_weakest(monkeypatch):
    monkeypatch.setattr(upper, "ITERATIONS", 2)
    channels, profile = rayleigh(0, 9000, 1, 2, 3), hardware(3, 1, 2)
    found = upper_bound(channels, profile)
    assert found.min_snr >= enumerated_optimum(channels, profile)
    assert found.omissions == ("all but the weakest 8,192 of 9,000 users",)
