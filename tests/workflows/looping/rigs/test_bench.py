"""The loop on a user's own objects."""

import json
import runpy
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

import hwcast
from hwcast import DeviceError, HwcastWarning, InputError
from hwcast.workflows.looping.loop import LoopResult, open_loop
from hwcast.workflows.looping.watch import watch
from tests.support.air import error_db
from tests.support.hardware import hardware
from tests.support.own_rig import LINE, MEASURE, QUICK, Panel, fail_at
from tools.reference_data import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:The fit is poor", "ignore:The CSI")


def phases(codebook):
    return [row[0] for row in codebook.sectors[0].phases]


def found(csi):
    return csi.channels[:, 0, 0]


@pytest.mark.parametrize("probes", [8, 32])
def test_a_pass_applies_at_most_16_beams_more_than_its_probes(probes):
    panel = Panel()
    result = hwcast.loop(panel, panel.readers, **QUICK | {"probes": probes, "max_probes": 56})
    assert 0 < len(panel.applied) - result.csi.metadata["probes"] <= 16


def test_the_kept_beam_is_applied_and_reported_truly():
    panel = Panel()
    result = hwcast.loop(panel, panel.readers, **QUICK)
    assert (result.kept, result.applied, result.csi.level_unit) == (True, "design", "dB")
    assert panel.applied[-1].phases.tolist() == phases(result.codebook)
    assert [s.measured_db for s in result.stations] == pytest.approx(panel.true_db(), abs=0.2)
    assert [s.predicted_db for s in result.stations] == pytest.approx(panel.true_db(), abs=0.3)
    assert panel.true_db().min() > hwcast.design(panel.channels, LINE).sectors[0].min_snr_db - 0.3
    steered_db = 20 * np.log10(abs(panel.channels @ result.original.weights[0]).min())
    assert result.worst_original_db == pytest.approx(steered_db, abs=0.2)


def test_a_design_that_loses_gives_way_to_the_steered_beam():
    panel = Panel()
    with open_loop(panel, panel.readers, **QUICK) as controller:
        controller._designer = lambda csi, start: hwcast.design(csi.channels.conj(), LINE)
        result = controller.improve()
    assert (result.kept, result.applied) == (False, "steered")
    assert "with the best steered beam (-" in result.reason
    assert panel.applied[-1].phases.tolist() == phases(result.codebook) == phases(result.original)


def own_levels_db(panel, codebook):
    """Return what each station truly gets from the sector that serves it."""
    weights = {user: sector.vector for sector in codebook.sectors for user in sector.users}
    return [20 * np.log10(abs(row @ weights[n])) for n, row in enumerate(panel.channels)]


@pytest.mark.parametrize("sectors", [2, 4])
def test_each_group_is_measured_beside_a_steered_beam_of_its_own(sectors):
    panel = Panel(stations=4)
    result = hwcast.loop(panel, panel.readers, sectors=sectors, **QUICK)
    assert result.kept
    assert len(result.codebook.sectors) == len(result.original.sectors) == sectors
    assert len(panel.applied) <= 48 + 16
    assert panel.applied[-1].phases.tolist() == phases(result.codebook)
    measured_db, steered_db = np.array([(s.measured_db, s.original_db) for s in result.stations]).T
    assert measured_db == pytest.approx(own_levels_db(panel, result.codebook), abs=0.4)
    assert steered_db == pytest.approx(own_levels_db(panel, result.original), abs=0.4)


def test_a_watch_follows_each_station_in_its_own_sector():
    panel = Panel(stations=3)
    events = watch(panel, panel.readers, interval_s=0, sectors=2, **QUICK)
    first, check = next(events), next(events)
    assert check.trigger is None
    assert check.worst_db == pytest.approx(min(own_levels_db(panel, first.codebook)), abs=0.4)
    panel.channels[2] = panel.channels[2, ::-1] / 2
    assert "s2 fell" in next(events).trigger
    second = next(events)
    assert second.kept
    before_db = [station.previous_db for station in second.stations]
    assert before_db == pytest.approx(own_levels_db(panel, first.codebook), abs=0.4)
    assert panel.applied[-1].phases.tolist() == phases(second.codebook)


@pytest.mark.parametrize("power", ["total", "per-element"])
def test_a_beam_has_codes_and_weights_that_agree(power):
    panel = Panel()
    profile = hardware("steps", power, antennas=8, levels=16, max_active=6)
    hwcast.loop(panel, panel.readers, **QUICK | {"profile": profile})
    for beam in panel.applied:
        drive = 10 ** (np.array([0, -2.5, -7, -np.inf])[beam.gains] / 20)
        assert beam.weights == pytest.approx(drive * np.exp(2j * np.pi * beam.phases / 16))
        assert ((beam.phases == -1) == (beam.gains == -1)).all()
        assert (beam.phases >= 0).sum() <= 6


def test_subarrays_are_probed_and_designed():
    panel = Panel()
    profile = hardware("phases", antennas=8, levels=16, rf_chains=2, wiring="subarray")
    result = hwcast.loop(panel, panel.readers, **QUICK | {"profile": profile})
    beam = panel.applied[-1]
    assert beam.weights == pytest.approx(
        np.exp(2j * np.pi * beam.phases / 16) * beam.digital.repeat(4)
    )
    assert abs(np.angle(beam.digital)).max() <= np.pi / 16
    assert panel.true_db().min() == pytest.approx(result.codebook.sectors[0].min_snr_db, abs=0.3)
    assert (
        panel.true_db().min() > hwcast.design(panel.channels, profile).sectors[0].min_snr_db - 0.3
    )


def test_complex_readings_need_one_probe_per_element():
    panel = Panel(field=True, noise_db=0.02)
    csi = hwcast.measure(panel, panel.readers, **MEASURE | {"probes": 8, "max_probes": 8})
    assert abs(found(csi) - panel.channels).max() < 0.03 * abs(panel.channels).max()


@pytest.mark.parametrize(("field", "drift"), [(False, 0.015), (True, 0.01 + 0.05j)])
def test_the_reference_beam_takes_drift_out(field, drift):
    errors_db = []
    for removed in (False, True):
        panel = Panel(field=field, drift=drift)
        csi = hwcast.measure(panel, panel.readers, drift=removed, **MEASURE)
        now = panel.channels * np.exp(drift * len(panel.applied))
        errors_db.append(error_db(found(csi), now).max())
    assert errors_db[0] > -15 > -28 > errors_db[1]


def test_readings_wait_for_the_beam_to_settle(monkeypatch):
    panel, waits = Panel(), []
    monkeypatch.setattr(time, "sleep", lambda s: waits.append((s, len(panel.applied))))
    panel.fault = lambda _: None if waits[-1] == (0.25, len(panel.applied)) else "too soon"
    hwcast.measure(panel, panel.readers, settle_s=0.25, **MEASURE)
    assert len(waits) == len(panel.applied)


def test_sources_are_measured_one_at_a_time():
    panel, turned_on = Panel(), []
    result = hwcast.loop(
        panel,
        lambda: panel.read(int(turned_on[-1][1])),
        sources=["s0", "s1"],
        switch=turned_on.append,
        **QUICK,
    )
    assert turned_on == ["s0", "s1", "s0"]
    assert error_db(found(result.csi), panel.channels).max() < -25
    assert [s.measured_db for s in result.stations] == pytest.approx(panel.true_db(), abs=0.2)


def test_levels_become_snrs_only_with_a_noise_level(cli):
    panel = Panel(stations=3)
    panel.channels *= [[1e3], [1], [1e3]]  # One user is below the least SNR, and two above.
    hwcast.save_csi(hwcast.measure(panel, panel.readers, **MEASURE), "csi.h5")
    design = "design", "--csi", "csi.h5", "--antennas", 8, "--effort", 0.1
    for sectors in (2, "auto"):
        result = json.loads(cli(*design, "--sectors", sectors, "--json").stdout)
        assert (result["unserved"], result["level_unit"]) == ([], "dB")
        assert {(user["mcs"], user["rate_mbps"]) for user in result["users"]} == {(None, None)}
    text = cli(*design, "--sectors", 2, "-o", "beams.json").stdout
    assert "Level (dB)" in text
    assert "Mbit/s" not in text + cli("evaluate", "beams.json", "--csi", "csi.h5").stdout
    assert "MCS" in cli(*design, "--noise-dbm", -80).stdout
    assert "taken for SNRs" in cli("convert", "csi.h5", "-o", "csi.npy").stderr

    known = hwcast.measure(panel, panel.readers, noise_dbm=-80, **MEASURE)
    assert known.level_unit is None
    assert error_db(found(known), panel.channels * 1e4).max() < -25


def test_a_repeated_floor_value_is_not_heard():
    panel = Panel(stations=1)
    csi = hwcast.measure(panel, lambda: db if (db := panel.read(0)) > -64 else -100, **MEASURE)
    assert csi.attachments["readings_missing"].sum() >= 4
    assert np.nanmin(csi.attachments["readings_level_db"]) > -65
    assert error_db(found(csi), panel.channels).max() < -25


@pytest.mark.parametrize("unheard", [None, float("nan"), -np.inf, -140])
def test_a_station_that_hears_nothing_is_left_out(unheard):
    panel = Panel()
    with pytest.warns(HwcastWarning, match="far is left out"):
        result = hwcast.loop(panel, panel.readers | {"far": lambda: unheard}, **QUICK)
    assert (result.kept, list(result.absent)) == (True, ["far"])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (fail_at(5), "s0: reading failed: OSError: the meter is unplugged"),
        (lambda _: exit(1), "SystemExit"),
        (lambda _: time.sleep(60), "did not return within 0.2 s"),
        (lambda _: "-61.5", "returned '-61.5'"),
        (lambda _: [1.0, 2.0], "a reading is a number"),
        (lambda _: True, "returned True"),
        (lambda _: 9.91e37, "beyond ±300 dB"),
        (lambda _: np.inf, "beyond ±300 dB"),
        (lambda panel: 1j if len(panel.applied) == 3 else None, "mixes dB with complex"),
        (lambda _: -70, "reads the same for all"),
        (lambda _: np.nan, "no station heard"),
    ],
)
def test_trouble_is_a_device_error_with_its_cause(fault, message):
    panel, put_back = Panel(fault=fault), []
    panel.put_back = lambda: put_back.append(True)
    with pytest.raises(DeviceError, match=f"{message}.*earlier beam was put back"):
        hwcast.measure(panel, panel.readers, timeout_s=0.2, **MEASURE)
    assert put_back == [True]


def test_every_call_stays_on_the_callers_thread_and_a_hang_there_still_ends():
    threads, errors = set(), []

    def fault(panel):
        threads.add(threading.get_ident())
        while len(panel.applied) == 3:
            time.sleep(0.01)

    def run():
        panel = Panel(fault=fault)
        with pytest.raises(DeviceError, match="did not return") as caught:
            hwcast.measure(panel, panel.readers, timeout_s=0.2, **MEASURE)
        errors.append(caught.value)

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    worker.join(30)
    assert (threads, len(errors)) == ({worker.ident}, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profile": None}, "--profile"),
        ({"profile": "paper"}, "analog array"),
        ({"select": True}, "nothing to lock"),
        ({"listen": True}, "no sectors of its own"),
        ({"solver": "none"}, "no solver"),
        ({"probes": 4}, "at least 8"),
        ({"sources": ["a"]}, "go together"),
        ({"stations": {}}, "name each station"),
        ({"stations": {"desk": -60.0}}, "URL or a function"),
        ({"device": SimpleNamespace()}, "apply"),
        ({"device": "sim://", "profile": "talon"}, "cannot hold one beam"),
    ],
)
def test_bad_settings_are_refused_before_any_beam(changes, message):
    panel = Panel()
    with pytest.raises(InputError, match=message):
        hwcast.loop(**{"device": panel, "stations": panel.readers} | QUICK | changes)
    assert not panel.applied


def test_a_watch_follows_a_station_that_moves():
    panel = Panel()
    panel.simulated, passes = True, []
    for event in watch(
        panel, panel.readers, duration_s=12, **QUICK | {"probes": 96, "max_probes": 96}
    ):
        if isinstance(event, LoopResult):
            passes.append(event)
            if len(passes) == 1:
                panel.channels[0] *= np.exp(1j * np.arange(8))
    assert [result.kept for result in passes] == [True, True]
    assert panel.true_db().min() > passes[1].stations[0].previous_db + 3
    assert panel.applied[-1].phases.tolist() == phases(passes[1].codebook)


def test_the_example_fits_in_20_lines_and_beats_steering():
    path = ROOT / "examples" / "own_rig.py"
    assert len(path.read_text().splitlines()) <= 20
    result = runpy.run_path(str(path))["result"]
    assert result.worst_db > result.worst_original_db + 10


def test_the_report_names_the_sector_that_stays_and_all_are_saved(cli):
    rig = "--profile", "nr-fr2", "--device", "sim://"
    quick = "--probes", 48, "--sweeps", 1, "--effort", 0.1
    text = cli("loop", *rig, *quick, "--sectors", 2, "-o", "beams.json").stdout
    first, _ = hwcast.load_codebook("beams.json").sectors
    assert f"one at a time: sector {first.id}." in text
