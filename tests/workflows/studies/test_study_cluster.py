"""A study on a real `dask scheduler` and two `dask worker`s, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import hwcast
from hwcast.model.errors import InputError
from hwcast.workflows.studies import pools
from hwcast.workflows.studies.study import run_study

pytest.importorskip("distributed")

STUDY = """
realizations = 6
[grid]
profile = "paper"
antennas = 6
rf_chains = [2, "digital"]
users = 5
[[solvers]]
name = "lb-gdm"
set = { explorations = [2, 5] }
"""

# Dask finds its own IP by aiming a socket at a public address, unless it is told its host. Every
# process below is told, and this hook stops and records any address other than loopback.
GUARD = """
import os, sys

def watch(event, args):
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = args[1][0] if isinstance(args[1], tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = args[0]
    else:
        return
    if host is not None:
        with open(os.environ["HOSTS_LOG"], "a") as log:
            print(host, file=log)
        if host != "127.0.0.1":
            raise PermissionError(f"this test stays on loopback, not {host!r}")

sys.addaudithook(watch)
"""
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_for(condition, what):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    """Start guarded Python processes that log to NAME.log, and end them after the test."""
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(hwcast.__file__).parents[1])]),
        "HOSTS_LOG": str(tmp_path / "hosts"),
        "DASK_TEMPORARY_DIRECTORY": str(tmp_path),
    }
    with ExitStack() as stack:

        def run(name, *args):
            log = stack.enter_context((tmp_path / f"{name}.log").open("w"))
            process = subprocess.Popen(
                [sys.executable, "-m", *args], cwd=tmp_path, env=environment, stdout=log, stderr=log
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield run


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, start):
    (tmp_path / "study.toml").write_text(STUDY)
    local = run_study(tmp_path / "study.toml", tmp_path / "local", jobs=1)

    def logged(name):
        return (tmp_path / f"{name}.log").read_text()

    def cells_done():
        journal = tmp_path / "cluster/cells.jsonl"
        return len(journal.read_text().splitlines()) - 1 if journal.exists() else 0

    start("scheduler", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "at.json")
    wait_for(lambda: "Scheduler at" in logged("scheduler"), "the scheduler")
    wait_for(lambda: (tmp_path / "at.json").exists(), "its address")
    wait_for(lambda: (tmp_path / "at.json").read_text().endswith("}"), "its whole address")
    address = json.loads((tmp_path / "at.json").read_text())["address"]
    victim, survivor = (
        start(name, "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", threads)
        for name, threads in (("victim", "1"), ("survivor", "2"))
    )
    wait_for(lambda: logged("scheduler").count("Starting worker compute") == 2, "the workers")
    # While the survivor is paused with cells in hand, the study cannot finish before the kill.
    survivor.send_signal(signal.SIGSTOP)
    study = start("study", "hwcast", "study", "study.toml", "-o", "cluster", "--scheduler", address)
    wait_for(lambda: cells_done() or study.poll() is not None, "the first cell")
    victim.kill()
    assert 0 < cells_done() < len(local.rows), logged("study")
    survivor.send_signal(signal.SIGCONT)
    assert study.wait(180) == 0, logged("study")

    def figures(folder):
        lines = (tmp_path / folder / "results.csv").read_text().splitlines()
        return [line.rpartition(",")[0] for line in lines]  # The last column is the time.

    assert figures("cluster") == figures("local")
    assert cells_done() == len(local.rows) == 24
    assert set((tmp_path / "hosts").read_text().split("\n")) == {"127.0.0.1", ""}


SCRIPT = """
import sys
sys.path.insert(0, "lab")  # The workers have no such folder on their path.
import hwcast, method

def mine(channels, profile, rng):
    return method.best_of(20, channels, rng)

options = {"solver": mine, "profile": hwcast.load_profile("paper", rf_chains=1), "realizations": 3}
address = open("address").read()
there = hwcast.study({}, "cluster", scheduler=address, **options)
here = hwcast.study({}, "local", jobs=1, **options)
assert [row["min_snr"] for row in there.rows] == [row["min_snr"] for row in here.rows] != []
hwcast.study({}, "failing", scheduler=address, **options | {"solver": lambda *_: 1 / 0})
"""
METHOD = """
def best_of(tries, channels, rng):
    beams = 1j ** rng.integers(4, size=(tries, channels.shape[-1]))
    return max(beams, key=lambda x: abs(channels @ x).min())
"""


@pytest.mark.slow
def test_a_scripts_function_and_its_module_travel_to_the_workers(tmp_path, start):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/method.py").write_text(METHOD)
    (tmp_path / "compare.py").write_text(SCRIPT)
    start("scheduler", "dask", "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", "at.json")
    at = tmp_path / "at.json"
    wait_for(lambda: at.exists() and at.read_text().endswith("}"), "the scheduler's address")
    (tmp_path / "address").write_text(address := json.loads(at.read_text())["address"])
    start("worker", "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1")
    start("compare", "compare").wait(300)
    log = (tmp_path / "compare.log").read_text()
    assert "HwcastError: solver lambda failed" in log, log
    assert set((tmp_path / "hosts").read_text().split("\n")) == {"127.0.0.1", ""}


def test_no_scheduler_at_the_address(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(STUDY)
    monkeypatch.setattr(pools, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            run_study(tmp_path / "study.toml", tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_without_dask_the_remedy_is_named(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(STUDY)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"hwcast\[cluster\]"):
        run_study(tmp_path / "study.toml", tmp_path / "out", scheduler="")
