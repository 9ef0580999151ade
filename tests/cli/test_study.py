"""`hwcast study`, and its plots."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from hwcast.formats.documents.study_toml import read_study
from hwcast.plots import study as study_plot
from hwcast.workflows.inspecting.inspect import inspect
from hwcast.workflows.studies.study import run_study
from tests.support.problems import rayleigh

FIXTURE = Path(__file__).parents[1] / "fixtures/study-v1.toml"


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(study_plot, "write_plots", lambda results: [])


def test_a_study_prints_a_table_and_writes_its_files(cli):
    Path("s.toml").write_text(FIXTURE.read_text().replace("Two solvers", r"$\\oops$ solvers"))
    result = cli("study", "s.toml", "--jobs", 1)
    assert "Cells: 20, on simulated channels" in result.stdout
    assert result.stdout.count("±") == 8 * 3 + 1
    assert "20/20" in result.stderr
    folder = Path("fixture-results")
    for metric in ("min_snr", "min_snr_db", "sum_se_bps_hz", "time_s"):
        assert imread(folder / f"{metric}.png").std() > 0.05
    for path in (folder, folder / "cells.jsonl", folder / "results.csv"):
        assert inspect(path).facts["cells"] == 20
    assert inspect(Path("s.toml")).facts["users"] == [2, 3]
    assert inspect(FIXTURE.with_name("profile-v1.toml")).format == "hwcast-profile"


@pytest.mark.usefixtures("no_plots")
def test_flags_override_the_file(cli):
    flags = ("--solver", "lb-gdm", "--realizations", 3, "--seed", 1, "--jobs", 1, "-o", "out")
    report = json.loads(cli("study", FIXTURE, "--quick", *flags, "--json").stdout)
    assert (report["cells"], report["missing"], report["simulated"]) == (12, 0, True)
    assert {(r["solver"], r["users"], r["realizations"]) for r in report["summary"]} == {
        ("lb-gdm", 2, 3)
    }
    assert "12 of 12 cells are already in out" in cli("study", FIXTURE, "--quick", *flags).stderr


@pytest.mark.usefixtures("no_plots")
def test_a_folder_takes_the_reading_flags(cli):
    Path("rooms").mkdir()
    np.savez("rooms/a.npz", h=rayleigh(0, 3, 32), other=rayleigh(1, 5, 32))
    cli("study", "rooms", "--variable", "other", "--solver", "lb-gdm", "--jobs", 1)
    header, row = Path("rooms-results/results.csv").read_text().splitlines()
    cell = dict(zip(header.split(","), row.split(","), strict=True))
    assert (cell["users"], cell["channels"], cell["profile"]) == ("5", "a.npz", "talon")


def test_show_prints_a_study_that_can_be_edited(cli):
    Path("mine.toml").write_text(cli("study", "paper-fig2", "--show").stdout)
    assert read_study("mine.toml").grid.antennas == (8, 12, 16)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("realizations = ", "not valid TOML"),
        ("realisations = 3", "did you mean 'realizations'"),
        ("realizations = 0", "realizations"),
        ("version = 2", "newer hwcast"),
        ('format = "hwcast-profile"', "is not a hwcast-study"),
        ('solvers = ["lbgdm"]', "did you mean 'lb-gdm'"),
        ("solvers = []", "solvers"),
        ('[[solvers]]\nname = "lb-gdm"\nset = { ksi = 1 }', "unknown key 'ksi'"),
        ('[[solvers]]\nname = "lb-gdm"\neffort = 0', "effort must be"),
        ("[grid]\nuser = 3", "did you mean 'users'"),
        ("users = 3", r"belongs under [grid]"),
        ("[grid]\nusers = [0]", "no users"),
        ("[grid]\nusers = [2.5]", "grid.users"),
        ('[grid]\nrf_chains = "all"', "digital"),
        ("[grid]\nrf_chains = 40", "exceeds antennas"),
        ('[grid]\nprofile = "talom"', "did you mean 'talon'"),
        ('[plot]\nx = "user"', "did you mean 'users'"),
        ('csi = "nowhere"', "no CSI files"),
        ('csi = "."\n[grid]\nusers = 3', "bring their own"),
        ("quick = 3", "[quick]"),
        ("realizations = 1000000\n[grid]\nusers = [1, 2]", "2,000,000 cells"),
    ],
)
def test_bad_studies_are_refused_before_anything_is_written(cli, text, message):
    Path("s.toml").write_text(text)
    assert message in cli("study", "s.toml", code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["s.toml"]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["paper-fig4"], "did you mean 'paper-fig"),
        (["absent.toml"], "cannot be read"),
        (["s.toml", "--jobs", 0], "--jobs"),
        (["s.toml", "--jobs", 2, "--scheduler", ""], "--jobs"),
        (["s.toml", "-o", "s.toml"], "cannot be made a folder"),
        ([".", "--quick"], "no quick setting"),
        ([".", "--show"], "a folder"),
    ],
)
def test_bad_arguments(cli, args, message):
    shutil.copy(FIXTURE, "s.toml")
    assert message in cli("study", *args, code=2).stderr


def test_plots_show_the_summarys_means_and_intervals(tmp_path):
    study = read_study(FIXTURE).changed(grid={"users": 3}, plot={"x": "explorations"})
    results = run_study(study, tmp_path, jobs=1)
    figure = study_plot.draw(results, "min_snr")
    assert results.factors == ["transmitter", "solver", "effort", "explorations"]
    assert "simulated" in figure.get_suptitle()
    assert [axes.get_title() for axes in figure.axes] == ["analog", "digital"]
    for axes in figure.axes:
        *swept, default = (r for r in results.summary if r["transmitter"] == axes.get_title())
        ((line, _, (bars,)),) = axes.containers
        assert line.get_xydata().tolist() == [[r["explorations"], r["min_snr"]] for r in swept]
        heights = [top - bottom for (_, bottom), (_, top) in bars.get_segments()]
        assert heights == pytest.approx([2 * r["min_snr_ci95"] for r in swept])
        assert axes.lines[-1].get_ydata()[0] == default["min_snr"]
