import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hwcast
from hwcast.formats.documents.profile_toml import profile_path
from tests.support.board_files import board_file
from tests.support.problems import rayleigh


def test_the_demo_is_labelled_and_never_overwrites(cli):
    text = cli("design", "--profile", "talon").stdout
    assert "8 users, simulated" in text
    assert text.count("bottleneck") == 1
    assert "Gain over the best steered beam: +" in text
    first = Path("codebook.json").read_bytes()
    assert "codebook-2.json" in cli("design", "--seed", 1).stdout
    assert Path("codebook.json").read_bytes() == first
    assert hwcast.Codebook.load("codebook.json").simulated


def test_from_channels_to_a_board_file_and_back(cli):
    channels = 3 * rayleigh(0, 5, 32)
    np.save("lab.npy", channels)
    Path("mine.brd").write_bytes(board_file())
    report = json.loads(cli("design", "--csi", "lab.npy", "-o", "beam.json", "--json").stdout)
    x = np.array(json.loads(Path("beam.json").read_bytes())["sectors"][0]["weights"]) @ [1, 1j]
    expected_db = 20 * np.log10(np.abs(channels @ x))
    assert [user["snr_db"] for user in report["users"]] == pytest.approx(expected_db)
    assert (report["bottleneck"], report["simulated"]) == (str(expected_db.argmin()), False)
    cli("export", "beam.json", "--format", "talon-brd", "--base", "mine.brd", "-o", "new.brd")
    again = json.loads(cli("evaluate", "new.brd", "--csi", "lab.npy", "--json").stdout)
    assert [user["snr_db"] for user in again["users"]] == pytest.approx(expected_db)


def test_one_user_is_best_served_by_steering_at_it(cli):
    flags = ("--profile", "paper", "--rf-chains", 20, "--rx-antennas", 1, "--json")
    report = json.loads(cli("design", "--angles", 30, *flags).stdout)
    assert report["min_snr_db"] == pytest.approx(10 * np.log10(20), abs=1e-3)
    assert report["steered"]["azimuth_deg"] == pytest.approx(30, abs=0.5)
    assert 0 <= report["gain_over_steered_db"] + 1e-3 < 0.05


@pytest.mark.parametrize(
    ("flags", "warning"),
    [(["--angles", "-20,85"], "85°"), (["--max-active", 16, "--effort", 0.1], "EIRP")],
)
def test_warnings_go_to_standard_error(cli, flags, warning):
    result = cli("design", "--json", *flags)
    assert warning in result.stderr
    assert json.loads(result.stdout)["codebook"] == "codebook.json"


def changed(row, value):
    channels = rayleigh(0, 5, 32)
    channels[row] = value
    return channels


@pytest.mark.parametrize(
    ("channels", "flags", "message"),
    [
        (changed(2, np.nan), [], "NaN or infinite values for user 2"),
        (changed(3, 0), [], "user 3: no signal"),
        (rayleigh(0, 5, 16), [], "16"),
        (rayleigh(0, 5, 32), ["--profile", "typo.toml"], "unknown key 'phase_level'"),
        (rayleigh(0, 5, 32), ["--profile", "tallon"], "did you mean 'talon'"),
        (rayleigh(0, 5, 32), ["--set", "xi"], "NAME=VALUE"),
        (rayleigh(0, 5, 32), ["-o", "lab.npy"], "also an input"),
        (rayleigh(0, 5, 32), ["-o", "absent/book.json"], "folder does not exist"),
    ],
)
def test_bad_input_names_the_cause_and_writes_nothing(cli, channels, flags, message):
    np.save("lab.npy", channels)
    text = profile_path("talon").read_text("utf-8")
    Path("typo.toml").write_text(text.replace("\nphase_levels", "\nphase_level", 1), "utf-8")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli("design", "--csi", "lab.npy", *flags, code=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_users_own_profile_is_not_overwritten(cli):
    Path("mine.toml").write_bytes(profile_path("talon").read_bytes())
    cli("design", "--profile", "mine.toml", "-o", "mine.toml", code=2)
    assert Path("mine.toml").read_bytes() == profile_path("talon").read_bytes()


@pytest.mark.parametrize("profile", ["talon", pytest.param("paper", marks=pytest.mark.slow)])
def test_first_use_announces_compiling_and_later_runs_give_the_same_without_it(tmp_path, profile):
    def run(name):
        command = [sys.executable, "-X", "importtime", "-m", "hwcast", "design", "-o", name]
        command += ["--profile", profile]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, check=True)
        return done.stderr.decode()

    assert run("cold.json").count("Compiling") == 1
    warm = run("warm.json")
    assert "Compiling" not in warm
    assert (tmp_path / "cold.json").read_bytes() == (tmp_path / "warm.json").read_bytes()
    imported = {line.rpartition("|")[2].strip() for line in warm.splitlines()}
    assert "numba" in imported
    assert not imported & {"h5py", "cvxpy", "asyncssh", "matplotlib", "dask", "scipy.io"}
