"""Set the results of the three shipped studies beside the paper's: the tables and plots of
docs/evidence/paper.md. First run `hwcast study paper-fig1`, and so on.
"""

import argparse
import csv
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hwcast.model.support.types import FloatArray
from hwcast.plots.study import COLOURS, MARKERS, shade
from hwcast.workflows.studies.results import mean_interval
from tools.paper import values as paper
from tools.paper.solver_styles import STYLES
from tools.reference_data import ROOT

KINDS = ("hybrid", "digital")
SOLVERS = ("lb-gdm", "refine")
WEAKEST = "lb-gdm, weakest"
SE = "sum_se_bps_hz"
STEPS = (1, 4, 12, 40, 100)


class Results:
    """A study's results.csv."""

    def __init__(self, folder: Path) -> None:
        path = folder / "results.csv"
        if not path.is_file():
            raise SystemExit(f"{path} is absent; run the study first, or give --results.")
        self.rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
        for row in self.rows:  # Everything that is set against the paper's is as printed.
            if row.get("weighting") == "weakest":
                row["solver"] = WEAKEST

    def __call__(self, solver: str, kind: str, metric: str = "min_snr", **more: int) -> FloatArray:
        """Return a metric by realization, for one solver and setup."""
        wanted = {"solver": solver, "transmitter": kind, **more}.items()
        rows = [row for row in self.rows if all(row[key] == str(value) for key, value in wanted)]
        return np.array([float(row[metric]) for row in rows])


def change(new: FloatArray, old: FloatArray) -> tuple[float, float]:
    """Return the change in the mean in percent, and its 95% interval by the delta method.

    The samples are pairs, from the same channels.
    """
    count = min(len(new), len(old))
    new, old = new[:count], old[:count]
    ratio = new.mean() / old.mean()
    return 100 * (ratio - 1), 100 * mean_interval(new - ratio * old)[1] / old.mean()


def _table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def _mean(samples: FloatArray) -> str:
    return "{:.2f} ± {:.2f}".format(*mean_interval(samples))


def claims(fig1: Results, fig2: Results, fig3: Results) -> None:
    def over_sdr(solver: str, kind: str, users: int) -> tuple[float, float]:
        tried = (
            fig3("sdr-c", kind, users=users, randomizations=n) for n in paper.FIG3_RANDOMIZATIONS
        )
        return change(fig3(solver, kind, users=users), max(tried, key=np.mean))

    def second_antenna(solver: str, kind: str, metric: str = "min_snr") -> tuple[float, float]:
        return change(*(fig2(solver, kind, metric, antennas=8, rx_antennas=rx) for rx in (2, 1)))

    def twice_the_array(solver: str, kind: str) -> tuple[float, float]:
        return max(
            change(*(fig2(solver, kind, antennas=n, rx_antennas=rx) for n in (16, 8)))
            for rx in paper.FIG2_RX_ANTENNAS
        )

    def two_chains(solver: str, metric: str) -> tuple[float, float]:
        return min(
            change(*(fig2(solver, kind, metric, antennas=n, rx_antennas=rx) for kind in KINDS))
            for n, rx in itertools.product(paper.FIG2_ANTENNAS, paper.FIG2_RX_ANTENNAS)
        )

    def six_chains(solver: str, metric: str) -> tuple[float, float]:
        most = {"explorations": 100, "exploitations": 100} if solver == "lb-gdm" else {}
        return change(*(fig1(solver, kind, metric, **most) for kind in KINDS))

    stated: list[tuple[str, float, Any, tuple[object, ...]]] = [
        ("Over the best SDR-C, digital, 100 users", 105.6, over_sdr, ("digital", 100)),
        ("Over the best SDR-C, hybrid, 100 users", 101.4, over_sdr, ("hybrid", 100)),
        ("Over the best SDR-C, digital, 50 users", 79.3, over_sdr, ("digital", 50)),
        ("A second receive antenna, digital", 75.7, second_antenna, ("digital",)),
        ("A second receive antenna, hybrid", 100, second_antenna, ("hybrid",)),
        ("Two chains against digital, at worst", -25.5, two_chains, ("min_snr",)),
        ("16 transmit antennas against 8, digital, at best", 72.9, twice_the_array, ("digital",)),
        ("16 transmit antennas against 8, hybrid, at best", 58.6, twice_the_array, ("hybrid",)),
        ("SE: a second receive antenna, digital", 25.5, second_antenna, ("digital", SE)),
        ("SE: a second receive antenna, hybrid", 32.9, second_antenna, ("hybrid", SE)),
        ("SE: two chains against digital, at worst", -11.8, two_chains, (SE,)),
        ("SE: six chains against digital (Fig. 1)", -11.5, six_chains, (SE,)),
    ]
    rows = []
    for title, claimed, ours, arguments in stated:
        found = ("{:+.0f} ± {:.0f}".format(*ours(solver, *arguments)) for solver in SOLVERS)
        rows.append([title, f"{claimed:+g}", *found])
    _table(["Change in minimum SNR (%)", "Paper", "`lb-gdm`", "`refine`"], rows)


def _ours(axes: Axes, x: Sequence[int], samples: Iterable[FloatArray], **style: Any) -> None:
    means, errors = zip(*map(mean_interval, samples), strict=True)
    axes.errorbar(x, means, errors, ms=5, capsize=3, **style)


def _papers(axes: Axes, x: Sequence[int], values: Sequence[float], **style: Any) -> None:
    axes.plot(x, values, linestyle="--", ms=6, markerfacecolor="white", **style)


def _finish(figure: Figure, title: str, count: int, path: Path) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylim(bottom=0)
    figure.suptitle(f"{title}: {count} simulated realizations, with 95% confidence intervals")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), fontsize=9)
    figure.savefig(path, dpi=90)


def first_figure(results: Results, images: Path) -> None:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    grid = figure.subplots(2, 2, sharey="row")
    for (row, metric), (column, kind) in itertools.product(
        enumerate(("min_snr", SE)), enumerate(KINDS)
    ):
        axes = grid[row, column]
        for index, inner in enumerate(STEPS):
            samples = (
                results("lb-gdm", kind, metric, explorations=n, exploitations=inner) for n in STEPS
            )
            style = {"color": shade(COLOURS["lb-gdm"], (index + 1) / 5), "marker": MARKERS[index]}
            _ours(axes, STEPS, samples, **style, label=f"lb-gdm, N_xpt = {inner}")
        mean, error = mean_interval(results("refine", kind, metric))
        axes.axhline(mean, color=COLOURS["refine"], label="refine")
        axes.axhspan(mean - error, mean + error, color=COLOURS["refine"], alpha=0.2, linewidth=0)
        axes.set(xscale="log", xlabel="Explorations, N_xpr", title=kind)
        axes.set_xticks(STEPS, map(str, STEPS))
    grid[0, 0].set_ylabel("Minimum SNR (linear)")
    grid[1, 0].set_ylabel("Sum spectral efficiency (bit/s/Hz)")
    _finish(figure, "Fig. 1", len(results("refine", "hybrid")), images / "paper-fig1.png")
    corners = ((1, 1), (1, 100), (100, 1), (4, 40), (40, 4), (100, 100))
    rows = [
        [f"`lb-gdm`, {outer} × {inner}"]
        + [_mean(results("lb-gdm", k, explorations=outer, exploitations=inner)) for k in KINDS]
        for outer, inner in corners
    ]
    rows.append(["`refine`", *(_mean(results("refine", kind)) for kind in KINDS)])
    _table(["N_xpr × N_xpt", "Hybrid", "Digital"], rows)


def second_figure(results: Results, images: Path) -> None:
    figure = Figure(figsize=(12, 9.5), layout="constrained")
    grid, counts = figure.subplots(4, 3, sharey="row", sharex=True), paper.FIG2_RX_ANTENNAS
    for row, (metric, kind) in enumerate(paper.FIG2):
        for column, antennas in enumerate(paper.FIG2_ANTENNAS):
            axes = grid[row, column]
            bars = [values[column] for values in paper.FIG2[metric, kind]]
            _papers(axes, counts, bars, label="LB-GDM in the paper", **STYLES["lb-gdm"])
            for solver in SOLVERS:
                samples = (
                    results(solver, kind, metric, antennas=antennas, rx_antennas=rx)
                    for rx in counts
                )
                _ours(axes, counts, samples, label=solver, **STYLES[solver])
            axes.set_title(f"{kind}, {antennas} transmit antennas", fontsize=10)
            grid[-1, column].set(xlabel="Receive antennas", xticks=counts)
        grid[row, 0].set_ylabel("Sum SE (bit/s/Hz)" if metric == SE else "Minimum SNR (linear)")
    grid[1, 0].set_ylim(bottom=0)
    count = len(results("lb-gdm", "hybrid", antennas=8, rx_antennas=1))
    _finish(figure, "Fig. 2", count, images / "paper-fig2.png")
    rows = []
    for kind, (column, antennas) in itertools.product(KINDS, enumerate(paper.FIG2_ANTENNAS)):
        cells = []
        for rx, printed in zip(counts, paper.FIG2["min_snr", kind], strict=True):
            ours = (results(s, kind, antennas=antennas, rx_antennas=rx).mean() for s in SOLVERS)
            cells.append(" / ".join(f"{value:.2f}" for value in (printed[column], *ours)))
        rows.append([f"{kind.capitalize()}, {antennas}", *cells])
    _table(["Transmit antennas", *(f"{rx} rx" for rx in counts)], rows)


def third_figure(results: Results, images: Path) -> None:
    figure, users = Figure(figsize=(11, 4.5), layout="constrained"), paper.FIG3_USERS
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), KINDS, strict=True):
        lines: list[tuple[str, str, dict[str, Any], Sequence[float] | None]] = [
            ("`refine`", "refine", {}, None),
            ("`lb-gdm`, weakest", WEAKEST, {}, None),
            ("`lb-gdm`", "lb-gdm", {}, paper.FIG3[kind][0]),
        ]
        for n, values in zip(paper.FIG3_RANDOMIZATIONS, paper.FIG3[kind][1:], strict=True):
            lines.append((f"`sdr-c`, {n}", "sdr-c", {"randomizations": n}, values))
        rows = []
        for title, solver, more, printed in lines:
            samples = [results(solver, kind, users=count, **more) for count in users]
            notes = [""] * 4 if printed is None else [f" ({value:.2f})" for value in printed]
            rows.append([title, *(_mean(s) + note for s, note in zip(samples, notes, strict=True))])
            if more.get("randomizations", 1000) == 1000 and solver != WEAKEST:
                label = title.replace("`", "")
                _ours(axes, users, samples, label=label, **STYLES[solver])
                if printed is not None:
                    _papers(axes, users, printed, label=f"{label} in the paper", **STYLES[solver])
        axes.set(title=kind, xlabel="Users", xticks=users)
        _table([kind.capitalize(), *(f"{count} users" for count in users)], rows)
    figure.axes[0].set_ylabel("Minimum SNR (linear)")
    count = len(results("sdr-c", "hybrid", users=25, randomizations=1))
    _finish(figure, "Fig. 3", count, images / "paper-fig3.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", default="paper-fig{}-results", help="folders; {} is 1, 2, 3")
    parser.add_argument("--images", type=Path, default=ROOT / "docs/images")
    flags = parser.parse_args()
    fig1, fig2, fig3 = (Results(Path(flags.results.format(number))) for number in (1, 2, 3))
    flags.images.mkdir(parents=True, exist_ok=True)
    claims(fig1, fig2, fig3)
    third_figure(fig3, flags.images)
    second_figure(fig2, flags.images)
    first_figure(fig1, flags.images)
    for number, results in enumerate((fig1, fig2, fig3), 1):
        for solver in dict.fromkeys(row["solver"] for row in results.rows):
            seconds = sum(float(row["time_s"]) for row in results.rows if row["solver"] == solver)
            print(f"Fig. {number}, {solver}: {seconds / 60:.1f} CPU minutes")


if __name__ == "__main__":
    main()
