from dataclasses import replace

import numpy as np
import pytest

from hwcast.formats.patterns.reading import read_array
from hwcast.model.errors import InputError
from hwcast.sounding.probing.probes import random_probes
from hwcast.sounding.recovery import recover
from tests.support.air import MODEL, TALON, error_db, reader, room_channels


def readings_of(channels, count, seed=0, **air):
    return reader(channels, seed, **air)(random_probes(TALON, count, np.random.default_rng(seed)))


def test_recovers_level_and_phases_on_the_measured_array(shared):
    truth = room_channels(1, array=read_array(shared / "data/talon/array_factor_planar.csv"))
    estimate = recover(readings_of(truth, 96), MODEL)
    assert error_db(estimate.channels, truth).max() < -17
    assert error_db(estimate.channels.conj(), truth).min() > -6
    assert estimate.held_out_error_db.max() < 1.5


def test_the_model_helps_with_few_probes_and_is_not_needed_with_many():
    truth = room_channels(2)
    assert np.median(error_db(recover(readings_of(truth, 48), MODEL).channels, truth)) < -12
    unlike_any_array = 2.5 * np.random.default_rng(0).standard_normal((4, 64)).view(complex)
    few, many = (recover(readings_of(unlike_any_array, n), MODEL) for n in (48, 128))
    assert few.poor.all()
    assert error_db(many.channels, unlike_any_array).max() < -20
    assert not many.poor.any()


def test_missing_readings_are_information():
    truth = room_channels(3, stations=8)
    readings = readings_of(truth, 64, floor_db=9)
    assert 0.35 < (readings.counts == 0).mean() < 0.7
    never_sent = replace(readings, missing=readings.missing * (readings.counts > 0))
    used, unused = (error_db(recover(r, MODEL).channels, truth) for r in (readings, never_sent))
    assert used.max() < -9
    assert used.mean() < unused.mean() - 0.5


def test_survives_outliers_and_heavy_loss():
    truth = room_channels(4)
    readings = readings_of(truth, 128, loss=0.4)
    readings.level_db[:, [5, 50]] += 15
    whole = np.isfinite(readings.level_db).all(axis=2)
    readings.level_db[np.arange(4), whole.argmax(axis=1), 1] = 65
    assert error_db(recover(readings, MODEL).channels, truth).max() < -16


def test_follows_the_stronger_of_two_paths_that_do_not_interfere():
    """Over 1.76 GHz a late reflection adds power, not field, and fills in every null."""
    direct, late = room_channels(5), 0.25 * room_channels(6)
    readings, other = (readings_of(h, 96, floor_db=-99) for h in (direct, late))
    summed = 10 * np.log10(10 ** (readings.level_db / 10) + 10 ** (other.level_db / 10))
    assert error_db(recover(replace(readings, level_db=summed), MODEL).channels, direct).max() < -12


def test_the_check_uses_probes_that_the_fit_has_not_seen():
    readings = readings_of(room_channels(7), 96)
    readings.level_db[1, -12:] = readings.level_db[3, -12:]
    assert recover(readings, MODEL).poor.tolist() == [False, True, False, False]


def test_a_station_that_heard_almost_nothing_is_poor():
    readings = readings_of(room_channels(8, stations=2), 64)
    readings.level_db[1, 3:], readings.missing[1, 3:] = np.nan, 3
    estimate = recover(readings, MODEL)
    assert estimate.poor.tolist() == [False, True]
    assert np.isfinite(estimate.channels).all()


def test_the_level_of_the_readings_only_scales_the_result():
    readings = readings_of(room_channels(9, stations=2), 48)
    louder = replace(readings, level_db=readings.level_db + 40)
    assert (
        error_db(recover(louder, MODEL).channels, 100 * recover(readings, MODEL).channels).max()
        < -60
    )


def test_a_memory_saves_probes_and_does_not_hide_a_move():
    truth = room_channels(10)
    memory = recover(readings_of(truth, 96), MODEL).memory
    truth[0] *= MODEL.response(50) / MODEL.response(20)
    truth[0] /= abs(MODEL.response(50) / MODEL.response(20))
    readings = readings_of(truth, 32, seed=1)
    warm, cold = (error_db(recover(readings, MODEL, m).channels, truth) for m in (memory, None))
    assert (warm[1:] < cold[1:] - 4).all()
    assert warm[0] < error_db(memory.channels, truth)[0] - 5


def test_refuses_too_few_probes():
    with pytest.raises(InputError, match="8 to 2048 probes, and there are 7"):
        recover(readings_of(room_channels(0), 7), MODEL)
