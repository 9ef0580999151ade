import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hwcast.devices.wil6210.changes.journal import default_folder
from hwcast.formats.channels.hwcast_csi import read_csi, write_csi
from hwcast.formats.talon.talon_sectors import from_registers
from hwcast.model.errors import DeviceError, HwcastWarning, InputError
from hwcast.model.registers import SectorRegisters
from hwcast.sim.conditions import Conditions
from hwcast.sim.router import models
from hwcast.sim.router.factory import SWEPT_SECTORS
from hwcast.sim.router.world import World
from hwcast.sounding import stored
from hwcast.sounding.probing.probes import random_probes
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.measure import measure
from hwcast.workflows.looping.recover import recover, recover_from_logs
from tests.support.air import SIM, TALON, at_sleep, changed, error_db, reaching, state, world_with

FIXTURE = Path(__file__).parents[2] / "fixtures" / "readings-v1.h5"


@pytest.mark.parametrize("air", ["log:new", "log:old"])
def test_finds_the_hidden_channels_and_leaves_no_trace(air, tmp_path):
    with reaching(world_with(air)) as world:
        before, during = state(world), []
        in_use = set(world.access_point.firmware.selected().values())
        at_sleep(world, 2, lambda: during.extend(changed(world, before)))
        csi = measure(SIM, probes=72)
    assert error_db(csi.channels[:, 0, 0], world.radio.channels).max() < -14
    assert csi.names == tuple(station.mac for station in world.stations)
    assert csi.simulated
    assert len(during) == 24
    assert not in_use & set(during)
    assert state(world) == before
    assert not list(default_folder().glob("*.json"))

    write_csi(csi, tmp_path / "csi.h5")
    again = recover(tmp_path / "csi.h5")
    assert np.array_equal(again.channels, csi.channels)
    assert again.metadata == csi.metadata


def test_the_cost_does_not_grow_with_the_stations():
    times_s = []
    for stations in (1, 8):
        with (
            reaching(world_with(stations=stations)) as world,
            warnings.catch_warnings(action="ignore"),
        ):
            measure(SIM, probes=48, max_probes=48)
        times_s.append(world.radio.time_s)
    assert times_s[1] == pytest.approx(times_s[0], abs=0.1)


def test_probes_only_in_sectors_that_are_really_swept():
    model = replace(models.TALON, swept=SWEPT_SECTORS[4:20])
    with reaching(World(1, conditions=Conditions.from_text("floor_db:-30,loss:0"), model=model)):
        csi = measure(SIM, probes=48)
    assert not csi.attachments["readings_missing"].any()


def test_says_so_when_the_stations_move_too_fast():
    with reaching(world_with("move_deg_per_s:8")), pytest.warns(HwcastWarning, match="fit is poor"):
        csi = measure(SIM, probes=48, max_probes=72)
    assert csi.metadata["probes"] == 72
    assert any(fit["poor"] for fit in csi.metadata["fit"].values())


def test_notices_an_interface_restart_that_wiped_the_probes():
    with reaching(world_with()) as world:
        before = state(world)
        at_sleep(world, 2, world.access_point.restart_interface)
        with pytest.raises(DeviceError, match="changed while it was being measured"):
            measure(SIM)
    assert state(world) == before


def test_version_1_readings_open_whole():
    csi = read_csi(FIXTURE)
    readings, memory = stored.from_csi(csi)
    assert readings.names == memory.names == ("02:00:00:00:01:01",)
    assert (readings.probes.shape, readings.level_db.shape) == ((48, 32), (1, 48, 3))
    assert (readings.counts + readings.missing == 3).all()
    assert error_db(recover(csi).channels[:, 0, 0], csi.channels[:, 0, 0]) < -15


@pytest.mark.parametrize(
    ("metadata", "attachments", "message"),
    [
        ({"readings": None}, {}, "holds no raw readings"),
        ({"readings": {"format": "hwcast-readings", "version": 3}}, {}, "newer hwcast"),
        ({}, {"readings_snr_db": np.zeros((1, 47, 3))}, "readings_snr_db"),
        ({}, {"readings_snr_db": np.full((1, 48, 3), np.inf)}, "beyond ±300 dB"),
        ({}, {"readings_snr_db": np.full((1, 48, 3), np.nan)}, "stations that heard a probe"),
        ({}, {"readings_probes": np.full((48, 32), 4)}, "phase indices"),
        ({}, {"memory_errors": np.full(32, np.nan + 0j)}, "memory_"),
        ({}, {"memory_error_covariance": -np.eye(32, dtype=complex)}, "memory_"),
    ],
)
def test_refuses_damaged_readings(metadata, attachments, message):
    csi = read_csi(FIXTURE)
    csi = replace(csi, metadata=csi.metadata | metadata, attachments=csi.attachments | attachments)
    with pytest.raises(InputError, match=message):
        recover(csi)


def saved_logs(folder, world, rounds):
    """Load random sectors behind hwcast's back, wait, and save each station's log."""
    codebooks, logs = [], []
    for number in range(rounds):
        probes = random_probes(TALON, 36, np.random.default_rng(number))
        table = dict(zip(SWEPT_SECTORS, map(SectorRegisters.from_phases, probes), strict=True))
        world.access_point.firmware.sectors |= table
        world.advance(1)
        codebooks.append(from_registers(table, TALON))
        for station in world.stations:
            logs.append(folder / f"{station.name}{'-again' * number}.txt")
            logs[-1].write_text(station.disk.read(f"{station.debugfs}/sweep_dump"))
    return codebooks, logs


def test_recovers_from_saved_logs_and_their_codebooks(tmp_path):
    world = world_with(stations=2)
    codebooks, logs = saved_logs(tmp_path, world, rounds=2)
    csi = recover_from_logs(codebooks, logs)
    assert csi.names == ("sta1", "sta2")
    assert csi.metadata["access_point"] == world.access_point.mac
    assert error_db(csi.channels[:, 0, 0], world.radio.channels).max() < -13
    with pytest.warns(HwcastWarning, match="fit is poor for sta1, sta2"):
        recover_from_logs(codebooks[::-1], logs)
    with pytest.raises(InputError, match="3 logs for 2 codebooks"):
        recover_from_logs(codebooks, logs[:3])
    with pytest.raises(InputError, match=r"sta1\.txt: holds no sweep of 02:00:00:00:00:09"):
        recover_from_logs(codebooks, logs, sender="02-00-00-00-00-09")


def test_saved_logs_must_leave_no_doubt_of_the_access_point(tmp_path):
    codebooks, logs = saved_logs(tmp_path, world_with(stations=1), rounds=1)
    other = tmp_path / "other"
    other.mkdir()
    with pytest.raises(InputError, match="name the access point with --sender"):
        recover_from_logs(codebooks, logs + saved_logs(other, world_with(stations=1), rounds=1)[1])


def test_listening_writes_nothing_and_still_finds_a_good_beam():
    with reaching(world_with(stations=2)) as world, warnings.catch_warnings(action="ignore"):
        before, during = state(world), []
        at_sleep(world, 1, lambda: during.extend(changed(world, before)))
        world.access_point.faults.inject("reject")
        csi = measure(SIM, listen=True)
    assert (during, world.access_point.faults.struck, state(world)) == ([], [], before)
    truth = world.radio.channels
    found_db = 20 * np.log10(abs(truth @ design(csi).weights[0]).min())
    assert found_db > design(truth).sectors[0].min_snr_db - 2


def test_probes_beyond_the_factorys_element_count_warn_of_eirp_once():
    unlimited = TALON.model_copy(update={"max_active": None})
    with pytest.warns(HwcastWarning) as caught:
        measure("sim://?stations=1", profile=unlimited, probes=48, max_probes=48)
    assert sum("EIRP" in str(warning.message) for warning in caught) == 1
