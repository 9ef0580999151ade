"""The mask that a codebook was designed under, and its sectors' levels against it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch, Rectangle

from hwcast.channels.directions import Grid
from hwcast.model.codebook import Codebook
from hwcast.model.errors import silence
from hwcast.model.scoring import power_db
from hwcast.model.support.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene
from hwcast.solvers.masks.task import SILENCE
from hwcast.solvers.masks.zones import Zone
from hwcast.solvers.radiation.lobes import all_around, gains_db
from hwcast.workflows.evaluating.evaluate import served_parts
from hwcast.workflows.masking.check import check
from hwcast.workflows.masking.mask import Mask
from hwcast.workflows.masking.served import Served, Sweep

MAX_NAMED = 12
BELOW_DB = 15
"""The scale ends this far below the deepest limit."""
FORBIDDEN = "#f7dfd0"


@dataclass(frozen=True)
class _Quiet:
    name: str
    level_db: float


def lacks(scene: Scene) -> str | None:
    """Return what this picture needs that the scene does not have."""
    codebook = scene.sectors.codebook
    if codebook is None or not isinstance(codebook.provenance.get("mask"), dict):
        return "a codebook that was designed under one"
    if scene.result is None and scene.region is None:
        return "users; give --csi or --angles"
    return None


def draw(panel: SubFigure, scene: Scene) -> None:
    codebook = scene.sectors.codebook
    assert codebook is not None
    record = codebook.provenance["mask"]
    with silence():  # The report has said it all.
        mask = Mask.recorded(codebook, scene.array)
        parts, least = _served(scene, codebook, mask) if mask else ([], None)
        levels = check(codebook, mask, parts, least).levels if mask else ()
    quiet = [_Quiet(n.name.capitalize(), -n.reached_db) for n in levels if n.kind == "null"]
    quiet += [
        _Quiet(_label(name, name in record.get("measured", ())), -db)
        for name, db in record.get("receivers_db", {}).items()
    ]
    widths = [5] * (mask is not None) + [0.5 + 0.25 * min(len(quiet), MAX_NAMED)] * bool(quiet)
    row = panel.subplots(
        1, len(widths) or 1, sharey=True, squeeze=False, width_ratios=widths or [1]
    )
    floor = -max(record.get("leak_db", 0), record.get("sidelobe_db", 0)) - BELOW_DB
    entries = _draw_lobes(panel, row[0, 0], scene, mask, parts) if mask else []
    row[0, 0].set_ylim(floor, max(row[0, 0].dataLim.y1 if mask else 0, 0) + 2)
    row[0, 0].set_ylabel("dB against the worst user")
    if quiet:
        _draw_quiet(row[0, -1], quiet, record["leak_db"], floor)
    entries.append(Patch(facecolor=FORBIDDEN, edgecolor=style.VERMILION, label="Over the mask"))
    panel.suptitle("The mask")
    style.legend(panel, entries, 3)


def _label(receiver: str, is_measured: bool) -> str:
    return "Receiver " * receiver.isdecimal() + style.short(receiver) + "\n(measured)" * is_measured


def _served(scene: Scene, codebook: Codebook, mask: Mask) -> tuple[list[Served], FloatArray | None]:
    if scene.csi is not None and scene.result is not None and "cover" not in codebook.provenance:
        return served_parts(codebook, mask, scene.csi, scene.result), None
    assert scene.region is not None
    sweep = Sweep(scene.region, mask, len(codebook.sectors))
    return sweep.parts(codebook.weights), sweep.least(codebook.weights)


def _draw_lobes(
    panel: SubFigure, axes: Axes, scene: Scene, mask: Mask, parts: list[Served]
) -> list[Artist]:
    """Each sector against its own worst user, at the elevation where it is highest."""
    codebook, front = scene.sectors.codebook, all_around(scene.array, 90)
    assert codebook is not None
    low, high = front.azimuths_deg[[0, -1]].tolist()
    azimuths = np.linspace(low, high, max(len(front.azimuths_deg), 241))
    grid, colours = Grid(azimuths, front.elevations_deg), style.SectorColours(scene.sectors.ids)
    angles, tables = np.stack(grid.points, axis=1), gains_db(codebook.weights, scene.array, grid).T
    faint: dict[str, Any] = {"linewidth": 0.7, "alpha": 0.55}
    for x, table, part, colour in zip(
        codebook.weights, tables, parts, colours.colours, strict=True
    ):
        if not len(part.channels):
            continue
        table = table - power_db(part.least(x, codebook.profile.rx_phase_levels)[1] + SILENCE)
        highest = np.maximum(table.reshape(len(azimuths), -1).max(axis=1), -300)
        axes.plot(azimuths, highest, color=colour, **faint if mask.mainlobe_deg else {})
        if mask.mainlobe_deg is not None:
            outside = Zone(mask.sky, part.angles_deg, mask.mainlobe_deg).holds(angles)
            sides = np.where(outside, table, -np.inf).reshape(len(azimuths), -1).max(axis=1)
            axes.plot(azimuths, sides, color=colour, linewidth=1.5 if colours.few else 0.9)
    entries = colours.explain(panel, axes, lines=True, markers=False)
    if mask.sidelobe_db is not None:
        _forbid(axes, mask.sidelobe_db)
        entries.append(style.key("Main lobes, which are exempt", color=style.INK, **faint))
    for azimuth, _ in mask.nulls_deg:
        axes.axvline(azimuth, color=style.INK, linewidth=0.8, linestyle=":")
    if len(mask.nulls_deg):
        entries.append(style.key("A null's azimuth", color=style.INK, linestyle=":"))
    over = ", at the loudest elevation" * (len(front.elevations_deg) > 1)
    axes.set(xlabel=f"Azimuth (°){over}", xlim=azimuths[[0, -1]])
    axes.grid()
    return entries


def _draw_quiet(axes: Axes, quiet: list[_Quiet], leak_db: float, floor: float) -> None:
    """One that lies below the scale points down from its foot."""
    shown = quiet
    if len(quiet) > MAX_NAMED:
        shown = sorted(quiet, key=lambda one: -one.level_db)[:MAX_NAMED]
        axes.set_title(f"The loudest of {len(quiet):,}", size=8)
    for place, one in enumerate(shown):
        marker = "o" if one.level_db > floor else "v"
        axes.plot(place, max(one.level_db, floor), marker, color=style.INK, ms=5, clip_on=False)
    _forbid(axes, leak_db)
    axes.set_xticks(range(len(shown)), [one.name for one in shown], rotation=90, size=7.5)
    axes.set_xlim(-0.7, len(shown) - 0.3)
    axes.grid(axis="y")


def _forbid(axes: Axes, below_db: float) -> None:
    axes.axhline(-below_db, color=style.VERMILION, linewidth=1, zorder=1)
    axes.add_artist(
        Rectangle(
            (0, -below_db), 1, 400, transform=axes.get_yaxis_transform(), color=FORBIDDEN, zorder=0
        )
    )
