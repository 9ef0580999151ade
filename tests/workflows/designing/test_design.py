"""Seeded properties of every design, judged from the saved JSON alone."""

import json

import numpy as np
import pytest

import hwcast
from tests.support.problems import hardware, rayleigh


def random_problem(seed):
    rng = np.random.default_rng(seed)
    antennas = int(rng.choice([1, 2, 3, 4, 6, 12, 40]))
    chains = min(int(rng.choice([1, 1, 2, 3, antennas])), antennas)
    limits = {"rx_phase_levels": int(rng.choice([2, 4, 64]))}
    if antennas % chains == 0 and rng.random() < 0.4:
        limits["wiring"] = "subarray"
    if rng.random() < 0.5:
        limits["max_active"] = int(rng.integers(1, antennas + 1))
    profile = hardware(antennas, chains, int(rng.choice([2, 3, 4, 8, 64])), **limits)
    shape = (rng.choice([1, 2, 9]), rng.choice([1, 1, 5]), rng.choice([1, 1, 2, 6]), antennas)
    channels = rayleigh(seed, *shape) * 10 ** rng.uniform(-3, 3, (shape[0], 1, 1, 1))
    if antennas > 2 and rng.random() < 0.3:
        channels[..., 0] = 0  # A dead element
    return channels, profile


@pytest.mark.parametrize("solver", ["refine", "lb-gdm"])
@pytest.mark.parametrize("seed", range(60))
@pytest.mark.filterwarnings("ignore:No beam can give")
def test_result_fits_the_hardware_and_scores_what_it_reports(seed, solver):
    channels, profile = random_problem(seed)
    codebook = hwcast.design(hwcast.Csi(channels), profile, solver=solver, seed=seed, effort=0.05)
    (sector,) = json.loads(codebook.to_json())["sectors"]
    x, m = (np.array(sector[key]) @ [1, 1j] for key in ("weights", "digital"))
    assert np.linalg.norm(x) == pytest.approx(1)
    if profile.rf_chains == profile.antennas:
        assert "phases" not in sector
        np.testing.assert_array_equal(x, m)
        on = x != 0
    else:
        phases = np.array(sector["phases"], dtype=float)
        used = ~np.isnan(phases)
        assert set(phases[used]) <= set(range(profile.phase_levels))
        f = np.where(used, np.exp(2j * np.pi * np.nan_to_num(phases) / profile.phase_levels), 0)
        np.testing.assert_allclose(f @ m, x, atol=1e-9)
        on = used.any(axis=1)
        if profile.wiring == "subarray":
            element, chain = np.nonzero(used)
            assert np.array_equal(element // (profile.antennas // profile.rf_chains), chain)
        else:
            assert used[on].all()
        assert profile.can_switch_off or on.all()
    assert on.sum() <= (profile.max_active or profile.antennas)
    combiners = np.array(sector["combiners"])
    assert set(combiners.ravel()) <= set(range(profile.rx_phase_levels))
    w = np.exp(2j * np.pi * combiners / profile.rx_phase_levels) / np.sqrt(channels.shape[2])
    snr = np.mean(np.abs(np.einsum("kr,ksrn,n->ks", w.conj(), channels, x)) ** 2, axis=1)
    assert sector["min_snr_db"] == pytest.approx(10 * np.log10(snr.min()), abs=1e-6)
    assert sector["users"] == list(range(len(channels)))


@pytest.mark.parametrize("solver", ["refine", "lb-gdm"])
@pytest.mark.parametrize(("profile", "shape"), [("talon", (8, 32)), ("paper", (12, 2, 20))])
def test_scale_and_threads_do_not_matter(profile, shape, solver, monkeypatch):
    def design(scale=1, seed=0):
        channels = scale * rayleigh(0, *shape)
        return hwcast.design(channels, profile, solver=solver, seed=seed, effort=0.2)

    monkeypatch.setenv("HWCAST_THREADS", "1")
    alone = design()
    monkeypatch.setenv("HWCAST_THREADS", "5")
    assert design().to_json() == alone.to_json()
    for scale, shift_db in ((1e-9, -180), (1e40, 800)):
        scaled = design(scale).sectors[0]
        assert scaled.phases == alone.sectors[0].phases
        assert scaled.min_snr_db == pytest.approx(alone.sectors[0].min_snr_db + shift_db, abs=1e-4)


@pytest.mark.parametrize("solver", ["refine", "lb-gdm"])
def test_the_seed_matters(solver):
    channels = rayleigh(0, 40, 20)
    books = [hwcast.design(channels, "paper", solver=solver, seed=n, effort=0.2) for n in (0, 1)]
    assert books[0].sectors != books[1].sectors


@pytest.mark.filterwarnings("ignore:No beam can give user 3")
def test_one_very_weak_user_gets_a_beam_of_its_own():
    channels = rayleigh(0, 6, 20)
    channels[3] *= 1e-15
    result = hwcast.design(channels, "paper", rf_chains=20).sectors[0]
    assert result.min_snr_db == pytest.approx(20 * np.log10(np.linalg.norm(channels[3])), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "lbgdm"}, "did you mean 'lb-gdm'"),
        ({"solver": "lb-gdm", "solver_options": {"zi": 1}}, "unknown key 'zi'"),
        ({"solver": "lb-gdm", "solver_options": {"decay": 2}}, "decay"),
        ({"effort": float("nan")}, "effort"),
        ({"seed": -1}, "seed"),
        ({"rf_chain": 2}, "did you mean 'rf_chains'"),
        ({"rf_chains": 33}, "exceeds antennas"),
        ({"antennas": 5000}, "1024"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(hwcast.InputError, match=message):
        hwcast.design(rayleigh(0, 3, 32), "talon", **arguments)


def test_too_many_users_are_refused_before_allocating():
    huge = np.broadcast_to(np.ones(32), (10**10, 32))  # 5 TB, if it were copied
    with pytest.raises(hwcast.InputError, match="limit is 20,000"):
        hwcast.design(huge)


def test_the_stated_numbers_of_users_and_antennas_work():
    crowd = hwcast.design(rayleigh(0, 10_000, 32), effort=0.001).sectors[0]
    assert len(crowd.users) == 10_000
    h = rayleigh(1, 1, 1024)
    wide = hwcast.design(h, "paper", antennas=1024, rf_chains=1, effort=0.01).sectors[0]
    co_phased_db = 10 * np.log10(np.abs(h).sum() ** 2 / 1024)
    assert co_phased_db - 0.4 < wide.min_snr_db <= co_phased_db
