"""Beams above and below the horizon: a cut through each, and each as a map."""

import math

import numpy as np
from matplotlib.figure import SubFigure

from hwcast.channels.directions import Grid, steps_deg
from hwcast.model.support.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene
from hwcast.solvers.radiation.lobes import all_around, gains_db

RANGE_DB = 30
MAX_MAPS = 64
GAP = 0.08
"""Between maps, as a share of one."""


def applies(scene: Scene) -> bool:
    """Whether the array shapes its beams in elevation."""
    return scene.sectors.codebook is not None and len(all_around(scene.array).elevations_deg) > 1


def draw_cuts(panel: SubFigure, scene: Scene) -> None:
    codebook, array = scene.sectors.codebook, scene.array
    assert codebook is not None
    front, gains = _front(scene)
    low, high = array.elevation_range_deg
    elevations = np.linspace(low, high, int((high - low) / min(steps_deg(array)[1], 0.5)) + 1)
    axes, colours = panel.subplots(), style.SectorColours(scene.sectors.ids)
    width, alpha = (1.4, 1.0) if colours.few else (0.7, 0.6)
    peaks = front.points[0][gains.argmax(axis=0)]
    for beam, azimuth, colour in zip(codebook.weights, peaks, colours.colours, strict=True):
        cut = gains_db(beam[None], array, Grid(np.array([azimuth]), elevations))
        axes.plot(elevations, np.maximum(cut, -300), color=colour, linewidth=width, alpha=alpha)
    entries = colours.explain(panel, axes, lines=True, markers=False)
    if scene.region is not None and not scene.region.is_flat:
        span = scene.region.elevation_deg
        entries.append(axes.axvspan(*span, color=style.BASELINE_FILL, label="Range to cover"))
    top = gains.max() + 2
    axes.set(xlabel="Elevation (°)", ylabel="Gain (dB)")
    axes.set(xlim=(low, high), ylim=(top - RANGE_DB - 10, top))
    axes.grid()
    panel.suptitle("Gain by elevation, at the azimuth of each sector's peak")
    style.legend(panel, entries)


def draw_maps(panel: SubFigure, scene: Scene) -> None:
    """All maps share one pair of axes, as laying out dozens would take many seconds."""
    front, gains = _front(scene)
    shown = style.thinned(len(scene.sectors.ids), MAX_MAPS)
    columns = math.ceil(math.sqrt(len(shown)))
    rows, pitch = math.ceil(len(shown) / columns), 1 + GAP
    across, up = ((axis - axis[0]) / np.ptp(axis) for axis in front)
    axes, limits = panel.subplots(), (gains.max() - RANGE_DB, gains.max())
    for place, index in enumerate(shown):
        left, bottom = pitch * (place % columns), -pitch * (place // columns)
        table = gains[:, index].reshape(len(across), len(up)).T
        extent = (left, left + 1, bottom, bottom + 1)
        image = axes.imshow(table, "cividis", clim=limits, origin="lower", extent=extent)
        name = str(scene.sectors.ids[index])
        axes.text(left + 0.04, bottom + 0.96, name, color="white", size=7, va="top")
    axes.set(xlim=(0, pitch * columns - GAP), ylim=(pitch * (1 - rows), 1), aspect="auto")
    axes.set(xlabel="Azimuth (°)", ylabel="Elevation (°)")
    axes.spines[:].set_visible(False)
    # With many maps, only the one at the bottom left has a scale.
    for scale, angles, starts in (
        (axes.xaxis, front.azimuths_deg, pitch * np.arange(columns)),
        (axes.yaxis, front.elevations_deg, pitch * np.arange(1 - rows, 1)),
    ):
        marks = np.round(angles[0] + np.ptp(angles) * np.array([1, 3, 5]) / 6)
        starts = starts[: 1 if columns > 4 else None]
        places = np.add.outer(starts, (marks - angles[0]) / np.ptp(angles)).ravel()
        scale.set_ticks(places, [style.signed(mark) for mark in marks] * len(starts), size=6.5)
    panel.colorbar(image, ax=axes, label="Gain (dB)", aspect=28, pad=0.02)
    panel.suptitle(
        "Each sector's gain" if len(shown) == gains.shape[1] else f"{len(shown)} sectors' gains"
    )


def _front(scene: Scene) -> tuple[Grid, FloatArray]:
    """Return a grid over the front, or all round if the range to cover is wider, and its gains."""
    reach = max(map(abs, scene.region.azimuth_deg)) if scene.region else 0
    grid = all_around(scene.array, 90 if reach <= 90 else 180)
    return grid, np.maximum(scene.sectors.gains_db(grid), -300)
