"""The coverage envelope: the best sector's gain in each direction."""

from typing import Any

import numpy as np
from matplotlib.figure import SubFigure

from hwcast.channels.directions import Grid, Region, grid_over
from hwcast.model.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene

DEFAULT_REGION = Region((-60, 60))
DEPTH_DB = 35.0
"""The scale stops this far below the peak."""


def draw(panel: SubFigure, scene: Scene) -> None:
    region = scene.region or DEFAULT_REGION
    # The report's own directions, so that the worst of them is the figure that it prints.
    grid = grid_over(region, scene.array, 2 * len(scene.sectors.ids))
    gains = np.maximum(scene.sectors.gains_db(grid), -300)
    envelopes = {"This codebook": gains.max(axis=1)}
    if scene.baseline is not None:
        envelopes["Baseline"] = np.maximum(scene.baseline.gains_db(grid).max(axis=1), -300)
    high = max(float(envelope.max()) for envelope in envelopes.values())
    low = min(max(float(e.min()), float(e.max()) - DEPTH_DB) for e in envelopes.values())
    if region.is_flat:
        _draw_curves(panel, scene, grid, gains, envelopes, (low, high))
    else:
        _draw_maps(panel, grid, envelopes, (low, high))
    panel.suptitle("Coverage: the best sector's gain in each direction")


def _draw_curves(
    panel: SubFigure,
    scene: Scene,
    grid: Grid,
    gains: FloatArray,
    envelopes: dict[str, FloatArray],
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
    for name, envelope in envelopes.items():
        worst = envelope.argmin()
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
        label = f"{name}, worst {style.signed(envelope[worst], '.1f')} dB"
        shown = np.maximum(envelope, floor)
        axes.plot(azimuths, shown, markevery=[worst], markersize=6, clip_on=False, **look)
        entries.append(style.key(label, **look))
    axes.set(
        xlabel="Azimuth (°)", ylabel="Gain (dB)", xlim=azimuths[[0, -1]], ylim=(floor, high + 1)
    )
    axes.grid()
    style.legend(panel, entries, 3)


def _draw_maps(
    panel: SubFigure, grid: Grid, envelopes: dict[str, FloatArray], limits: tuple[float, float]
) -> None:
    maps = panel.subplots(len(envelopes), sharex=True, squeeze=False)[:, 0]
    cross = {"marker": "X", "color": "white", "markeredgecolor": style.INK, "linestyle": ""}
    for axes, (name, envelope) in zip(maps, envelopes.items(), strict=True):
        table = envelope.reshape(len(grid.azimuths_deg), -1).T
        mesh = axes.pcolormesh(*grid, table, cmap="cividis", shading="gouraud", clim=limits)
        mesh.set_rasterized(True)
        worst = [angles[envelope.argmin()] for angles in grid.points]
        axes.plot(*worst, markersize=9, clip_on=False, zorder=4, **cross)
        axes.set_title(f"{name}, worst {style.signed(envelope.min(), '.1f')} dB", size=9)
        axes.set_ylabel("Elevation (°)")
    maps[-1].set_xlabel("Azimuth (°)")
    panel.colorbar(mesh, ax=maps, label="Gain (dB)", aspect=28, pad=0.03)
    style.legend(panel, [style.key("Worst direction", **cross)])
