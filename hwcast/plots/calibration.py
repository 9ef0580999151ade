"""Each element's calibrated gain and phase: with its margin, and in its place on the array."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hwcast.model.support.files import write_atomic
from hwcast.model.support.types import BoolArray, FloatArray, PathLike
from hwcast.plots import format_of, style
from hwcast.plots.figure import rendered
from hwcast.sounding.calibration.result import Calibration

MOST_NUMBERED = 64
FACE_POINTS = 170
"""About the width of the array's face on the page."""


def save(calibration: Calibration, path: PathLike) -> None:
    """Draw the elements into a PNG, SVG or PDF file."""
    write_atomic(path, rendered(lambda: arrange(calibration), format_of(path)))


def arrange(calibration: Calibration) -> Figure:
    """Draw gains above phases. Call it, and save the figure, within `style.SETTINGS`."""
    offsets, places = calibration.offsets, calibration.positions_wavelengths[:, 1:]
    has_face = bool(np.ptp(places, axis=0).all())
    figure = Figure((11.5 if has_face else 7, 6.6), dpi=130, layout="constrained")
    grid = figure.subplots(2, 1 + has_face, squeeze=False, width_ratios=[2, 1][: 1 + has_face])
    reach_db = max(float(np.abs(offsets.gains_db[~offsets.dead]).max()), 0.5)
    reach_deg = max(float(np.abs(offsets.phases_deg[~offsets.dead]).max()), 5.0)
    rows = (
        ("Gain (dB)", offsets.gains_db, offsets.gain_margins_db, reach_db),
        ("Phase (°)", offsets.phases_deg, offsets.phase_margins_deg, reach_deg),
    )
    for axes, (label, values, margins, reach) in zip(grid, rows, strict=True):
        _by_number(axes[0], values, margins, offsets.dead)
        axes[0].set_ylabel(label)
        if has_face:
            colours = "twilight_shifted" if reach > 120 else "RdBu_r"
            limit = 180 if reach > 120 else reach
            _by_place(axes[1], places, values, offsets.dead, label, colours, limit)
    entries = [style.key("Estimate and 95% interval", color=style.BLUE, marker="o", linestyle="")]
    if offsets.dead.any():
        entries.append(style.key("Dead", color=style.VERMILION, marker="x", linestyle=""))
    figure.legend(handles=entries, loc="outside lower center", ncols=2)
    title = (
        f"{style.short(calibration.profile.name, 28)}: each element against the mean, from "
        f"{'simulated ' * calibration.simulated}readings\n"
        f"Sign and order: {calibration.layout.status}"
    )
    figure.suptitle(title, size=10, color=style.INK, weight="bold", wrap=True)
    return figure


def _by_number(axes: Axes, values: FloatArray, margins: FloatArray, dead: BoolArray) -> None:
    works, size = np.flatnonzero(~dead), 3.5 if len(values) <= 256 else 1.5
    bars = np.nan_to_num(margins[works])
    axes.errorbar(works, values[works], bars, fmt="o", color=style.BLUE, markersize=size, lw=0.9)
    for element in np.flatnonzero(dead).tolist():
        axes.axvline(element, color=style.VERMILION, linewidth=0.6, linestyle=":")
        foot = axes.get_xaxis_transform()
        axes.plot(element, 0.03, "x", color=style.VERMILION, transform=foot, scaley=False)
    axes.grid(axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Element")


def _by_place(
    axes: Axes,
    places: FloatArray,
    values: FloatArray,
    dead: BoolArray,
    label: str,
    colours: str,
    limit: float,
) -> None:
    gaps = np.abs(places[:, None] - places).max(axis=2)
    pitch, span = gaps[gaps > 0].min(), np.ptp(places, axis=0).max()
    area = max(0.95 * FACE_POINTS * pitch / (span + pitch), 3) ** 2
    y, z = places.T
    cells = axes.scatter(
        y[~dead], z[~dead], area, values[~dead], marker="s", cmap=colours, edgecolors=style.GRID
    )
    cells.set_clim(-limit, limit)
    axes.scatter(y[dead], z[dead], area / 2, style.VERMILION, marker="x")
    if len(places) <= MOST_NUMBERED:
        for element in np.flatnonzero(~dead):
            ink = "white" if abs(values[element]) > 0.55 * limit else style.INK
            axes.text(
                y[element], z[element], str(element), size=6, color=ink, ha="center", va="center"
            )
    axes.update_datalim([places.min(axis=0) - 0.6 * pitch, places.max(axis=0) + 0.6 * pitch])
    axes.margins(0)
    axes.set(aspect="equal", xlabel="y (wavelengths)", ylabel="z (wavelengths)")
    axes.figure.colorbar(cells, ax=axes, label=label, shrink=0.85)
