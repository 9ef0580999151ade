import numpy as np
import pytest

from hwcast.channels.simulated import room
from hwcast.formats.talon import sweep_log
from hwcast.model.errors import InputError
from hwcast.sim.router.factory import SWEPT_SECTORS
from hwcast.sim.router.sweep_ring import Entry, SweepRing
from tests.support.air import MODEL, error_db, true_snr_db, world_with

MAC = "02:00:00:00:00:01"


def test_the_text_matches_the_drivers():
    new, old = SweepRing("new"), SweepRing("old")
    new.record([Entry(MAC, 17, 18, 0, 12.44), Entry(MAC, 18, 17, 0, -2.25)])
    old.record([Entry(MAC, 17, 18, 0, 5.75)])
    lines = new.text().splitlines()
    assert lines[:2] == ["Counter: 1 swps, 2 pkts", "Sector Sweep Dump: {"]
    assert (len(lines), lines[-1]) == (2 + 256 + 1, "}")
    assert "src: 00:00:00:00:00:00" in lines[2]
    assert lines[-3] == f" [   1 src: {MAC} sec:  17 cdown:  18 dir: 0 snr:  12.44 dB (0x00c7)]"
    assert lines[-2].endswith("snr:  -3.75 dB (0xffffffdc)]")
    assert (
        old.text().splitlines()[-2] == f"  [sec: 17 rssi:   37584 snr:  23 qdB ( 6 dB) src: {MAC}]"
    )


@pytest.mark.parametrize(("form", "step_db"), [("new", 1 / 16), ("old", 1 / 4)])
def test_readings_have_the_stated_noise_floor_loss_and_steps(form, step_db):
    world = world_with(f"log:{form},floor_db:6,loss:0.1", stations=2)
    station, text = world.stations[0], ""
    for _ in range(30):
        world.advance(1)
        text += station.disk.read(f"{station.debugfs}/sweep_dump")
    log = sweep_log.parse(text)
    assert log.senders == [world.access_point.mac, world.stations[1].mac]
    sweeps = sweep_log.split_sweeps(log.frames, world.access_point.mac)[-90:]
    frames = [frame for sweep in sweeps for frame in sweep]
    truth = {n: true_snr_db(world, n)[0] for n in SWEPT_SECTORS}
    strong = [n for n in truth if truth[n] > 9]
    errors = [frame.snr_db - truth[frame.sector] for frame in frames if frame.sector in strong]
    assert (np.mean(errors), np.std(errors)) == pytest.approx((0, 0.7), abs=0.06)
    assert len(errors) / (90 * len(strong)) == pytest.approx(0.9, abs=0.03)
    assert min(frame.snr_db for frame in frames) >= 6 > min(truth.values())
    assert not any(frame.snr_db % step_db for frame in frames)


def test_the_room_is_designs_but_for_errors_that_all_stations_share():
    ideal = room(MODEL, 3, rx_antennas=1, snr_db=11, seed=5).channels[:, 0, 0]
    exact = world_with("gain_error_db:0,phase_error_deg:0", seed=5)
    assert exact.radio.channels == pytest.approx(ideal)
    errors = world_with(seed=5).radio.channels / ideal
    assert errors[1] == pytest.approx(errors[0])
    assert np.std(np.angle(errors[0], deg=True)) == pytest.approx(20, rel=0.3)
    assert np.std(20 * np.log10(abs(errors[0]))) == pytest.approx(1, rel=0.3)


def test_stations_move_are_blocked_and_leave_on_time():
    world = world_with("block:sta1@10-20,jump:sta2@10,leave:sta3@10-20")
    start, firmware = world.radio.channels, world.access_point.firmware
    world.advance(15)
    now = world.radio.channels
    assert np.linalg.norm(now[0]) < 0.5 * np.linalg.norm(start[0])
    assert error_db(now, start)[1] > -3
    assert len(firmware.selected()) == 2
    world.advance(10)
    assert np.array_equal(world.radio.channels[[0, 2]], start[[0, 2]])
    assert len(firmware.selected()) == 3

    world = world_with("move_deg_per_s:0.5")
    drift = []
    for _ in range(2):
        world.advance(4)
        drift.append(error_db(world.radio.channels, start))
    assert (drift[0] > -30).all()
    assert (drift[1] > drift[0]).all()


@pytest.mark.parametrize(
    ("air", "message"),
    [
        ("loss", "NAME:VALUE"),
        ("los:1", "did you mean 'loss'"),
        ("loss:2", "less than or equal to 1"),
        ("block:3", "block:sta3@20"),
        ("leave:sta4@1", "no sta4"),
    ],
)
def test_refuses_bad_conditions(air, message):
    with pytest.raises(InputError, match=message):
        world_with(air)
