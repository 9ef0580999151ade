"""Readings outlast a failure, and a run goes on from them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import hwcast
from hwcast import DeviceError, HwcastWarning, InputError
from hwcast.workflows.looping.rigs import logbook
from hwcast.workflows.looping.rigs.saved import saved_readings
from tests.support.air import SIM, at_sleep, error_db, reaching, state, world_with
from tests.support.own_rig import LINE, MEASURE, Panel, fail_at

pytestmark = pytest.mark.filterwarnings("ignore:The fit is poor")
FIXTURE = Path(__file__).parents[3] / "fixtures" / "logbook-v1.jsonl"


def interrupted(count, **options):
    panel = Panel(fault=fail_at(count))
    with pytest.raises(DeviceError, match="unplugged") as caught:
        hwcast.measure(panel, panel.readers, **MEASURE | options)
    probes, path = re.search(r"of (\d+) probes are saved in (.*);", str(caught.value)).groups()
    return int(probes), Path(path)


@pytest.mark.parametrize("count", [2, 12, 53])
def test_a_resumed_run_repeats_no_probe(count):
    saved, path = interrupted(count)
    panel = Panel()
    csi = hwcast.measure(panel, panel.readers, resume=True, **MEASURE)
    assert saved >= count - 7
    assert len(panel.applied) <= 48 - saved + 7
    assert len(np.unique(csi.attachments["readings_weights"], axis=0)) == 48
    assert error_db(csi.channels[:, 0, 0], panel.channels).max() < -28
    assert not path.exists()
    with pytest.raises(InputError, match="no unfinished run"):
        hwcast.measure(panel, panel.readers, resume=True, **MEASURE)


def test_a_step_in_level_between_two_sessions_is_taken_out():
    path = interrupted(18)[1]
    panel = Panel()
    panel.channels *= 2
    csi = hwcast.measure(panel, panel.readers, resume=path, **MEASURE)
    assert error_db(csi.channels[:, 0, 0], panel.channels).max() < -25


def test_each_reading_is_on_disk_before_the_next_beam(tmp_path):
    path, lines = tmp_path / "run.jsonl", []
    panel = Panel(stations=1, fault=lambda _: lines.append(path.exists() and path.read_text()))
    hwcast.measure(panel, panel.readers, save_readings=path, **MEASURE)
    assert [text.count("\n") for text in lines[1:]] == list(range(2, len(panel.applied) + 1))


def test_a_line_cut_by_a_power_failure_costs_one_probe(tmp_path):
    path = interrupted(5, save_readings=tmp_path / "run.jsonl")[1]
    path.write_bytes(path.read_bytes()[:-20])
    panel = Panel()
    with pytest.warns(HwcastWarning, match="1 of its lines"):
        hwcast.measure(panel, panel.readers, resume=path, **MEASURE)
    with pytest.warns(HwcastWarning, match="1 of its lines"):
        assert len(saved_readings(path)[0].probes) == 48


def test_only_the_same_rig_resumes_and_only_a_logbook_is_added_to(tmp_path):
    path, panel, notes = interrupted(5)[1], Panel(), tmp_path / "notes.txt"
    notes.write_text("mine")
    for changes, message in (
        ({"resume": path, "profile": LINE.override(phase_levels=8)}, "another profile"),
        ({"resume": path, "stations": {"other": panel.readers["s0"]}}, "stations"),
        ({"resume": notes}, "not a logbook"),
        ({"save_readings": notes}, "not a logbook"),
    ):
        with pytest.raises(InputError, match=message):
            hwcast.measure(panel, **{"stations": panel.readers} | MEASURE | changes)
    assert (panel.applied, notes.read_text()) == ([], "mine")


def test_old_logbooks_are_deleted_only_if_they_were_finished(monkeypatch):
    monkeypatch.setattr(logbook, "FINISHED_KEPT", 1)
    path = interrupted(5)[1]
    for panel in (Panel(), Panel()):
        hwcast.measure(panel, panel.readers, **MEASURE)
    assert path.exists()
    assert len(list(path.parent.iterdir())) == 2


@pytest.mark.slow
def test_a_router_resumes_too(cli):
    measure = "measure", "--device", SIM, "--probes", 72, "--max-probes", 72, "--json"
    with reaching(world_with(stations=2)) as world:
        before = state(world)
        at_sleep(world, 4, world.access_point.restart_interface)
        assert "The readings of 48 probes are saved" in cli(*measure, code=3).stderr
        started_s = world.radio.time_s
        assert json.loads(cli(*measure, "--resume").stdout)["probes"] == 72
        assert world.radio.time_s - started_s < 3
    assert error_db(hwcast.load_csi("csi.h5").channels[:, 0, 0], world.radio.channels).max() < -13
    assert state(world) == before


def test_version_1_opens_whole():
    readings, profile, details = saved_readings(FIXTURE)
    assert (profile.antennas, readings.names, details["level_unit"]) == (8, ("s0", "s1"), "dB")
    true_db = 20 * np.log10(abs(Panel().channels @ readings.probes.T))
    assert true_db.shape == (2, 10)
    assert readings.level_db[..., 0] == pytest.approx(true_db, abs=0.4)
