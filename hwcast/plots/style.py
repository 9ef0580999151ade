"""Colours, legends and label placement that the pictures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from hwcast.model.support.types import FloatArray

# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
PURPLE, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000")
MARKERS = "os^vPXp"
BASELINE = "#6f6f6f"
BASELINE_FILL = "#e3e3e3"
GRID = "#cfcfcf"
INK = "#222222"
MAX_NAME = 18

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A user's name is text, whatever dollar signs it has.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 10.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "hwcast",
    "pdf.fonttype": 42,
}


class SectorColours:
    """A few sectors get distinct colours and markers. More get a ramp, explained by a bar."""

    def __init__(self, ids: Sequence[int]) -> None:
        self._ids = ids
        self.few = len(ids) <= len(PALETTE)
        ramp = mpl.colormaps["viridis"](np.linspace(0, 0.88, len(ids)))
        self.colours: list[Any] = list(PALETTE[: len(ids)]) if self.few else list(map(tuple, ramp))

    def marker(self, index: int) -> str:
        return MARKERS[index] if self.few else "o"

    def explain(self, panel: SubFigure, axes: Axes, *, lines: bool, markers: bool) -> list[Artist]:
        """Return a legend entry for each sector, or else add the bar and return none."""
        if self.few:
            return [
                key(
                    f"Sector {sector_id}",
                    color=self.colours[index],
                    linestyle="-" if lines else "",
                    marker=self.marker(index) if markers else "",
                )
                for index, sector_id in enumerate(self._ids)
            ]
        scale = ScalarMappable(Normalize(-0.5, len(self._ids) - 0.5), ListedColormap(self.colours))
        bar = panel.colorbar(scale, ax=axes, label="Sector", shrink=0.75, aspect=28, pad=0.02)
        places = thinned(len(self._ids), 9)
        bar.set_ticks(places, labels=[str(self._ids[place]) for place in places])
        return []


def key(label: str, **look: Any) -> Artist:
    """Return a legend entry."""
    return Line2D([], [], label=label, markersize=5, **look)


def legend(panel: SubFigure, entries: Sequence[Artist], columns: int = 4) -> None:
    """Put a legend under the panel, where it can cover nothing."""
    if entries:
        panel.legend(handles=entries, loc="outside lower center", ncols=columns, columnspacing=1.3)


def thinned(count: int, most: int) -> list[int]:
    """Return evenly stepped places among `count`, and at most `most` of them."""
    return list(range(0, count, -(-count // most)))


def apart(positions: ArrayLike, gap: float, low: float, high: float) -> FloatArray:
    """Move labels as little as possible, so that they are `gap` apart and within the limits."""
    from scipy.optimize import isotonic_regression

    wanted = np.asarray(positions, dtype=np.float64)
    order, steps = np.argsort(wanted, kind="stable"), gap * np.arange(len(wanted))
    placed = np.empty(len(wanted))
    if len(wanted):
        fitted = isotonic_regression(wanted[order] - steps).x
        placed[order] = np.clip(fitted, low, high - steps[-1]) + steps
    return placed


def short(name: str, most: int = MAX_NAME) -> str:
    """Return a user's text on one line, cut in the middle if it is long."""
    text = "".join(c if c.isprintable() else "?" for c in " ".join(name.split()))
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def signed(value: float, form: str = "g") -> str:
    """Write a number with a true minus sign, as the axes do."""
    return format(value + 0.0, form).replace("-", "−")
