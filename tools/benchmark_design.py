"""Quality and speed of `hwcast.design` and `lb-gdm`, against Algorithm 4 in plain NumPy.

    python -m tools.benchmark_design [--seeds N]

Run it on a quiet machine. Without the reference data it simulates its cases. It exits with 1 if
a target is missed.
"""

import argparse
import sys
from functools import partial
from typing import NamedTuple

import numpy as np

import hwcast
from hwcast.cli.output import say_table
from tools.baselines.plain_lb_gdm import XI, Limits, plain_lb_gdm
from tools.benchmark_cases import FAMILIES, Case, cases_of, least_snr, origin, timed, verdict

MAX_LOSS_DB = {"talon-k8": 0.2, "talon-k32": 0.2}
MIN_SHARE = {"paper-k25": 0.9, "paper-k100": 0.9, "two-chain-k50": 0.8}
MIN_SPEEDUP = {"talon-k8": 40, "paper-k100": 10}
MIN_LB_GDM_SPEEDUP = {"talon-k8": 30, "paper-k100": 5}
MIN_GAIN_OVER_LB_GDM = {"paper-k100": 2}
MAX_STANDARD_ERRORS = 3
"""The compiled and plain LB-GDM count as equally good if their losses are this close."""


class Runs(NamedTuple):
    """One solver over a family: its mean share of the best known, in dB too, and median time.

    `error_db` is the standard error of `loss_db` that the choice of seeds causes.
    """

    share: float
    loss_db: float
    error_db: float
    time_s: float


def run(solver: str, cases: list[Case], seeds: int, **options: float) -> Runs:
    """Run a solver, warm, on every case with each seed. "plain" is the NumPy baseline."""
    shares, times = [], []
    for channels, profile, best_known in cases:
        limits = Limits(
            profile.rf_chains, profile.phase_levels, profile.rx_phase_levels, profile.active_limit
        )
        if solver != "plain":
            hwcast.design(channels, profile, solver=solver, effort=0.1)
        for seed in range(seeds):
            if solver == "plain":
                time_s, least = timed(partial(plain_lb_gdm, channels, limits, seed=seed))
            else:
                job = partial(hwcast.design, channels, profile, solver=solver, seed=seed)
                time_s, codebook = timed(partial(job, solver_options=options))
                least = least_snr(codebook, channels)
            shares.append(least / best_known)
            times.append(time_s)
    losses_db = -10 * np.log10(shares).reshape(len(cases), seeds)
    error_db = np.sqrt(losses_db.var(axis=1, ddof=1).mean() / losses_db.size)
    return Runs(*map(float, (np.mean(shares), losses_db.mean(), error_db, np.median(times))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="baseline runs per case, from 2")
    seeds = max(parser.parse_args().seeds, 2)
    rows, checks, speedups = [], [], {}
    print(origin(), end="\n\n", flush=True)
    for family in FAMILIES:
        print(f"Measuring {family}", file=sys.stderr)
        cases = cases_of(family)
        plain = run("plain", cases, seeds)
        compiled, default = run("lb-gdm", cases, 5 * seeds), run("refine", cases, 5 * seeds)
        alike = run("lb-gdm", cases, 5 * seeds, xi=XI)
        speedups[family] = plain.time_s / default.time_s
        for name, runs in (
            (f"plain NumPy, ξ = {XI:g}", plain),
            (f"lb-gdm, ξ = {XI:g}", alike),
            ("lb-gdm", compiled),
            ("default", default),
        ):
            loss = f"{runs.loss_db:.2f} ± {runs.error_db:.2f}"
            figures = (f"{runs.share:.3f}", loss, f"{1e3 * runs.time_s:.0f}")
            rows.append((family, name, *figures, f"{plain.time_s / runs.time_s:.1f}"))
        for what, value, targets, sign in (
            ("default: loss (dB)", default.loss_db, MAX_LOSS_DB, -1),
            ("default: share of the ceiling", default.share, MIN_SHARE, 1),
            ("default: speed-up", speedups[family], MIN_SPEEDUP, 1),
            ("lb-gdm: speed-up", plain.time_s / compiled.time_s, MIN_LB_GDM_SPEEDUP, 1),
            ("default over lb-gdm: SNR", default.share / compiled.share, MIN_GAIN_OVER_LB_GDM, 1),
        ):
            if family in targets:
                target = f"{'≥' if sign > 0 else '≤'} {targets[family]}"
                met = sign * value >= sign * targets[family]
                checks.append((family, what, f"{value:.2f}", target, verdict(met)))
        apart = abs(alike.loss_db - plain.loss_db) / np.hypot(alike.error_db, plain.error_db)
        what, met = "lb-gdm from plain: standard errors", apart <= MAX_STANDARD_ERRORS
        checks.append((family, what, f"{apart:.2f}", f"≤ {MAX_STANDARD_ERRORS}", verdict(met)))
    headers = ("Family", "Solver", "Share of best known", "Loss (dB)", "Time (ms)", "Speed-up")
    say_table(headers, rows, "llrrrr")
    least, *_, most = sorted(speedups, key=speedups.__getitem__)
    print(
        f"\nThe default solver is {speedups[least]:.0f} ({least}) to {speedups[most]:.0f} ({most}) "
        f"times as fast as LB-GDM in plain NumPy; the median of the {len(speedups)} families is "
        f"{np.median(list(speedups.values())):.0f}.\n"
    )
    say_table(("Family", "Figure", "Measured", "Target", ""), checks, "llrrl")
    raise SystemExit(any(check[-1] != verdict(True) for check in checks))


if __name__ == "__main__":
    main()
