import numpy as np
import pytest

from hwcast.model.beam import Beam
from hwcast.solvers.base import Problem
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.refine import solver as refine
from hwcast.solvers.refine.ascent import FREE, Ascent
from hwcast.solvers.refine.ascent_kernel import Freedom
from hwcast.solvers.refine.factor import factor, nearest_rows
from hwcast.solvers.registry import solve
from tests.support.problems import brute_snr, enumerated_optimum, every_vector, hardware, rayleigh
from tools.benchmark_cases import FAMILIES, cases_of


def by_summary(value):
    return getattr(value, "summary", None)


@pytest.mark.parametrize(
    ("profile", "shape"),
    [
        (hardware(7, 1, 4, can_switch_off=True), (6, 1, 1)),
        (hardware(7, 1, 4, max_active=3), (12, 1, 1)),
        (hardware(8, 1, 4), (5, 1, 1)),
        (hardware(14, 1, 2), (8, 1, 1)),
        (hardware(5, 1, 8), (4, 1, 3)),
        (hardware(6, 1, 3, max_active=4), (5, 4, 2)),
        (hardware(3, 1, 32), (4, 1, 1)),
        (hardware(2, 1, 4, max_active=1), (3, 1, 1)),
    ],
    ids=by_summary,
)
def test_finds_the_enumerated_optimum(profile, shape):
    for seed in range(6):
        channels = rayleigh(seed, *shape, profile.antennas)
        found = solve(Problem(channels, profile, seed)).min_snr
        assert found == pytest.approx(enumerated_optimum(channels, profile), rel=1e-6)


@pytest.mark.parametrize("wiring", ["full", "subarray"])
def test_small_hybrid_matches_enumerated_f_with_a_grid_over_m(wiring):
    profile = hardware(4, 2, 2, wiring=wiring)
    f = every_vector(8, 2).reshape(-1, 4, 2) * profile.connections
    share, phase = np.meshgrid(np.linspace(0, np.pi / 2, 25), np.linspace(0, np.pi, 25))
    m = np.stack([np.cos(share), np.sin(share) * np.exp(1j * phase)]).reshape(2, -1)
    beams = np.einsum("fnc,cm->fmn", f, m).reshape(-1, 4)
    norms = np.linalg.norm(beams, axis=1, keepdims=True)
    beams = beams[norms[:, 0] > 1e-6] / norms[norms[:, 0] > 1e-6]
    for seed in range(6):
        channels = rayleigh(seed, 5, 1, 1, 4)
        on_grid = brute_snr(channels, beams, 4).min(axis=1).max()
        assert solve(Problem(channels, profile, seed)).min_snr > 0.995 * on_grid


def test_digital_reaches_known_optima():
    h = rayleigh(0, 1, 1, 1, 12)
    power = np.sort(np.abs(h.ravel()) ** 2)
    assert solve(Problem(h, hardware(12, 12))).min_snr == pytest.approx(power.sum(), rel=1e-4)
    limited = solve(Problem(h, hardware(12, 12, max_active=5)))
    assert limited.min_snr == pytest.approx(power[-5:].sum(), rel=1e-4)
    # Users on orthogonal channels share the power in inverse proportion to their gains.
    gains = np.array([1.0, 2.0, 30.0, 0.1])
    orthogonal = np.linalg.qr(rayleigh(1, 6, 6))[0][:4] * np.sqrt(gains)[:, None]
    solution = solve(Problem(orthogonal[:, None, None], hardware(6, 6)))
    assert solution.min_snr == pytest.approx(1 / np.sum(1 / gains), rel=1e-3)


@pytest.mark.parametrize(
    "profile", [hardware(12, max_active=5), hardware(12, 3, 8), hardware(12, 12)], ids=by_summary
)
def test_never_below_its_starts(profile, monkeypatch):
    starts, usual = [], refine._starts

    def spy(*arguments):
        lanes = usual(*arguments)
        starts.extend(beam.weights for lane in lanes for _, beam in lane)
        return lanes

    monkeypatch.setattr(refine, "_starts", spy)
    channels = rayleigh(2, 9, 1, 2, 12)
    good = solve(Problem(channels, profile, effort=2))
    for effort in (0.001, 0.1):
        starts.clear()
        hurried = solve(
            Problem(channels, profile, effort=effort), options={"start_iterations": 200}
        )
        assert hurried.min_snr >= brute_snr(channels, np.array(starts), 4).min(1).max() * (1 - 1e-9)
    warm = solve(Problem(channels, profile, effort=0.001, start=good.beam))
    assert warm.min_snr >= good.min_snr * (1 - 1e-12)


@pytest.mark.parametrize(
    "profile", [hardware(24, max_active=9), hardware(16, 2, 8)], ids=by_summary
)
def test_more_effort_gives_more_snr(profile):
    def mean_snr(effort):
        problems = (
            Problem(rayleigh(n, 24, 1, 1, 24)[..., : profile.antennas], profile, n, effort)
            for n in range(4)
        )
        return np.mean([solve(problem).min_snr for problem in problems])

    assert mean_snr(0.5) > 1.03 * mean_snr(0.005)


@pytest.mark.parametrize("rf_chains", [1, 2, 32])
@pytest.mark.parametrize("users", [8, 11])
def test_users_that_hear_one_element_each_are_all_served(users, rf_chains):
    channels = np.eye(32, dtype=complex)[:users, None, None]
    for seed in range(3):
        found = solve(Problem(channels, hardware(32, rf_chains, max_active=11), seed, 0.3)).min_snr
        assert found == pytest.approx(1 / users, rel=0.01)


def test_benchmark_quality(shared):
    for family in FAMILIES:
        cases = cases_of(family)
        shares = [solve(Problem(h[:, None], profile)).min_snr / best for h, profile, best in cases]
        if family.startswith("talon"):
            assert -10 * np.log10(shares).mean() <= 0.2
        else:
            assert np.mean(shares) >= (0.8 if family.startswith("two-chain") else 0.9)


@pytest.mark.parametrize("blocks", [[], [0, 0, 0, 1, 1, 1]])
def test_ascent_reports_the_soft_minimum_and_stops_where_it_is_flat(blocks):
    channels = rayleigh(3, 7, 3, 1, 6)
    packed = Packed.of(channels, 4)
    value, x = Ascent(packed, Freedom(np.array(blocks), np.ones(6)) if len(blocks) else FREE).climb(
        rayleigh(4, 6), [2], 300
    )

    def soft_minimum(x):
        snr = brute_snr(channels, x[None] / np.linalg.norm(x), 4) / packed.snr_scale
        return -np.log(np.sum(snr**-4.0)) / 4

    assert value == pytest.approx(soft_minimum(x), abs=1e-4)
    for element in np.eye(6):
        turn = np.exp(1e-4j * element)
        assert abs(soft_minimum(x * turn) - soft_minimum(x / turn)) / 2e-4 < 0.01


def test_nearest_rows_match_enumeration():
    target, m = rayleigh(0, 9), rayleigh(1, 5) / 2
    rows = nearest_rows(target, Beam(np.zeros((9, 5), dtype=np.int64), m, 4), 6)
    found = np.abs(1j**rows @ m - target[:, None])
    every = np.sort(np.abs(every_vector(5, 4) @ m - target[:, None]), axis=1)
    np.testing.assert_allclose(found, every[:, :6], atol=1e-12)


@pytest.mark.parametrize(("chains", "levels"), [(6, 8), (12, 8), (2, 1024), (19, 2)])
def test_enough_phase_shifters_reproduce_any_beam(chains, levels):
    target = rayleigh(0, 20)
    beam = factor(target, chains, levels, np.random.default_rng(0))
    assert np.linalg.norm(beam.weights - target) < 0.1 * np.linalg.norm(target)
