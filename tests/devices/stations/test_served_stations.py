"""`calibrate` and `loop` with each station's real client library, against served rigs."""

import json
import subprocess
import sys

import numpy as np
import pytest

import hwcast
from tests.support.served_arrays import as_its_owner_left_it, flags, model, served, state
from tools.benchmark_adar1000 import best_worst_db

QUICK = ("--probes", 48, "--sweeps", 1, "--settle", 0)


def without_lag(rig):
    for endpoint in rig.endpoints.values():
        if endpoint.kind == "modem":
            endpoint.model.refresh_s = 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_two_sensors_bring_an_uncalibrated_board_within_0_3_db_of_the_best(cli, seed):
    exact = {"state_error_db": 0, "state_error_deg": 0}  # The bound knows no states.
    with served("adar1000", ["u2000", "nrp"], noise_db=0.1, seed=seed, **exact) as rig:
        cli("loop", *flags(rig), *QUICK, "--max-probes", 48)
        loss_db = best_worst_db(rig.panel.channels) - rig.panel.true_snr_db().min()
    assert -0.01 < loss_db < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("meters", "loss_db"), [(["fsw", "xseries"], 0.5), (["pna", "zva"], 0.5), (["modem"] * 2, 1)]
)
def test_loop(cli, meters, loss_db):
    with served("adar1000", meters) as rig:
        without_lag(rig)
        assert "simulated" in cli("loop", *flags(rig), *QUICK).stdout
        assert rig.panel.true_snr_db().min() > best_worst_db(rig.panel.channels) - loss_db


@pytest.mark.slow
@pytest.mark.parametrize(
    ("meter", "probes", "error_deg"), [("nrp", 48, 5), ("pna", 16, 5), ("modem", 48, 10)]
)
def test_calibrate(cli, meter, probes, error_deg):
    with served("adar1000", [meter], horn="0") as rig:
        without_lag(rig)
        options = ("--probes", probes, "--settle", 0, "--direction", 0)
        cli("calibrate", *flags(rig), *options, "-o", "mine.toml")
    found = np.exp(1j * np.radians(hwcast.load_profile("mine.toml").array.phase_offsets_deg))
    errors = rig.panel.unit.errors / found
    assert np.abs(np.angle(errors / errors.mean(), deg=True)).max() < error_deg


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["reject", "drop", "timeout", "garbage"])
@pytest.mark.parametrize(("command", "meter"), [("loop", "fsw"), ("calibrate", "modem")])
def test_a_stations_fault_ends_the_run_with_everything_put_back(cli, command, meter, fault):
    with served("adar1000", [meter], horn="0") as rig:
        without_lag(rig)
        before, settings = as_its_owner_left_it(rig), getattr(model(rig, "sta1"), "settings", {})
        earlier = dict(settings)
        rig.inject(f"sta1:{fault}@{30 if meter == 'fsw' else 10}")
        more = ("--direction", 0, "-o", "mine.toml") if command == "calibrate" else ()
        result = cli(command, *flags(rig), *QUICK, *more, "--timeout", 1, code=3)
        assert rig.stations[0].partition("?")[0] in result.stderr
        assert "earlier beam was put back" in result.stderr
        assert (state(rig), settings) == (before, earlier)


@pytest.mark.slow
def test_sim_serve_prints_a_command_that_works(cli):
    serve = [
        "-m",
        "hwcast",
        "sim",
        "serve",
        "--rig",
        "sivers",
        "--meter",
        "u2000",
        "--meter",
        "modem",
        "--json",
    ]
    with subprocess.Popen([sys.executable, *serve], stdout=subprocess.PIPE) as server:
        try:
            command = json.loads(server.stdout.readline())["command"]
            result = cli(*command[1:], "--probes", 48, "--sweeps", 1, "--settle", 0.025)
        finally:
            server.terminate()
    assert "Measured 2 stations" in result.stdout
    assert "different scales (dBm, dBm/RE)" in result.stderr
