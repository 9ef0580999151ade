"""Every argument of a design has its effect, and the codebook records the run that made it."""

import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.study_toml import Study
from hwcast.model.beam import Beam
from hwcast.model.support.schema import Schema
from hwcast.solvers import registry
from hwcast.solvers.base import Solution
from hwcast.workflows.evaluating.assess import assess
from hwcast.workflows.studies.study import run_study
from tests.support.problems import hardware, rayleigh
from tools.reference_data import ROOT, shared_file

TRACE, ARRAY = ROOT / "data/qdOutput.json", ROOT / "data/array.csv"
pytestmark = pytest.mark.filterwarnings("ignore::hwcast.HwcastWarning")


def test_a_trace_goes_through_the_array_that_is_given(tmp_path, monkeypatch):
    ours, built_in = (hwcast.load_csi(TRACE, "talon", array=array) for array in (ARRAY, None))
    assert ours.sha256() != built_in.sha256()
    book = hwcast.design(TRACE, array=ARRAY, effort=0.05)
    assert book.provenance["csi_sha256"] == ours.sha256()
    assert hwcast.evaluate(book, TRACE, array=ARRAY) == hwcast.evaluate(book, ours)
    pictures = [tmp_path / "trace.svg", tmp_path / "csi.svg"]
    for path, csi in zip(pictures, (TRACE, ours), strict=True):
        hwcast.plot(book, path, csi=csi, array=ARRAY, kinds=["snr"])
    assert pictures[0].read_bytes() == pictures[1].read_bytes()
    with pytest.raises(hwcast.InputError, match=r"absent\.csv"):
        hwcast.design(ours, array="absent.csv")


@pytest.mark.parametrize("sectors", [1, 2])
def test_provenance_is_of_the_run_that_made_the_beam(sectors):
    channels, profile = 10 * rayleigh(0, 6, 8), hardware(8, 1, 4)
    book = hwcast.design(channels, profile, sectors=sectors, offsets_db={0: 6}, solver="exact")
    channels[0] *= 10 ** (-6 / 20)
    runs = [hwcast.design(channels[list(s.users)], profile, solver="exact") for s in book.sectors]
    weakest = min(runs, key=lambda run: run.sectors[0].min_snr_db)
    assert book.provenance["settings"] == weakest.provenance["settings"]


def test_with_a_spread_too_provenance_is_of_the_whole_run():
    csi, solving = hwcast.simulate(angles_deg=[0, 20]), {"solver": "lb-gdm", "effort": 0.3}
    plain, spread = (hwcast.design(csi, spread_deg=deg, **solving).provenance for deg in (0, 3))
    assert spread["settings"] == plain["settings"]
    assert spread["history"]["steps"][-1] == plain["history"]["steps"][-1] > 1


def test_an_offset_takes_a_name_or_else_a_row():
    def offsets(names, given):
        csi = hwcast.Csi.from_array(rayleigh(0, 3, 32), names=names)
        return hwcast.design(csi, offsets_db=given, effort=0.01).provenance["offsets_db"]

    assert offsets(["desk", "door", "0"], {1: 3, "0": 2}) == {"door": 3, "0": 2}
    assert offsets(["101", "102", "103"], {"0": 3}) == {"101": 3}
    with pytest.raises(hwcast.InputError, match="door is given two"):
        offsets(["desk", "door", "tv"], {1: 3, "door": 2})
    with pytest.raises(hwcast.InputError, match="0 to 2"):
        offsets(["desk", "door", "tv"], {3: 3})
    with pytest.raises(hwcast.InputError, match="no user named '1'"):  # Its row was dropped.
        offsets(["0", "2", "3"], {1: 3})


@pytest.mark.parametrize(
    ("beam", "message"),
    [
        (Beam.analog(np.zeros(32), 4), "32 elements on"),
        (Beam(None, np.full(32, 32**-0.5, dtype=complex), 4), "must have phases"),
        (replace(Beam.analog([0] + [-1] * 31, 4), digital=np.array([2 + 0j])), "norm of 2"),
    ],
)
def test_a_beam_that_the_hardware_cannot_form_is_refused(beam, message, monkeypatch, tmp_path):
    def solve(problem, _):
        return Solution(beam, np.zeros((len(problem.channels), 1), dtype=int), np.ones(2))

    monkeypatch.setitem(sys.modules, "wishful", SimpleNamespace(Settings=Schema, solve=solve))
    monkeypatch.setitem(registry.SOLVERS, "wishful", "wishful")
    study = Study.parse({"name": "s", "realizations": 1, "grid": {"profile": ["talon"]}})
    with pytest.raises(hwcast.InputError, match=f"cannot form.*{message}"):
        run_study(study.with_solvers(["wishful"]), tmp_path / "results", jobs=1)


def test_a_crowd_gets_progress_with_one_beam(cli):
    np.save("crowd.npy", rayleigh(0, 8_000, 32))
    lines = cli("design", "--csi", "crowd.npy", "--effort", 0.2).stderr.splitlines()
    assert sum(line.startswith("Designing") for line in lines) >= 4
    assert "Designing" not in cli("design", "--effort", 0.2).stderr


@pytest.mark.slow
def test_the_baselines_of_a_large_panel_take_little_memory():
    panel = {"model": "planar", "rows": 32, "columns": 32, "element": "tr38901"}
    profile = hwcast.load_profile("nr-fr2", antennas=1024, array=panel)
    csi = hwcast.simulate(profile, angles_deg=[20])
    book = hwcast.design(csi, profile, effort=0.01)
    tracemalloc.start()
    found = assess(book, csi, profile_array(profile))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 50e6
    assert (found.steered.azimuth_deg, found.steered.elevation_deg) == pytest.approx(
        (20, 0), abs=0.3
    )


@pytest.mark.parametrize(
    "command",
    [
        "design -o",
        "design --plot",
        "simulate -o",
        "convert absent.npy -o",
        "plot absent.json -o",
        "measure --device sim:// -o",
        "loop --device sim:// -o",
        "pull --device sim:// -o",
    ],
)
def test_an_unwritable_output_is_found_before_the_work(cli, command, monkeypatch):
    monkeypatch.setattr(registry, "import_module", None)
    monkeypatch.setattr("hwcast.model.support.files.os.replace", None)
    # Unlike a read-only folder, a name that is too long stops root too.
    result = cli(*command.split(), "x" * 300 + ".png", code=2)
    assert "cannot be written" in result.stderr
    assert not list(Path().iterdir())


def test_a_tool_without_its_data_fails(monkeypatch, tmp_path):
    monkeypatch.setenv("HWCAST_SHARED", str(tmp_path))
    with pytest.raises(SystemExit, match="is absent"):
        shared_file("benchmarks", "best_known.csv")
