import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import hwcast
from hwcast.model.rates import MCS_80211AD, link_at
from hwcast.solvers.grouping.partitions import best_partition, members
from hwcast.solvers.grouping.schedule import Packet, schedule, total_us


@pytest.mark.parametrize("name", ["talon", "nr-fr2"])
def test_airtime_is_overhead_plus_bits_over_the_link_rate(name):
    profile = hwcast.load_profile(name)
    levels = [
        -np.inf,
        -30,
        6.1,
        40,
        *(mcs.min_snr_db + d for mcs in MCS_80211AD for d in (0, -1e-9)),
    ]
    rates = [link_at(level, profile).rate_mbps for level in levels]
    expected = [2 + 12_000 / rate if rate else np.inf for rate in rates]
    packet = Packet(packet_bytes=1500, overhead_us=2)
    assert packet.airtime_us(levels, profile) == pytest.approx(expected)


def least_airtime(airtimes):
    """Solve the set cover as an integer programme."""
    sets = [(row <= limit, limit) for row in airtimes for limit in set(row[np.isfinite(row)])]
    reaches = np.array([reach for reach, _ in sets]).T[np.isfinite(airtimes).any(axis=0)]
    costs = [limit for _, limit in sets]
    return milp(costs, constraints=LinearConstraint(reaches, lb=1), integrality=1).fun


@pytest.mark.parametrize(("users", "slack"), [(7, 1 + 1e-9), (25, 1.2)])
@pytest.mark.parametrize("seed", range(6))
def test_schedules_reach_each_user_once_and_match_an_integer_programme(seed, users, slack):
    snr_db = np.random.default_rng(seed).normal(7, 6, (12, users))
    snr_db[:, 3] = 0
    airtimes = Packet().airtime_us(snr_db, hwcast.load_profile("talon"))
    sent = schedule(airtimes)
    reached = sorted(user for one in sent for user in one.users)
    assert reached == np.flatnonzero(np.isfinite(airtimes).any(axis=0)).tolist()
    assert 3 not in reached
    assert all(airtimes[one.beam, one.users].max() == one.airtime_us for one in sent)
    assert 1 - 1e-9 <= total_us(sent) / least_airtime(airtimes) <= slack


def test_one_slow_beam_is_kept_when_greed_would_take_many_fast_ones():
    airtimes = np.vstack([np.where(np.eye(12, dtype=bool), 1.0, np.inf), np.full(12, 11.5)])
    airtimes[0, :6] = 1
    airtimes[-1] = 6.5
    assert [(one.beam, one.airtime_us) for one in schedule(airtimes)] == [(12, 6.5)]


def test_a_partition_keeps_to_its_number_of_groups():
    costs = [float(len(members(subset)) ** 2) for subset in range(2**6)]
    assert [best_partition(costs, groups)[0] for groups in (1, 2, 3, 6)] == [36, 18, 12, 6]
