"""A study's plots: each metric's mean, with its confidence interval."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hwcast.model.errors import warn
from hwcast.model.support.files import atomic_path
from hwcast.plots.figure import Shown
from hwcast.plots.style import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from hwcast.workflows.studies.results import METRICS, Row, StudyResults

MAX_PANELS = 12
MAX_LEGEND_ENTRIES = 32
TITLES = {
    "min_snr": "Minimum SNR (linear)",
    "min_snr_db": "Minimum SNR (dB)",
    "sum_se_bps_hz": "Sum spectral efficiency (bit/s/Hz)",
    "time_s": "CPU time on one thread (s)",
}
_HARDWARE = ("profile", "transmitter", "antennas", "rf_chains", "phase_levels", "max_active")
_SIZES = ("users", "rx_antennas")
COLOURS = {"refine": GREEN, "lb-gdm": BLUE, "sdr-c": ORANGE, "exact": PURPLE}
_FOR_OTHERS = (VERMILION, "black", SKY)
MARKERS = "os^DvPX<>*"
_DASHES = ("-", "--", ":", "-.")


def write_plots(results: StudyResults) -> list[Path]:
    """Write one PNG per metric into the study's folder."""
    paths = [results.folder / f"{metric}.png" for metric in METRICS]
    for metric, path in zip(METRICS, paths, strict=True):
        with atomic_path(path) as draft:
            draw(results, metric).savefig(draft, dpi=110)
    return paths


def draw(results: StudyResults, metric: str) -> Figure:
    """Plot a metric against one factor, with a panel for each value of a second."""
    x, panel_by = _layout(results)
    rows = results.summary
    others = [name for name in results.factors if name not in (x, panel_by)]
    setup_names = [name for name in others if name in (*_HARDWARE, *_SIZES)]
    solver_names = [name for name in others if name not in setup_names]
    panels = _distinct(row.get(panel_by) for row in rows if row.get(panel_by) is not None) or [None]
    if len(panels) > MAX_PANELS:
        warn(f"The plots show {MAX_PANELS} of the {len(panels)} values of {panel_by}.")
        panels = panels[:MAX_PANELS]
    across = min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    figure = Shown(figsize=(2.6 + 3.6 * across, 1 + 3.4 * down), layout="constrained")
    grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    series = _distinct(_key(row, others) for row in rows)
    setups = _distinct(_key(row, setup_names) for row in rows)
    for axes, panel in zip(grid, panels, strict=False):
        places = _set_x_axis(axes, x, _distinct(r[x] for r in rows if r.get(x) is not None))
        for index, key in enumerate(series):
            # A solver without the panels' setting is a reference, and shows in each of them.
            line = [r for r in rows if _key(r, others) == key and r.get(panel_by) in (panel, None)]
            if not line:
                continue
            dashes = _DASHES[setups.index(_key(line[0], setup_names)) % len(_DASHES)]
            marker = MARKERS[index % len(MARKERS)]
            style = {
                "color": _colour(line[0], rows, solver_names),
                "label": _label(line[0], others),
            }
            if x in _HARDWARE[:2] or x == "solver":  # Categories: side by side, and not joined.
                dashes, shift = "none", 0.5 * ((index + 0.5) / len(series) - 0.5)
                if x == "solver":
                    style["color"] = list(COLOURS.values())[index % len(COLOURS)]
            else:
                shift = 0.0
            points = [(places[r[x]] + shift, r) for r in line if r.get(x) is not None]
            _draw_points(axes, sorted(points, key=lambda p: p[0]), metric, dashes, marker, style)
            for level in (r for r in line if r.get(x) is None):
                _draw_level(axes, level, metric, style)
        axes.set_title("" if panel is None else _label({panel_by: panel}, [panel_by]), fontsize=10)
        axes.set_yscale("log" if metric == "time_s" else "linear")
        axes.grid(alpha=0.3)
    for axes in grid[len(panels) :]:
        axes.remove()
    for axes in grid[::across]:
        axes.set_ylabel(TITLES[metric])
    if metric == "min_snr":
        grid[0].set_ylim(bottom=0)
    _annotate(figure, results, with_legend=bool(others) and len(series) <= MAX_LEGEND_ENTRIES)
    return figure


def _layout(results: StudyResults) -> tuple[str, str]:
    """Return the columns for the x axis and for the panels; the latter may be empty."""
    plot, factors = results.study.plot, results.factors
    free = [name for name in factors if name != plot.panels]
    numeric = [name for name in free if not any(isinstance(r[name], str) for r in results.summary)]
    x = plot.x or next(iter([name for name in _SIZES if name in numeric] + numeric), "solver")
    if all(row.get(x) is None for row in results.summary):
        x = "solver"
    setups = [name for name in factors if name in (*_HARDWARE, *_SIZES) and name != x]
    is_crowded = x != "solver" and len(set(factors) - {x}) > 1
    return x, plot.panels or (setups[0] if setups and is_crowded else "")


def _set_x_axis(axes: Axes, name: str, values: Sequence[Any]) -> dict[Any, float]:
    """Tick each value, and return where it lies."""
    axes.set_xlabel(name)
    if any(isinstance(value, str) for value in values):
        places = {value: float(index) for index, value in enumerate(values)}
        axes.set_xlim(-0.5, len(values) - 0.5)
    else:
        places = {value: float(value) for value in values}
        if 0 < 16 * min(values) <= max(values):
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
    if len(values) <= 12:
        axes.set_xticks(list(places.values()), [_literal(spelled(value)) for value in places])
    return places


def _draw_points(
    axes: Axes,
    points: Sequence[tuple[float, Row]],
    metric: str,
    dashes: str,
    marker: str,
    style: dict[str, Any],
) -> None:
    if points:
        means = [row[metric] if math.isfinite(row[metric]) else math.nan for _, row in points]
        errors = np.nan_to_num([row[f"{metric}_ci95"] for _, row in points])
        places = [place for place, _ in points]
        axes.errorbar(places, means, errors, ls=dashes, marker=marker, ms=5, capsize=3, **style)


def _draw_level(axes: Axes, row: Row, metric: str, style: dict[str, Any]) -> None:
    """Draw a solver that lacks the x axis's setting as a band across the panel."""
    mean, error = row[metric], np.nan_to_num(row[f"{metric}_ci95"])
    if math.isfinite(mean):
        axes.axhline(mean, **style)
        axes.axhspan(mean - error, mean + error, color=style["color"], alpha=0.2, linewidth=0)


def _annotate(figure: Figure, results: StudyResults, *, with_legend: bool) -> None:
    counts = sorted({row["realizations"] for row in results.summary})
    span = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else f"{counts[0]}"
    kind = "simulated realization" if results.simulated else "realization"
    detail = (
        f"Means of {span} {kind}s, with 95% confidence intervals" if span != "1" else f"One {kind}"
    )
    title = textwrap.fill(results.study.description or results.study.name, 70, max_lines=2)
    figure.suptitle(f"{_literal(title)}\n{detail}", fontsize=11)
    if with_legend:
        entries: dict[str, Any] = {}
        for axes in figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
        width = 0.7 + 0.065 * max(map(len, entries))  # Inches, at this font size.
        columns = max(1, int(figure.get_figwidth() / width))
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(entries) / columns))
        figure.legend(
            entries.values(), list(entries), loc="outside lower center", ncols=columns, fontsize=8
        )


def _colour(row: Row, rows: Sequence[Row], names: Sequence[str]) -> Any:
    """A hue for each solver, and a shade of it for each of its settings."""
    variants = _distinct(_key(r, names) for r in rows if r["solver"] == row["solver"])
    depth = (variants.index(_key(row, names)) + 1) / len(variants)
    others = _distinct(r["solver"] for r in rows if r["solver"] not in COLOURS)
    colours = COLOURS | dict(zip(others, itertools.cycle(_FOR_OTHERS)))
    return shade(colours[row["solver"]], depth)


def shade(colour: str, depth: float) -> tuple[float, ...]:
    """Pale a colour, from a faint tint near a depth of 0 to the colour itself at 1."""
    return tuple(1 - (0.25 + 0.75 * depth) * (1 - part) for part in to_rgb(colour))


def _label(row: Row, names: Sequence[str]) -> str:
    present = [(name, row[name]) for name in names if row.get(name) is not None]
    parts = (v if isinstance(v, str) else f"{k} = {spelled(v)}" for k, v in present)
    return _literal(", ".join(parts))


def _literal(text: str) -> str:
    """Keep matplotlib from reading a name with dollar signs as mathematics."""
    return text.replace("$", r"\$")


def spelled(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _key(row: Row, names: Sequence[str]) -> tuple[Any, ...]:
    return tuple(row.get(name) for name in names)


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))
