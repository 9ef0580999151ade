import numpy as np
import pytest

from hwcast.model.errors import DeviceError, InputError
from hwcast.sounding.probing import aco
from hwcast.sounding.probing.adaptive import adaptive_probes
from hwcast.sounding.probing.campaign import Plan, sound
from hwcast.sounding.probing.probes import check_profile, random_probes
from hwcast.sounding.recovery import recover
from hwcast.sounding.survey import Survey
from tests.support.air import MODEL, TALON, error_db, reader, room_channels


def run(read, plan, profile=TALON, **options):
    rounds = []

    def counted(probes):
        rounds.append(len(probes))
        for beam in probes:
            profile.weight_set.check(beam)
        return read(probes)

    return *sound(counted, profile, MODEL, plan, np.random.default_rng(0), **options), rounds


@pytest.mark.parametrize(("limit", "groups"), [(11, 1), (6, None)])
def test_every_probe_fits_the_profile_and_none_repeats(limit, groups):
    profile, reports = TALON.override(max_active=limit), []
    plan = Plan(64, 64, 24, groups)
    readings, _, rounds = run(
        reader(room_channels(0, 3)), plan, profile, report=lambda *r: reports.append(r)
    )
    assert rounds == [22, 21, 21]
    assert reports == [(0, 64), (22, 64), (43, 64), (64, 64)]
    assert ((readings.probes != 0).sum(axis=1) == limit).all()
    assert len(np.unique(readings.probes, axis=0)) == 64


def test_later_probes_are_chosen_to_reach_stations_that_random_ones_miss():
    read, rng = reader(room_channels(1, 2), floor_db=13), np.random.default_rng(0)
    readings = read(random_probes(TALON, 48, rng))
    chosen = adaptive_probes(TALON, recover(readings, MODEL).memory, readings, 24, rng)
    assert (read(chosen).counts > 0).mean() > (readings.counts > 0).mean() + 0.25


def test_probes_more_while_the_fit_is_poor_and_no_more_than_allowed():
    truth = 2.5 * np.random.default_rng(0).standard_normal((2, 64)).view(complex)
    _, estimate, rounds = run(reader(truth), Plan(48, 240, 24))
    assert 48 < sum(rounds) < 240
    assert error_db(estimate.channels, truth).max() < -10
    _, estimate, rounds = run(reader(truth), Plan(24, 40, 24))
    assert rounds == [24, 16]
    assert estimate.poor.any()


def test_finds_a_station_that_hears_next_to_no_random_probe():
    truth = room_channels(4, 3)
    truth[0] *= 10 ** (3 / 20) / np.sqrt(np.mean(abs(truth[0]) ** 2))
    readings, estimate, _ = run(reader(truth, floor_db=9), Plan(96, 96, 24))
    assert (readings.counts[0, :24] > 0).sum() <= 1
    assert estimate.heard[0] > 30
    assert error_db(estimate.channels, truth)[0] < -7


def test_a_deaf_station_is_left_out_and_all_deaf_is_an_error():
    truth = room_channels(2, 2) * [[1], [1e-4]]
    readings, estimate, _ = run(reader(truth), Plan(48, 48, 24))
    assert (readings.names, estimate.memory.names) == (("s0", "s1"), ("s0",))
    with pytest.raises(DeviceError, match="no station heard any probe"):
        run(reader(truth[1:]), Plan(48, 48, 24))


@pytest.mark.parametrize("change", [{"rf_chains": 2}, {"phase_levels": 2}, {"max_active": 1}])
def test_refuses_hardware_that_cannot_probe(change):
    with pytest.raises(InputError, match="prob"):
        check_profile(TALON.override(**change))


def test_aco_is_exact_without_noise_and_keeps_to_its_budget():
    truth, sent = room_channels(3), []
    exact = reader(truth, noise_db=0, floor_db=-300, loss=0)

    def read(probes):
        sent.extend(probes)
        return exact(probes)

    assert error_db(aco.measure(read, TALON, 999), truth).max() < -100
    assert len(sent) == 156
    assert np.count_nonzero(aco.measure(read, TALON, 64)[0]) == 9
    assert len(sent) == 156 + 64


def test_a_survey_spares_what_the_link_needs():
    near = {0: 30.0, 1: 12.0, 2: 25.0, 3: 1.0, 4: 2.0, 5: 3.0, 6: 4.0}
    survey = Survey.of({"near": [near, near | {9: None}], "far": [{1: 5.0, 4: 6.0, 6: 1.0}]})
    assert survey.best_for(["near", "far"]) == 1
    assert survey.best_for(["near", "far"], excluded=[1]) == 4
    assert survey.level("far", 0) == (-np.inf, 0)
    assert survey.spare(in_use=[3]) == [9, 5, 6, 2]
    assert Survey.of({"near": [near]}).spare(in_use=[]) == [3, 4, 5]
