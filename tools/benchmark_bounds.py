"""How tight and how fast the upper bound is, and how long the exact solver takes.

Channels are simulated. Times are CPU seconds on one thread.
"""

import argparse
import os
import time
import warnings
from typing import Any

import numpy as np

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import HwcastWarning
from hwcast.model.scoring import power_db
from hwcast.solvers.base import Problem
from hwcast.solvers.bounds.upper import upper_bound
from hwcast.solvers.registry import solve
from hwcast.workflows.studies.cell import Draw

SMALL = {"antennas": 14, "max_active": 14}
ANALOG = {"rf_chains": 1}
# Profile, overrides, channel model, users, the solver to compare with, and draws.
BOUND_CASES: dict[str, tuple[str, dict[str, Any], str, int, str, int]] = {
    "14 elements, 1 user": ("talon", SMALL, "room", 1, "exact", 3),
    "14 elements, 8 users": ("talon", SMALL, "room", 8, "exact", 3),
    "Talon, 8 users": ("talon", {}, "room", 8, "refine", 5),
    "Talon, 32 users": ("talon", {}, "room", 32, "refine", 3),
    "The paper's hybrid, 25 users": ("paper", {}, "geometric", 25, "refine", 3),
    "The paper's hybrid, 100 users": ("paper", {}, "geometric", 100, "refine", 3),
    "Talon, 10,000 users": ("talon", {}, "room", 10_000, "refine", 1),
    **{
        f"{n:,} elements, 8 users": ("paper", ANALOG | {"antennas": n}, "room", 8, "refine", 1)
        for n in (128, 256, 1024)
    },
}
# Antennas, users and receive antennas.
EXACT_CASES = ((14, 8, 1), (14, 32, 1), (14, 100, 1), (14, 8, 2), (16, 8, 1))


def bound_table() -> None:
    print("| Case | Beam from | Gap (dB) | Gap with a power limit only (dB) | Time (s) |")
    print("|---|---|---|---|---|")
    for title, (name, overrides, model, users, solver, draws) in BOUND_CASES.items():
        profile = load_profile(name, **overrides)
        digital = profile.override(rf_chains=profile.antennas, max_active=profile.antennas)
        figures = []
        for seed in range(draws):
            channels = Draw(model, users, seed).channels(profile)
            reached = solve(Problem(channels, profile), solver).min_snr
            loose = upper_bound(channels, digital).min_snr
            began = time.thread_time()
            tight = upper_bound(channels, profile).min_snr
            time_s = time.thread_time() - began
            figures.append([*power_db([tight / reached, loose / reached]), time_s])
        gap, loose_gap, time_s = np.mean(figures, axis=0)
        print(f"| {title} | `{solver}` | {gap:.2f} | {loose_gap:.2f} | {time_s:.1f} |", flush=True)


def exact_table() -> None:
    print("| Elements | Users | Receive antennas | Room (s) | Independent Rayleigh (s) |")
    print("|---|---|---|---|---|")
    for index, (antennas, users, rx) in enumerate(EXACT_CASES):
        profile = load_profile("talon", antennas=antennas, max_active=antennas, rx_antennas=rx)
        parts = np.random.default_rng(0).standard_normal((users, 1, rx, antennas, 2))
        room, rayleigh = Draw("room", users, 0).channels(profile), parts.view(np.complex128)[..., 0]
        if index == 0:  # Compile outside the clock.
            solve(Problem(room[:1], profile), "exact")
        times = []
        for channels in (room, rayleigh):
            began = time.thread_time()
            solve(Problem(channels, profile), "exact")
            times.append(f"{time.thread_time() - began:.1f}")
        print(f"| {antennas} | {users} | {rx} | {' | '.join(times)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("bound", "exact"))
    only = parser.parse_args().only
    os.environ["HWCAST_THREADS"] = "1"
    warnings.simplefilter("ignore", HwcastWarning)
    if only != "exact":
        bound_table()
        print()
    if only != "bound":
        exact_table()


if __name__ == "__main__":
    main()
