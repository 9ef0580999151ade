"""The coverage envelope: the best sector's gain in each direction."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import SubFigure

from hwcast.channels.directions import Grid, Region
from hwcast.model.support.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene, Sectors
from hwcast.solvers.radiation.lobes import deepest_dip
from hwcast.workflows.evaluating.envelope import report_grid

DEFAULT_REGION = Region((-60, 60))
DEPTH_DB = 35.0
"""The scale stops this far below the peak."""


class _Envelope(NamedTuple):
    name: str
    gains_db: FloatArray
    worst_db: float
    azimuth_deg: float
    elevation_deg: float


def draw(panel: SubFigure, scene: Scene) -> None:
    region = scene.region or DEFAULT_REGION
    grid = report_grid(region, scene.array, len(scene.sectors.ids))
    gains = np.maximum(scene.sectors.gains_db(grid), -300)
    envelopes = [_envelope("This codebook", scene.sectors, scene, grid, gains)]
    if scene.baseline is not None:
        theirs = np.maximum(scene.baseline.gains_db(grid), -300)
        envelopes.append(_envelope("Baseline", scene.baseline, scene, grid, theirs))
    high = max(float(e.gains_db.max()) for e in envelopes)
    low = min(max(e.worst_db, float(e.gains_db.max()) - DEPTH_DB) for e in envelopes)
    if region.is_flat:
        _draw_curves(panel, scene, grid, gains, envelopes, (low, high))
    else:
        _draw_maps(panel, grid, envelopes, (low, high))
    panel.suptitle("Coverage: the best sector's gain in each direction")


def _envelope(
    name: str, sectors: Sectors, scene: Scene, grid: Grid, gains: FloatArray
) -> _Envelope:
    """The worst direction is the one that a report prints."""
    best = gains.max(axis=1)
    if sectors.codebook is None:
        return _Envelope(name, best, best.min(), *(axis[best.argmin()] for axis in grid.points))
    return _Envelope(name, best, *deepest_dip(sectors.codebook.weights, scene.array, grid, best))


def _draw_curves(
    panel: SubFigure,
    scene: Scene,
    grid: Grid,
    gains: FloatArray,
    envelopes: list[_Envelope],
    limits: tuple[float, float],
) -> None:
    axes, azimuths, (low, high) = panel.subplots(), grid.azimuths_deg, limits
    colours, entries = style.SectorColours(scene.sectors.ids), []
    floor = low - max(0.15 * (high - low), 2)
    if gains.shape[1] > 1:
        alpha = 0.8 if colours.few else float(np.clip(5 / gains.shape[1], 0.2, 0.4))
        for gain, colour in zip(gains.T, colours.colours, strict=True):
            axes.plot(azimuths, gain, color=colour, linewidth=0.7, alpha=alpha, zorder=2)
        entries = colours.explain(panel, axes, lines=True, markers=False)
    for name, envelope, worst_db, azimuth, _ in envelopes:
        look: dict[str, Any] = {"color": style.INK, "linewidth": 1.8, "marker": "o", "zorder": 4}
        if name == "Baseline":
            look = {
                "color": style.BASELINE,
                "linewidth": 1.4,
                "marker": "D",
                "linestyle": "--",
                "zorder": 3,
            }
            axes.fill_between(azimuths, floor, envelope, color=style.BASELINE_FILL, zorder=0)
        label = f"{name}, worst {style.signed(worst_db, '.1f')} dB"
        line: dict[str, Any] = look | {"marker": ""}
        axes.plot(azimuths, np.maximum(envelope, floor), clip_on=False, **line)
        axes.plot(azimuth, max(worst_db, floor), markersize=6, clip_on=False, **look)
        entries.append(style.key(label, **look))
    axes.set(
        xlabel="Azimuth (°)", ylabel="Gain (dB)", xlim=azimuths[[0, -1]], ylim=(floor, high + 1)
    )
    axes.grid()
    style.legend(panel, entries, 3)


def _draw_maps(
    panel: SubFigure, grid: Grid, envelopes: list[_Envelope], limits: tuple[float, float]
) -> None:
    maps = panel.subplots(len(envelopes), sharex=True, squeeze=False)[:, 0]
    cross = {"marker": "X", "color": "white", "markeredgecolor": style.INK, "linestyle": ""}
    for axes, (name, envelope, worst_db, *worst) in zip(maps, envelopes, strict=True):
        table = envelope.reshape(len(grid.azimuths_deg), -1).T
        mesh = axes.pcolormesh(*grid, table, cmap="cividis", shading="gouraud", clim=limits)
        mesh.set_rasterized(True)
        axes.plot(*worst, markersize=9, clip_on=False, zorder=4, **cross)
        axes.set_title(f"{name}, worst {style.signed(worst_db, '.1f')} dB", size=9)
        axes.set_ylabel("Elevation (°)")
    maps[-1].set_xlabel("Azimuth (°)")
    panel.colorbar(mesh, ax=maps, label="Gain (dB)", aspect=28, pad=0.03)
    style.legend(panel, [style.key("Worst direction", **cross)])
