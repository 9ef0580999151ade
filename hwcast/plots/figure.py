"""Choosing pictures, and arranging them on one page."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from hwcast.model.errors import InputError, warn
from hwcast.model.support.wording import counted
from hwcast.plots import KINDS, beams, convergence, coverage, elements, mask, patterns, snr, style
from hwcast.plots.scene import Scene
from hwcast.workflows.designing.history import recorded

PICTURES = {
    "patterns": patterns.draw,
    "snr": snr.draw,
    "coverage": coverage.draw,
    "mask": mask.draw,
    "elevation": beams.draw_cuts,
    "beams": beams.draw_maps,
    "elements": elements.draw_phases,
    "gains": elements.draw_gains,
    "convergence": convergence.draw,
}
PANEL_WIDTH_IN = 6.2
DPI = 130
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Shown(Figure):
    """A figure that a notebook shows, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


class Page(Shown):
    """A figure that keeps hwcast's style when it is saved later."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.style.context(style.SETTINGS):
            super().savefig(*args, **options)


def choose(scene: Scene, wanted: Sequence[str]) -> tuple[str, ...]:
    """Return the kinds asked for, refusing any that cannot be drawn; or else all that apply."""
    codebook, lacking = scene.sectors.codebook, {}
    if scene.result is None:
        lacking["snr"] = "users; give --csi or --angles"
    if codebook is None:
        lacking["elements"] = lacking["gains"] = "weights, and this file holds patterns only"
    if not beams.applies(scene):
        lacking["elevation"] = lacking["beams"] = "an array that shapes its beams in elevation"
    if codebook is None or recorded(codebook) is None:
        lacking["convergence"] = "the record of a search, and this codebook has none"
    if missing := mask.lacks(scene):
        lacking["mask"] = missing
    for kind in wanted:
        if kind in lacking:
            raise InputError(f"the {kind} picture needs {lacking[kind]}")
    if scene.region is None and (scene.result is not None or len(scene.sectors.ids) == 1):
        lacking["coverage"] = "a sweep"
    if codebook is not None and not elements.is_tapered(codebook):
        lacking["gains"] = "elements that differ"
    return tuple(wanted) or tuple(kind for kind in KINDS if kind not in lacking)


def arrange(scene: Scene, kinds: Sequence[str]) -> Figure:
    """Draw the pictures two to a row. Call it, and save the figure, within `style.SETTINGS`."""
    rows = [kinds[first : first + 2] for first in range(0, len(kinds), 2)]
    heights = [max(_height_in(scene, kind) for kind in row) for row in rows]
    size = (PANEL_WIDTH_IN * len(rows[0]), sum(heights) + 0.55)
    figure = Page(size, dpi=DPI, layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.08))
    cells = figure.add_gridspec(
        len(rows), len(rows[0]), height_ratios=heights, hspace=0.05, wspace=0.04
    )
    for line, row in enumerate(rows):
        for column, kind in enumerate(row):
            cell = cells[line, column] if len(row) > 1 else cells[line, :]
            PICTURES[kind](figure.add_subfigure(cell), scene)
    figure.suptitle(_title(scene), size=10, color=style.INK, weight="bold", linespacing=1.4)
    return figure


def live(scene: Scene, kinds: Sequence[str]) -> Figure:
    """Return the figure itself, for the caller to show, change or save."""
    with matplotlib.style.context(["default", style.SETTINGS]):
        return arrange(scene, kinds)


def render(scene: Scene, kinds: Sequence[str], file_format: str) -> bytes:
    """Return the picture's file. The same scene gives the same bytes."""
    return rendered(lambda: arrange(scene, kinds), file_format)


def rendered(draw: Callable[[], Figure], file_format: str) -> bytes:
    """Draw a figure in hwcast's style, and return its file."""
    content = io.BytesIO()
    with (
        matplotlib.style.context(["default", style.SETTINGS]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        draw().savefig(content, format=file_format, metadata=_UNDATED.get(file_format))
    for warning in caught:
        if "missing from" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)
    if file_format != "svg" and any("missing from" in str(w.message) for w in caught):
        warn("The picture's font lacks some characters of the names; an SVG file keeps them.")
    return content.getvalue()


def _height_in(scene: Scene, kind: str) -> float:
    if kind in ("elements", "gains"):
        return elements.height_in(scene)
    if kind == "convergence":
        return 2.6
    if kind == "beams":
        return 4.0 if len(scene.sectors.ids) <= 16 else 5.4
    users = () if scene.result is None or kind not in ("patterns", "snr") else scene.result.users
    named = users if len(users) <= snr.MAX_NAMED_USERS else ()
    return 4.0 + 0.06 * max((len(style.short(user.name)) for user in named), default=0)


def _title(scene: Scene) -> str:
    codebook, parts = scene.sectors.codebook, [counted(len(scene.sectors.ids), "sector")]
    if codebook is None:
        return f"{parts[0]}, as tabulated in an ns-3 numerical codebook"
    if scene.csi is not None and scene.result is not None:
        parts.append(counted(len(scene.result.users), "simulated " * scene.csi.simulated + "user"))
    elif codebook.simulated:
        parts.append("designed on simulated channels")
    return (
        f"{style.short(codebook.profile.name, 28)}: {', '.join(parts)}\n"
        f"Patterns computed on the {style.short(scene.array.description, 44)}"
    )
