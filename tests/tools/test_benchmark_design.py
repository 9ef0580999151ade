"""The benchmarks run without the reference data, and never pass by measuring nothing."""

import sys

import numpy as np
import pytest

from tools import benchmark_against, benchmark_cases, benchmark_design
from tools.benchmark_cases import FAMILIES, Family, channels_of


@pytest.fixture
def no_data(tmp_path, monkeypatch):
    monkeypatch.setenv("HWCAST_SHARED", str(tmp_path))


@pytest.mark.parametrize("name", FAMILIES)
def test_simulated_cases_have_the_reference_datas_sizes(name, shared, tmp_path, monkeypatch):
    real = channels_of(name)
    monkeypatch.setenv("HWCAST_SHARED", str(tmp_path))
    simulated = channels_of(name)
    assert np.shape(simulated) == np.shape(real)
    assert not np.allclose(simulated, real)


def test_without_the_data_it_says_so_and_gives_the_range(no_data, monkeypatch, capsys):
    small = {"few": Family("talon", {}, 2, 1), "more": Family("talon", {}, 4, 1)}
    for module in (benchmark_cases, benchmark_design):
        monkeypatch.setattr(module, "FAMILIES", small)
    monkeypatch.setattr(benchmark_cases, "REFERENCE_EFFORT", 1)
    plain_times = iter([3.0, 0.7])

    def run(solver, cases, seeds, **options):
        assert cases[0].best_known > 0
        return benchmark_design.Runs(1, 0, 0.1, next(plain_times) if solver == "plain" else 0.1)

    monkeypatch.setattr(benchmark_design, "run", run)
    monkeypatch.setattr(sys, "argv", ["benchmark_design"])
    with pytest.raises(SystemExit):
        benchmark_design.main()
    printed = capsys.readouterr().out
    assert "simulated, as the reference data is absent" in printed
    assert "7 (more) to 30 (few) times as fast" in printed


def test_reference_data_without_cases_is_an_error(no_data, tmp_path, monkeypatch):
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks" / "best_known.csv").write_text("case,best_known_min_snr\n")
    monkeypatch.setattr(sys, "argv", ["benchmark_design"])
    with pytest.raises(SystemExit, match="lists no case of talon-k8"):
        benchmark_design.main()


def test_the_other_side_runs_its_own_package(tmp_path):
    (tmp_path / "old" / "hwcast").mkdir(parents=True)
    (tmp_path / "old" / "firmware_profiles").mkdir()
    (tmp_path / "old" / "hwcast" / "__init__.py").write_text("AGE = 'old'")
    side = benchmark_against.install(str(tmp_path / "old"), tmp_path / "other")
    assert benchmark_against.run(side, "-c", "import hwcast; print(hwcast.AGE)")[1] == "old\n"
    with pytest.raises(SystemExit, match="neither a checkout of hwcast nor a git revision"):
        benchmark_against.install(str(tmp_path / "absent"), tmp_path / "none")
