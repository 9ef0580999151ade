"""Running, resuming and extending studies."""

import csv
import os

import numpy as np
import pytest
from scipy import stats

from hwcast.channels.arrays import profile_array
from hwcast.channels.simulated import geometric
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.documents.study_toml import Study, builtin_paths, load_study
from hwcast.model.errors import HwcastError, HwcastWarning, InputError
from hwcast.solvers.kernels.jit import thread_count
from hwcast.workflows.studies import cell as study_cell
from hwcast.workflows.studies.plan import plan, tasks
from hwcast.workflows.studies.results import mean_interval
from hwcast.workflows.studies.study import run_study
from tests.support.problems import brute_snr, enumerated_optimum, every_vector, rayleigh

SMALL = Study.parse(
    {
        "name": "small",
        "model": "geometric",
        "realizations": 3,
        "grid": {
            "profile": "paper",
            "antennas": 4,
            "rf_chains": 1,
            "phase_levels": 4,
            "users": [2, 5],
        },
        "solvers": ["exact", {"name": "lb-gdm", "set": {"explorations": [1, 3]}}],
    }
)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def timeless(rows):
    return [{key: value for key, value in row.items() if key != "time_s"} for row in rows]


@pytest.fixture
def solved(monkeypatch):
    """The keys of the cells that get solved."""
    keys = []

    def counting(task):
        keys.append(task.key)
        return study_cell.run_task(task)

    monkeypatch.setattr("hwcast.workflows.studies.pools.run_task", counting)
    return keys


def test_figures_are_those_of_the_enumerated_optimum(tmp_path):
    run_study(SMALL, tmp_path, jobs=1)
    rows = table(tmp_path / "results.csv")
    assert len(rows) == 3 * 2 * 3
    profile = load_profile("paper", antennas=4, rf_chains=1, phase_levels=4)
    for row, cell in zip(rows, plan(SMALL), strict=True):
        users, seed = int(row["users"]), cell.source.seed
        csi = geometric(profile_array(profile), users, rx_antennas=3, snr_db=0, seed=seed)
        snr = brute_snr(csi.channels, every_vector(4, 4) / 2, 4)
        best = snr[snr.min(axis=1).argmax()]
        if row["solver"] == "exact":
            assert float(row["min_snr"]) == pytest.approx(best.min())
            assert float(row["min_snr_db"]) == pytest.approx(10 * np.log10(best.min()))
            assert float(row["sum_se_bps_hz"]) == pytest.approx(np.log2(1 + best).sum())
            assert row["explorations"] == ""
        else:
            assert float(row["min_snr"]) <= best.min() * (1 + 1e-9)
        assert float(row["time_s"]) > 0
        assert row["simulated"] == "true"
    for line in table(tmp_path / "summary.csv"):
        same = [
            r for r in rows if all(r[k] == line[k] for k in ("users", "solver", "explorations"))
        ]
        values = [float(row["min_snr"]) for row in same]
        assert len(set(values)) == int(line["realizations"]) == 3
        low, high = stats.ttest_1samp(values, 0).confidence_interval(0.95)
        assert float(line["min_snr"]) == pytest.approx((low + high) / 2)
        assert float(line["min_snr_ci95"]) == pytest.approx((high - low) / 2)


def test_one_sample_has_no_interval():
    assert np.isnan(mean_interval([2.0])[1])
    assert mean_interval([-np.inf, 1.0])[0] == -np.inf


def test_an_interrupted_study_keeps_its_cells_and_resumes(tmp_path, solved):
    def interrupt(done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(SMALL, tmp_path / "a", jobs=1, progress=interrupt)
    assert len(table(tmp_path / "a/results.csv")) == 7
    journal = tmp_path / "a/cells.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])  # The power fails during a write.
    with pytest.warns(HwcastWarning, match="1 incomplete line"):
        resumed = run_study(SMALL, tmp_path / "a", jobs=1)
    assert len(solved) == 18 + 1
    with pytest.warns(HwcastWarning, match="1 incomplete line"):
        assert run_study(SMALL, tmp_path / "a", jobs=1).rows == resumed.rows
    assert len(solved) == 18 + 1
    assert timeless(resumed.rows) == timeless(run_study(SMALL, tmp_path / "b", jobs=1).rows)


def test_a_journal_saved_by_an_editor_still_resumes(tmp_path, solved):
    run_study(SMALL.changed(realizations=1), tmp_path, jobs=1)
    journal = tmp_path / "cells.jsonl"
    journal.write_bytes(journal.read_text().replace("\n", "\r\n").encode("utf-16"))
    for _ in range(2):
        run_study(SMALL.changed(realizations=2), tmp_path, jobs=1)
    assert len(solved) == 12


def test_only_cells_that_changed_are_solved_again(tmp_path, solved):
    run_study(SMALL, tmp_path, jobs=1)
    for changes, new_cells in [
        ({"realizations": 4}, 6),
        ({"grid": {"users": [5, 3]}}, 9),
        ({"solvers": [{"name": "lb-gdm", "set": {"explorations": 3, "xi": 2}}]}, 6),
        ({"solvers": [{"name": "lb-gdm", "set": {"explorations": 3, "decay": 0.98}}]}, 0),
        ({"seed": 1}, 18),
        ({"model": "room"}, 18),
        ({"description": "Reworded"}, 0),
    ]:
        solved.clear()
        assert run_study(SMALL.changed(**changes), tmp_path, jobs=1).missing == 0
        assert len(solved) == new_cells, changes


def test_worker_processes_give_the_same_results(tmp_path):
    study = SMALL.with_solvers(["lb-gdm"])
    serial, parallel = (run_study(study, tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2))
    assert timeless(parallel.rows) == timeless(serial.rows)


def test_a_cell_runs_on_one_thread_and_restores_the_setting(monkeypatch):
    seen, real_solve = [], study_cell.solve
    monkeypatch.setenv("HWCAST_THREADS", "5")
    monkeypatch.setattr(
        study_cell, "solve", lambda *a: seen.append(thread_count()) or real_solve(*a)
    )
    study_cell.run_task(next(tasks(SMALL, plan(SMALL))))
    assert set(seen) == {1}
    assert os.environ["HWCAST_THREADS"] == "5"


def test_a_worker_with_another_version_refuses(monkeypatch):
    task = next(tasks(SMALL, plan(SMALL)))
    monkeypatch.setattr(study_cell, "VERSION", "0.0.1")
    with pytest.raises(HwcastError, match="same version"):
        study_cell.run_task(task)


def test_a_folder_of_csi_files(tmp_path, solved):
    folder = tmp_path / "csi"
    folder.mkdir()
    (folder / "notes.md").write_text("Two rooms.")
    channels = {"=a.npy": rayleigh(0, 3, 4), "b.npy": rayleigh(1, 6, 4)}
    for name, values in channels.items():
        np.save(folder / name, values)
    grid = {"profile": "paper", "antennas": 4, "rf_chains": 1}
    study = load_study(folder).changed(grid=grid, solvers=["exact"])
    results = run_study(study, tmp_path / "out", jobs=1)
    profile = load_profile("paper", antennas=4, rf_chains=1)
    for row, (name, values) in zip(results.rows, channels.items(), strict=True):
        assert (row["channels"], row["users"], row["simulated"]) == (name, len(values), False)
        assert row["min_snr"] == pytest.approx(enumerated_optimum(values[:, None, None], profile))
    assert [line["realizations"] for line in results.summary] == [2]
    assert table(tmp_path / "out/results.csv")[0]["channels"] == "'=a.npy"
    np.save(folder / "b.npy", 2 * channels["b.npy"])
    again = run_study(study, tmp_path / "out", jobs=1)
    assert len(solved) == 3
    assert again.rows[1]["min_snr"] == pytest.approx(4 * results.rows[1]["min_snr"])
    with pytest.raises(InputError, match="holds the study's CSI"):
        run_study(study, folder)
    np.save(folder / "c.npy", rayleigh(2, 3, 5))
    with pytest.raises(InputError, match=r"c\.npy"):
        run_study(study, tmp_path / "never")
    assert not (tmp_path / "never").exists()


def test_cells_that_a_solver_refuses_are_reported(tmp_path):
    study = SMALL.changed(grid={"rf_chains": [1, 2], "users": 2}, solvers=["exact"])
    with pytest.warns(HwcastWarning, match=r"3 cell\(s\) have no result: exact needs an analog"):
        results = run_study(study, tmp_path, jobs=1)
    assert (len(results.rows), results.missing) == (3, 3)
    with pytest.raises(InputError, match="exact needs an analog"):
        run_study(study.changed(grid={"rf_chains": 2}), tmp_path, jobs=1)


def test_a_slow_solver_can_take_fewer_realizations():
    study = SMALL.changed(solvers=["lb-gdm", {"name": "exact", "realizations": 1}])
    cells = [(cell.group["solver"], cell.sample["realization"]) for cell in plan(study)]
    assert sorted(set(cells)) == [("exact", 0), ("lb-gdm", 0), ("lb-gdm", 1), ("lb-gdm", 2)]


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="another folder"):
        run_study(SMALL, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("name", "runs"), [("paper-fig1", 2 * 31), ("paper-fig2", 30 * 3), ("paper-fig3", 8 * 9)]
)
def test_the_shipped_studies(name, runs):
    assert name in builtin_paths()
    full, quick = plan(load_study(name)), plan(load_study(name, quick=True))
    assert len(full) == 100 * runs
    assert [cell.key for cell in quick] == [cell.key for cell in full[: len(quick)]]
    assert 2 * runs <= len(quick) < len(full)
    assert {cell.group["transmitter"] for cell in quick} == {"hybrid", "digital"}
    assert {cell.group["solver"] for cell in quick} >= {"lb-gdm", "refine"}


@pytest.mark.parametrize("counts", [(3, 1), (1, 3), (None, 1)])
def test_equal_solver_entries_run_once_at_the_larger_count(counts):
    names = ("default", "refine")
    solvers = [{"name": n, "realizations": c} for n, c in zip(names, counts, strict=True)]
    study = Study.parse({"name": "s", "realizations": 3, "solvers": solvers})
    assert [cell.sample["realization"] for cell in plan(study)] == [0, 1, 2]
