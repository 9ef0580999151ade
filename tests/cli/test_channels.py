"""`--csi`, `simulate` and `convert`, as a user runs them."""

import json
import os
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from hwcast.cli.main import main
from hwcast.workflows.inputs import load_csi
from tests.support.channel_files import gaussian, qd_text, ray
from tools.reference_data import ROOT

DATA = ROOT / "data"


def test_simulate_gives_the_room_that_design_uses(cli):
    assert "8 simulated users" in cli("simulate", "--seed", 3, "-o", "room.h5").stdout
    cli("design", "--seed", 3, "-o", "book.json")
    provenance = json.loads(Path("book.json").read_text())["provenance"]
    assert provenance["csi_sha256"] == load_csi("room.h5").sha256()


def test_simulate_takes_its_defaults_from_the_profile(cli):
    cli("simulate", "--profile", "paper", "--model", "geometric", "--users", 400, "-o", "a.npy")
    channels = np.load("a.npy")
    assert channels.shape == (400, 3, 20)
    assert np.mean(np.abs(channels) ** 2) == pytest.approx(1, abs=0.1)
    line = ("--profile", "paper", "--rx-antennas", 1)
    cli("simulate", *line, "--angles", "-30", "--snr-db", 20, "-o", "b.npy")
    np.testing.assert_allclose(np.load("b.npy"), [10 * (-1j) ** np.arange(20)])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--users", 10**9], "limit is 20,000"),
        (["--users", 0], "no users"),
        (["--angles", "10,x"], "--angles takes degrees"),
        (["--angles", "10", "--users", 2], "leave out"),
        (["--paths", 2], "only to --model geometric"),
        (["--snr-db", "nan"], "SNR must be"),
        (["-o", "a.txt"], "must end in one of"),
    ],
)
def test_simulate_refuses(flags, message, cli):
    assert message in cli("simulate", "-o", "a.h5", *flags, code=2).stderr
    assert not os.listdir()


def test_a_chain_of_conversions_loses_no_digit(cli):
    np.save("0.npy", channels := gaussian(3, 2, 20) * 1e-9)
    names = ["0.npy", "1.h5", "2.csv", "3.mat", "4.npz", "5.npy"]
    for source, target in pairwise(names):
        result = json.loads(cli("convert", source, "-o", target, "--json").stdout)
        assert (result["users"], result["rx_antennas"], result["tx_antennas"]) == (3, 2, 20)
    assert np.array_equal(scipy.io.loadmat("3.mat")["H"], channels)
    assert np.array_equal(np.load("5.npy"), channels)


def test_convert_applies_the_reading_flags(cli):
    channels = gaussian(3, 32)
    channels[1] = 0
    np.savez("in.npz", H=channels.T, other=channels.T + 1)
    flags = ["--variable", "H", "--layout", "tx,user", "--element-order", "reverse", "--conjugate"]
    flags += ["--tx-power-dbm", 10, "--noise-dbm", -10, "-o", "out.h5"]
    assert "user 1: no signal" in cli("convert", "in.npz", *flags, code=2).stderr
    assert "user 1" in cli("convert", "in.npz", *flags, "--drop-silent").stderr
    csi = load_csi("out.h5")
    np.testing.assert_allclose(csi.channels[:, 0, 0], 10 * channels[::2, ::-1].conj())
    assert csi.names == ("0", "2")


def test_convert_passes_rays_through_the_given_array(cli):
    Path("Tx0Rx1.txt").write_text(qd_text([[], [ray(azimuth=40, gain_db=-60)]]))
    Path("array.csv").write_text("azimuth_deg,h0,h1\n0,1,1\n30,1,1j\n")
    flags = ["--profile", "paper", "--antennas", 2, "--rf-chains", 1, "--rx-antennas", 1]
    flags += ["--time-step", 1, "--orientation", 10, "--array", "array.csv"]
    cli("convert", ".", *flags, "--tx-power-dbm", 10, "--noise-dbm", -70, "-o", "h.npy")
    ((first, second),) = np.load("h.npy")
    np.testing.assert_allclose([abs(first), second / first], [10, 1j])


def test_convert_never_overwrites_its_input(cli):
    shutil.copy(DATA / "stations.csv", "a.csv")
    assert "is also an input" in cli("convert", "a.csv", "-o", "a.csv", code=2).stderr


def test_several_files_are_snapshots_of_the_same_users(cli):
    stations = DATA / "stations.csv"
    assert "4 simulated users in 8 rows" in cli("convert", stations, stations, "-o", "a.h5").stdout
    np.save("b.npy", gaussian(4, 2, 32))
    assert "must agree" in cli("design", "--csi", stations, "--csi", "b.npy", code=2).stderr


def _with(value):
    channels = gaussian(4, 32)
    channels[2] = value
    return channels


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        (_with(np.nan), "NaN or infinite values for user 2"),
        (_with(0), "user 2: no signal"),
        (gaussian(4, 30), "the CSI is 4 × 30, but the profile has 32 transmit antennas"),
        (np.zeros((20_001, 32), dtype=np.int8), "20,001 users, and hwcast's limit is 20,000"),
        (np.zeros((0, 32)), "is empty"),
        (np.array(["a"]), "not numbers"),
    ],
)
def test_bad_channels_get_one_message_and_no_file(channels, message, cli):
    np.save("h.npy", channels)
    error = cli("design", "--csi", "h.npy", code=2).stderr
    assert error.startswith("Error: h.npy: ")
    assert message in error
    assert os.listdir() == ["h.npy"]


def test_files_of_other_kinds_are_named_for_what_they_are(cli):
    cli("design", "-o", "book.json")
    for name in ("npz", "mat", "h5", "csv"):
        cli("export", "book.json", "--format", name, "-o", f"book.{name}")
    os.mkdir("folder")
    os.mkfifo("pipe")
    kinds = {f"book.{name}": "codebook" for name in ("json", "npz", "mat", "h5", "csv")}
    kinds |= {DATA / "array.csv": "--array", ROOT / "firmware_profiles/talon.toml": "TOML"}
    kinds |= {"folder": "no Q-D trace", "pipe": "is a pipe", "absent.npy": "cannot be read"}
    kinds["x" * 300] = "cannot be read"
    for path, words in kinds.items():
        assert words in cli("design", "--csi", path, code=2).stderr


def test_no_command_gives_one_flag_two_meanings():
    for name in main.list_commands(None):
        flags = [flag for option in main.get_command(None, name).params for flag in option.opts]
        assert len(flags) == len(set(flags)), name


def test_reading_npy_loads_no_slow_library(tmp_path):
    np.save(tmp_path / "h.npy", gaussian(2, 32))
    script = (
        "import sys; from hwcast.workflows.inputs import load_csi; load_csi('h.npy', 'talon'); "
        "sys.exit(' '.join({'h5py', 'scipy', 'numba'} & set(sys.modules)) or None)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("angles", ["-30 10", "[-30, 10]"])
def test_angles_as_matlab_and_python_list_them(angles, cli):
    cli("simulate", "--angles", angles, "-o", "a.h5")
    assert load_csi("a.h5").azimuths_deg.tolist() == [-30, 10]


def test_a_mikrotik_log_on_another_devices_profile_draws_a_warning(cli):
    def said(*flags):
        return cli("convert", ROOT / "data/aoa.log", *flags, "-o", "a.h5").stderr

    assert "measured on a MikroTik" in said("--profile", "talon")
    assert "measured on a MikroTik" not in said() + said("--profile", "mikrotik-wap60g")
