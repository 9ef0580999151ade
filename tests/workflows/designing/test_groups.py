"""Designs with several sectors, or margins, judged by sums that are done here."""

import itertools

import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.model.rates import link_at
from hwcast.workflows.simulate import simulate
from tests.support.problems import hardware, rayleigh

QUICK = {"effort": 0.1}
PROFILES = [
    "talon",
    "paper",
    "nr-fr2",
    "nr-fr2-4chain",
    "sivers-evk02001",
    "sivers-evk06002",
    "mikrotik-wap60g",
]


def snr_db(channels, weights):
    """(beams, users) for one-antenna users."""
    return 20 * np.log10(np.abs(weights @ channels.T) + 1e-300)


def airtime_us(levels_db, profile):
    rates = [link_at(level, profile).rate_mbps for level in levels_db]
    return sum(5.5 + 8 * 7920 / rate if rate else np.inf for rate in rates)


def splits(users):
    if not users:
        yield []
        return
    for split in splits(users[1:]):
        yield [[users[0]], *split]
        for index, part in enumerate(split):
            yield [*split[:index], [users[0], *part], *split[index + 1 :]]


def assert_true_to(codebook, csi):
    """Every row is in one sector or named as unserved, and each sector scores what it says."""
    listed = [row for sector in codebook.sectors for row in sector.users]
    unserved = [row for row, n in enumerate(csi.names) if n in codebook.provenance["unserved"]]
    assert sorted(listed + unserved) == list(range(csi.users))
    for sector in codebook.sectors:
        w = np.exp(2j * np.pi * np.array(sector.combiners) / codebook.profile.rx_phase_levels)
        out = np.einsum("kr,ksrn,n->ks", w.conj(), csi.channels[list(sector.users)], sector.vector)
        least = np.mean(np.abs(out) ** 2, axis=1).min() / csi.rx_antennas
        assert sector.min_snr_db == pytest.approx(10 * np.log10(least))


@pytest.mark.parametrize("sectors", [3, "auto"])
@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_gets_sectors_that_are_true_to_the_channels(name, sectors):
    csi = simulate(name, users=10)
    codebook = hwcast.design(csi, name, sectors=sectors, effort=0.03)
    assert_true_to(hwcast.Codebook.from_json(codebook.to_json()), csi)
    if sectors == 3:
        assert [sector.id for sector in codebook.sectors] == [1, 2, 3]
        one = hwcast.design(csi, name, effort=0.03).sectors[0]
        assert hwcast.evaluate(codebook, csi).min_snr_db > one.min_snr_db + 1


@pytest.mark.parametrize("seed", range(3))
def test_small_cases_match_the_best_of_every_split_and_every_beam(seed):
    profile = hardware(5, 1, 4, rate_table="802.11ad")
    channels = 2.2 * rayleigh(seed, 6, 5)
    beams = np.array([[1, *rest] for rest in itertools.product([1, 1j, -1, -1j], repeat=4)])
    table = snr_db(channels, beams / np.sqrt(5))
    assert table.max(axis=0).min() > 6.125
    levels = [[table[:, part].min(axis=1).max() for part in s] for s in splits(list(range(6)))]
    two = hwcast.design(channels, profile, sectors=2, effort=0.5)
    best_db = max(min(split) for split in levels if len(split) == 2)
    assert snr_db(channels, two.weights).max(axis=0).min() == pytest.approx(best_db)
    auto = hwcast.design(channels, profile, sectors="auto", effort=0.5)
    taken = airtime_us([sector.min_snr_db for sector in auto.sectors], profile)
    assert taken == pytest.approx(min(airtime_us(split, profile) for split in levels))


@pytest.mark.parametrize(("users", "level_db"), [(5, 11), (5, -4), (20, -1), (70, -2)])
def test_auto_is_never_slower_than_the_plain_splits_and_reports_what_it_takes(users, level_db):
    csi = simulate(users=users, snr_db=level_db)
    codebook = hwcast.design(csi, sectors="auto", **QUICK)
    plans, profile = codebook.provenance["plans"], codebook.profile
    taken = airtime_us([sector.min_snr_db for sector in codebook.sectors], profile)
    assert plans["chosen"]["airtime_us"] == pytest.approx(taken)
    assert plans["chosen"]["rate_mbps"] == pytest.approx(8 * 7920 / taken)
    assert plans["chosen"]["rate_mbps"] == max(plan["rate_mbps"] for plan in plans.values())
    assert taken <= airtime_us([hwcast.design(csi, **QUICK).sectors[0].min_snr_db], profile)
    assert (len(codebook.sectors) == 1) == (level_db == 11)
    assert plans["beam_each"]["sectors"] == users


def test_overhead_decides_between_few_and_many_transmissions():
    # Apart, these take 41.1 + 16.5 µs at MCS 6 and 11. Together they take 65.8 µs at MCS 3.
    csi, profile = (
        np.diag(10 ** (np.array([9.3, 17.4]) / 20)),
        hardware(2, 2, rate_table="802.11ad"),
    )
    books = [hwcast.design(csi, profile, sectors="auto", overhead_us=us) for us in (8, 8.5)]
    assert [len(book.sectors) for book in books] == [2, 1]


@pytest.mark.parametrize("sectors", [2, "auto"])
@pytest.mark.parametrize("name", ["talon", "nr-fr2"])
def test_a_user_that_no_beam_can_serve_is_named_and_changes_nothing(name, sectors):
    good = simulate(name, users=4)
    csi = hwcast.Csi(np.vstack([good.channels, good.channels[:1] * 1e-4]), names=[*"abcd", "far"])
    with pytest.warns(hwcast.HwcastWarning, match="user far"):
        codebook = hwcast.design(csi, name, sectors=sectors, **QUICK)
    assert codebook.sectors == hwcast.design(good, name, sectors=sectors, **QUICK).sectors
    result = hwcast.evaluate(codebook, csi)
    assert result.unserved == {"far"}
    assert result.min_snr_db == pytest.approx(min(s.min_snr_db for s in codebook.sectors))


def test_auto_says_when_nobody_can_be_served():
    with pytest.warns(hwcast.HwcastWarning, match="scaled to SNR"):
        codebook = hwcast.design(1e-9 * rayleigh(0, 4, 32), sectors="auto", **QUICK)
    assert [sector.users for sector in codebook.sectors] == [(0, 1, 2, 3)]


def test_auto_keeps_within_the_sector_ids_and_names_who_is_left_out():
    profile = hardware(8, 8, 4, rate_table="802.11ad", sector_ids=(7, 3, 5))
    csi = hwcast.Csi.from_array(2.2 * np.eye(8)[:5])  # No beam can serve two of these.
    with pytest.warns(hwcast.HwcastWarning, match="3 sectors .* leaves out users"):
        codebook = hwcast.design(csi, profile, sectors="auto", **QUICK)
    assert [sector.id for sector in codebook.sectors] == [7, 3, 5]
    assert min(sector.min_snr_db for sector in codebook.sectors) > 6.125
    assert_true_to(codebook, csi)


def test_more_sectors_than_users_gives_each_its_own():
    with pytest.warns(hwcast.HwcastWarning, match="only 3 users"):
        codebook = hwcast.design(simulate(users=3), sectors=9, **QUICK)
    assert [sector.users for sector in codebook.sectors] == [(0,), (1,), (2,)]


@pytest.mark.filterwarnings("ignore:3 of the 4 sectors repeat")
def test_identical_users_still_fill_every_sector():
    csi = hwcast.Csi.from_array(np.tile(5 * rayleigh(0, 32), (6, 1)))
    codebook = hwcast.design(csi, sectors=4, **QUICK)
    assert len(codebook.sectors) == 4
    assert_true_to(codebook, csi)


@pytest.mark.parametrize("sectors", [1, 3, "auto"])
def test_snapshots_of_a_user_share_a_sector_and_count_at_their_worst(sectors):
    channels = 2 * rayleigh(0, 12, 32)
    csi = hwcast.Csi.from_array(channels, names=[*"abcd"] * 3)
    codebook = hwcast.design(csi, sectors=sectors, **QUICK)
    for user, result in enumerate(hwcast.evaluate(codebook, csi).users):
        (sector,) = (sector for sector in codebook.sectors if user in sector.users)
        assert {user + 4, user + 8} <= set(sector.users)
        assert (result.name, result.sector, result.snapshots) == ("abcd"[user], sector.id, 3)
        assert result.snr_db == pytest.approx(snr_db(channels[user::4], sector.vector).min())


def test_wideband_users_are_served_over_all_their_subcarriers():
    array = profile_array(hwcast.load_profile("talon"))
    csi = hwcast.Csi(3 * array.response([[-40, 35, 35], [5, -20, -20], [50, 20, 20]])[:, :, None])
    wide = hwcast.design(csi, sectors=2, **QUICK)
    assert_true_to(wide, csi)
    narrow = hwcast.design(csi.channels[:, 0], sectors=2, **QUICK)
    assert hwcast.evaluate(wide, csi).min_snr_db > hwcast.evaluate(narrow, csi).min_snr_db + 1


@pytest.mark.parametrize("sectors", [1, 2])
@pytest.mark.parametrize("told", [True, False])
def test_spread_keeps_users_served_after_they_move(sectors, told):
    angles = np.array([-38.0, 4.0, 29.0])
    csi = simulate("nr-fr2", angles_deg=angles)
    csi = csi if told else hwcast.Csi(csi.channels)
    moved = profile_array(hwcast.load_profile("nr-fr2")).response(
        np.add.outer(np.linspace(-7, 7, 29), angles)
    )

    def after_db(codebook):
        gains = [np.abs(moved[:, list(s.users)] @ s.vector).min() for s in codebook.sectors]
        return 20 * np.log10(min(gains))

    robust = hwcast.design(csi, "nr-fr2", sectors=sectors, spread_deg=7, **QUICK)
    assert_true_to(robust, csi)
    assert after_db(robust) > after_db(hwcast.design(csi, "nr-fr2", sectors=sectors, **QUICK)) + 1


def test_an_offset_buys_that_much_more_than_the_others_get():
    csi = hwcast.Csi.from_array(np.eye(4), names=[*"abcd"])
    codebook = hwcast.design(csi, hardware(4, 4, 4), offsets_db={"c": 6})
    a, b, c, d = (user.snr_db for user in hwcast.evaluate(codebook, csi).users)
    assert [b, c - 6, d] == pytest.approx([a] * 3, abs=0.02)
    assert a == pytest.approx(-10 * np.log10(3 + 10**0.6), abs=0.02)
    assert_true_to(codebook, csi)


def test_auto_serves_a_user_whose_offset_is_out_of_reach():
    csi = simulate(users=3)
    with pytest.warns(hwcast.HwcastWarning, match="user 1 with the spread and offset"):
        codebook = hwcast.design(csi, sectors="auto", offsets_db={1: 60}, **QUICK)
    assert codebook.provenance["unserved"] == []


@pytest.mark.parametrize(("sectors", "subcarriers"), [(3, 1), (3, 4), ("auto", 1)])
@pytest.mark.filterwarnings("ignore:No beam was found")
def test_threads_do_not_matter_nor_does_scale_to_a_fixed_count(sectors, subcarriers, monkeypatch):
    channels = 1.1 * rayleigh(3, 14, subcarriers, 1, 32)

    def design(threads, scale=1):
        monkeypatch.setenv("HWCAST_THREADS", str(threads))
        return hwcast.design(hwcast.Csi(scale * channels), sectors=sectors, **QUICK)

    alone = design(1)
    assert len(alone.sectors) > 1
    assert design(5).to_json() == alone.to_json()
    for scale in () if sectors == "auto" else (1e-9, 3e7):
        scaled = design(2, scale).sectors
        assert [(s.users, s.phases) for s in scaled] == [(s.users, s.phases) for s in alone.sectors]


def test_a_start_is_never_made_worse():
    csi = simulate(users=24)
    start = hwcast.design(csi, sectors=3, effort=0.3)
    again = hwcast.design(csi, sectors=3, effort=0.001, seed=1, start=start)
    assert hwcast.evaluate(again, csi).min_snr_db >= hwcast.evaluate(start, csi).min_snr_db - 1e-5


def test_another_solver_makes_the_beams_of_the_groups():
    csi, solver = simulate(users=5, snr_db=-3), {"solver": "lb-gdm", "effort": 0.05}
    codebook = hwcast.design(csi, sectors="auto", **solver)
    assert_true_to(codebook, csi)
    for sector in codebook.sectors:
        assert hwcast.design(csi.select(sector.users), **solver).sectors[0].phases == sector.phases
    assert_true_to(hwcast.design(csi, sectors=2, **solver), csi)


@pytest.mark.parametrize("sectors", [4, "auto"])
def test_progress_rises_to_its_end(sectors):
    calls = []
    csi = simulate(users=12, snr_db=-2)
    hwcast.design(csi, sectors=sectors, progress=lambda *call: calls.append(call), **QUICK)
    done = [done for done, _ in calls]
    assert len(done) > 3
    assert done == sorted(done)
    assert calls[-1][0] == calls[-1][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sectors": 65}, "IDs for 64 sectors"),
        ({"sectors": 0}, "whole number"),
        ({"sectors": 2.5}, "whole number"),
        ({"sectors": True}, "whole number"),
        ({"sectors": 2, "effort": float("nan")}, "effort"),
        ({"sectors": "auto", "solver": "lbgdm"}, "did you mean"),
        ({"sectors": "auto", "overhead_us": -1}, "overhead_us"),
        ({"sectors": "auto", "offsets_db": {"0": -3}}, "cannot be negative"),
        ({"packet_bytes": 100}, "only to --sectors auto"),
        ({"spread_deg": -1}, "0 to 90"),
        ({"spread_deg": float("nan")}, "0 to 90"),
        ({"offsets_db": {"9": 1}}, "no user named '9'"),
        ({"offsets_db": {"0": float("inf")}}, "within ±100 dB"),
        ({"offsets_db": [1, 2, 3]}, "maps users' names"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(hwcast.InputError, match=message):
        hwcast.design(simulate(users=3), **arguments)
