"""The commands that an owner runs, on each served array, judged by the simulator's own physics."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import hwcast
from hwcast.formats.documents.profile_toml import load_profile
from tests.support.served_arrays import (
    IDEAL,
    KINDS,
    as_its_owner_left_it,
    codebook,
    flags,
    on_air,
    served,
    state,
)

QUICK = ("--sweeps", 1, "--probes", 48)


def slow_but(*quick):
    return [pytest.param(k, marks=() if k in quick else pytest.mark.slow) for k in KINDS]


def full_drive_db(rig):
    """Each station's SNR if it had all elements to itself, in phase."""
    sums = np.abs(rig.panel.channels).sum(axis=1)
    return 20 * np.log10(sums) - 10 * np.log10(rig.panel.profile.antennas)


@pytest.mark.parametrize("kind", slow_but("phaser"))
def test_calibrate_finds_each_elements_error_and_puts_the_beam_back(cli, kind):
    with served(kind, ["pluto"], horn=[(0, 0)], phase_error_deg="unknown") as rig:
        before = as_its_owner_left_it(rig)
        found = json.loads(cli("calibrate", *flags(rig), "--json").stdout)
        assert state(rig) == before
    assert found["simulated"]
    errors = [10 ** (e["gain_db"] / 20) * 1j ** (e["phase_deg"] / 90) for e in found["elements"]]
    truth = rig.panel.channels[0]
    assert abs(np.vdot(errors, truth)) / np.linalg.norm(errors) / np.linalg.norm(truth) > 0.995


@pytest.mark.parametrize("kind", slow_but("adar1000"))
def test_loop_leaves_nearly_the_best_beam_on_the_array(cli, kind):
    with served(kind, ["pluto"], phase_error_deg="unknown") as rig:
        radiate, levels_db = rig.panel.apply_settings, []

        def noting(*settings):
            radiate(*settings)
            levels_db.append(rig.panel.true_snr_db()[0])

        rig.panel.apply_settings = noting
        cli("loop", *flags(rig), *QUICK)
    # A Sivers's radio goes off as hwcast leaves.
    left_db = [level_db for level_db in levels_db if level_db > -100 or kind != "sivers"][-1]
    assert left_db > full_drive_db(rig)[0] - 0.3


@pytest.mark.slow
@pytest.mark.parametrize("command", ["calibrate", "loop"])
@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("adar1000", "reject@400"),
        ("adar1000", "timeout@400"),
        ("phaser", "drop@400"),
        ("phaser", "sta1:garbage@60"),
        ("bbox-lite", "garbage@30"),
        ("bbox-lite", "sta1:drop@60"),
        ("sivers", "drop@40"),
        ("sivers", "sta1:timeout@60"),
    ],
)
def test_a_fault_ends_with_code_3_and_the_run_resumes(cli, command, kind, fault):
    with served(kind, ["pluto"], horn=[(0, 0)]) as rig:
        before = as_its_owner_left_it(rig)
        words = [command, *flags(rig), *QUICK, "--save-readings", "log.jsonl"]
        rig.inject(fault)
        failed = cli(*words, "--timeout", 1 if "timeout" in fault else 30, code=3)
        assert "Traceback" not in failed.output
        assert "log.jsonl" in failed.stderr
        assert state(rig) == before
        cli(*words, "--resume")


def test_push_applies_the_chosen_sector(cli):
    with served("adar1000", horn=[(0, 0)], **IDEAL) as rig:
        codebook(rig.panel.profile, [0] * 8, [0, 32, 64, 96, -1, 0, 0, 0]).save("two.json")
        push, before = ("push", "two.json", "--device", rig.device), state(rig)
        assert "--select-sector" in cli(*push, code=2).stderr
        assert "no sector 3" in cli(*push, "--select-sector", 3, code=2).stderr
        assert "only to a router" in cli(*push, "--persist", code=2).stderr
        assert "needs a router" in cli("restore", "--device", rig.device, code=2).stderr
        assert "would apply" in cli(*push, "--select-sector", 2, "--dry-run").stdout
        rig.inject("reject@90")
        assert "was put back" in cli(*push, "--select-sector", 2, code=3).stderr
        assert state(rig) == before
        assert "(simulated)" in cli(*push, "--select-sector", 2).stdout
        assert on_air(rig) == pytest.approx([1, 1j, -1, -1j, 0, 1, 1, 1])


def test_push_refuses_a_codebook_for_other_hardware():
    with served("bbox-lite") as rig, pytest.raises(hwcast.InputError, match="4 elements"):
        hwcast.push(codebook(load_profile("phaser"), [0] * 8), rig.device)


@pytest.mark.slow
def test_calibrate_design_push_steers_a_board_with_a_reversed_sign(cli):
    unit = {"horn": [(0, 0), (12, 0)], "sign": "reversed"}
    with served("adar1000", **unit) as rig:
        cli("calibrate", *flags(rig), "--direction", 0, "--direction", 12, "-o", "mine.toml")
        cli("design", "--profile", "mine.toml", "--angles", -35, "-o", "beam.json")
        cli("push", "beam.json", "--device", rig.device)
        rig.panel.turn(-35)
        assert rig.panel.true_snr_db()[0] > full_drive_db(rig)[0] - 0.3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["phaser", "bbox-one", "sivers"])
def test_sim_serve_prints_what_another_process_needs(kind):
    hwcast = [sys.executable, "-c", "from hwcast.cli.main import main; main()"]
    serving = [*hwcast, "sim", "serve", "--rig", kind, "--meter", "pluto", "--json"]
    with served(kind), subprocess.Popen(serving, stdout=subprocess.PIPE) as server:
        try:
            told = json.loads(server.stdout.readline())
            assert all("://127.0.0.1:" in url for url in [told["device"], *told["stations"]])
            doctor = [*hwcast, "doctor", *told["command"][2:], "--json"]
            said = subprocess.check_output(doctor, env=os.environ | told["environment"])
        finally:
            server.terminate()
    assert (json.loads(said)["can_measure"], server.returncode) == (True, 0)


@pytest.mark.slow
def test_one_served_pluto_hears_each_source_in_turn():
    with served("phaser", stations=2) as rig:
        sources = {"sources": rig.panel.names, "switch": rig.switch}
        csi = hwcast.measure(rig.device, rig.stations[:1], probes=48, sweeps=1, **sources)
        with pytest.raises(hwcast.InputError, match="no source 'sta3'"):
            rig.switch("sta3")
    for found, truth in zip(csi.channels[:, 0, 0], rig.panel.channels, strict=True):
        assert abs(np.vdot(found, truth)) / np.linalg.norm(found) / np.linalg.norm(truth) > 0.99
