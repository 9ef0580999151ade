"""Plot every solver's quality against its CPU time on one thread, on simulated channels."""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import HwcastWarning
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.support.types import ComplexArray
from hwcast.solvers.base import Problem
from hwcast.solvers.bounds.upper import upper_bound
from hwcast.solvers.registry import solve
from hwcast.workflows.studies.cell import Draw
from tools.baselines.sca import sca
from tools.paper.solver_styles import STYLES
from tools.reference_data import ROOT

Run = Callable[[Problem], ComplexArray]

CASES: dict[str, tuple[str, dict[str, Any], str, int]] = {
    "14 elements, 4 phases plus off, 8 users": (
        "talon",
        {"antennas": 14, "max_active": 14},
        "room",
        8,
    ),
    "Talon, 8 users": ("talon", {}, "room", 8),
    "The paper's hybrid, 100 users": ("paper", {}, "geometric", 100),
    "Fully digital, 100 users": ("paper", {"rf_chains": 20}, "geometric", 100),
}


def _solver(name: str, effort: float = 1, **options: Any) -> Run:
    def run(problem: Problem) -> ComplexArray:
        scaled = Problem(problem.channels, problem.profile, problem.seed, effort)
        return solve(scaled, name, options).beam.weights

    return run


def _sca(starts: int, problem: Problem) -> ComplexArray:
    return sca(problem.channels, problem.profile.rx_phase_levels, starts, problem.seed)


def _ladders(problem: Problem) -> dict[str, dict[str, Run]]:
    """Return each solver's settings that apply, from fastest to slowest."""
    ladders = {
        "refine": {f"effort {e:g}": _solver("refine", e) for e in (0.05, 0.25, 1, 5)},
        "lb-gdm": {f"effort {e:g}": _solver("lb-gdm", e) for e in (0.01, 0.1, 1)},
        "sdr-c": {f"effort {e:g}": _solver("sdr-c", e) for e in (0.01, 1, 10)},
    }
    if problem.profile.antennas <= 14:
        ladders["exact"] = {"": _solver("exact")}
    if problem.profile.is_digital:
        ladders["SCA"] = {f"{n} start(s)": partial(_sca, n) for n in (1, 4, 16, 64)}
    return ladders


def _measure(run: Run, problems: list[Problem]) -> tuple[float, float]:
    """Return the mean time, and the mean least SNR in dB with each user's best combiner."""
    began = time.thread_time()
    beams = [run(problem) for problem in problems]
    time_s = (time.thread_time() - began) / len(problems)
    least = [
        best_snr(problem.channels, x, problem.profile.rx_phase_levels)[0].min()
        for problem, x in zip(problems, beams, strict=True)
    ]
    return time_s, float(power_db(least).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=8)
    parser.add_argument("--output", type=Path, default=ROOT / "docs/images/quality-time.png")
    flags = parser.parse_args()
    os.environ["HWCAST_THREADS"] = "1"
    warnings.simplefilter("ignore", HwcastWarning)
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle(f"Quality against time: means over {flags.draws} simulated channels")
    print("| Case | Solver | Setting | CPU time (s) | Minimum SNR (dB) |\n|---|---|---|---|---|")
    for axes, (title, case) in zip(figure.subplots(2, 2).ravel(), CASES.items(), strict=True):
        name, overrides, model, users = case
        profile = load_profile(name, **overrides)
        draws = [Draw(model, users, seed).channels(profile) for seed in range(flags.draws)]
        problems = [Problem(channels, profile, seed=1) for channels in draws]
        for solver, ladder in _ladders(problems[0]).items():
            next(iter(ladder.values()))(problems[0])  # Compile and import outside the clock.
            with threadpool_limits(1):
                points = [_measure(run, problems) for run in ladder.values()]
            axes.plot(*zip(*points, strict=True), label=solver, **STYLES[solver])
            for setting, (time_s, snr_db) in zip(ladder, points, strict=True):
                print(f"| {title} | {solver} | {setting} | {time_s:.3f} | {snr_db:.2f} |")
        limit_db = np.mean(power_db([upper_bound(draw, profile).min_snr for draw in draws]))
        print(f"| {title} | bound | | | {limit_db:.2f} |", flush=True)
        axes.axhline(limit_db, color="black", linestyle="--", linewidth=1, label="proven bound")
        axes.set(title=title, xscale="log")
        axes.set(xlabel="CPU time on one thread (s)", ylabel="Minimum SNR (dB)")
        axes.grid(alpha=0.3)
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    figure.legend(lines.values(), list(lines), loc="outside lower center", ncols=len(lines))
    flags.output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(flags.output, dpi=100)


if __name__ == "__main__":
    main()
