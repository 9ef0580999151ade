"""Polar patterns in dB, with the users marked and the baseline behind.

The dial is drawn on plain axes, as matplotlib's polar ones leave half the panel empty when they
show half a circle.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from hwcast.channels.arrays import FittedResponse, GeometricResponse
from hwcast.channels.directions import Grid, steps_deg
from hwcast.channels.simulated import ELEVATIONS
from hwcast.model.support.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene
from hwcast.solvers.radiation.lobes import Survey, gains_towards_db

RANGE_DB = 30
MAX_NAMED_USERS = 24
NAME_RADIUS = 1.2


@dataclass(frozen=True)
class Dial:
    """Boresight is up and azimuth grows to the right, as in all pictures. The radius is 1."""

    axes: Axes
    limit_deg: int
    top_db: float
    range_db: float

    def at(self, azimuth_deg: ArrayLike, radius: ArrayLike) -> tuple[FloatArray, FloatArray]:
        angle = np.radians(np.asarray(azimuth_deg, dtype=np.float64))
        return np.sin(angle) * np.asarray(radius), np.cos(angle) * np.asarray(radius)

    def radius(self, gain_db: ArrayLike) -> FloatArray:
        return np.asarray(np.maximum(1 + (np.asarray(gain_db) - self.top_db) / self.range_db, 0))

    def draw_scales(self) -> None:
        axes, around = self.axes, np.linspace(-self.limit_deg, self.limit_deg, 181)
        whole = self.limit_deg == 180
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.85}
        for level in np.arange(self.top_db, self.top_db - self.range_db + 1, -10):
            radius = float(self.radius(level))
            axes.plot(*self.at(around, radius), color=style.GRID, linewidth=0.6, zorder=1)
            for x, y in (
                [(0.259 * radius, -0.966 * radius)]
                if whole
                else [(radius, -0.06), (-radius, -0.06)]
            ):
                text = f"{style.signed(level)} dB"
                axes.text(x, y, text, ha="center", va="center", size=8, bbox=backing, zorder=6)
        for azimuth in range(-self.limit_deg + 30 * whole, self.limit_deg + 1, 30):
            axes.plot(*self.at(azimuth, [0, 1]), color=style.GRID, linewidth=0.6, zorder=1)
            x, y = map(float, self.at(azimuth, 1.095))
            y += 0.025 * (abs(azimuth) == 90 and not whole)
            text = f"{style.signed(azimuth)}°"
            axes.text(x, y, text, ha="center", va="center", size=8, bbox=backing, zorder=6)


def draw(panel: SubFigure, scene: Scene) -> None:
    limit = _limit_deg(scene)
    low, high = _known_deg(scene, limit)
    azimuths = np.linspace(low, high, int((high - low) / min(steps_deg(scene.array)[0], 0.5)) + 1)
    elevation = 0.0 if scene.region is None else float(np.mean(scene.region.elevation_deg))
    grid = Grid(azimuths, np.array([elevation]))
    gains = scene.sectors.gains_db(grid)
    behind = None if scene.baseline is None else scene.baseline.gains_db(grid)
    peaks = [max(float(table.max()), -300) for table in (gains, behind) if table is not None]
    # The scale stretches so that a spike, or a baseline on another scale, hides nothing.
    if scene.csi is not None and ELEVATIONS in scene.csi.attachments and scene.sectors.codebook:
        peaks[0] = float(Survey(scene.array).peaks_db(scene.sectors.codebook.weights).max())
    typical = min(*peaks, float(np.quantile(gains.max(axis=1, initial=-300), 0.75)))
    range_db = RANGE_DB + 10 * min(int((max(peaks) - typical) // 10), 3)
    dial = Dial(panel.subplots(), limit, 5 * np.ceil(max(peaks) / 5), range_db)
    axes, colours = dial.axes, style.SectorColours(scene.sectors.ids)
    dial.draw_scales()

    best = gains.argmax(axis=1)
    for index, colour in enumerate(colours.colours):
        radius = dial.radius(gains[:, index])
        if colours.few:
            axes.plot(*dial.at(azimuths, radius), color=colour, linewidth=1.4, zorder=3)
            continue
        # Among many, a sector is faint except where it is the best.
        faint = float(np.clip(3 / len(colours.colours), 0.12, 0.3))
        axes.plot(*dial.at(azimuths, radius), color=colour, linewidth=0.6, alpha=faint, zorder=2)
        leading = np.where((best == index) | np.roll(best == index, 1), radius, np.nan)
        axes.plot(*dial.at(azimuths, leading), color=colour, linewidth=2, zorder=3)
    entries = colours.explain(panel, axes, lines=True, markers=False)
    if behind is not None:
        x, y = dial.at(np.append(azimuths, 0), np.append(dial.radius(behind.max(axis=1)), 0))
        axes.fill(x, y, color=style.BASELINE_FILL, linewidth=0, zorder=0)
        axes.plot(x[:-1], y[:-1], color=style.BASELINE, linewidth=0.8, zorder=2)
        label = "Baseline" + ", best sector" * (behind.shape[1] > 1)
        entries.append(Patch(facecolor=style.BASELINE_FILL, edgecolor=style.BASELINE, label=label))
    if scene.region is not None:
        arc = dial.at(np.linspace(*scene.region.azimuth_deg, 91), 1)
        axes.plot(*arc, color=style.INK, linewidth=2, zorder=2)
        entries.append(style.key("Range to cover", color=style.INK, linewidth=2))
    entries += _draw_users(dial, scene, colours, azimuths, gains)

    bottom = -1.15 if limit == 180 else -0.12
    axes.update_datalim([(-1.18, bottom), (1.18, 1.15)])
    axes.margins(0)
    axes.set_aspect("equal")
    axes.set_axis_off()
    cut = f", at elevation {style.signed(elevation)}°" * bool(
        (scene.region and not scene.region.is_flat) or elevation
    )
    panel.suptitle(f"Gain (dB) by azimuth{cut}")
    style.legend(panel, entries)


def _draw_users(
    dial: Dial, scene: Scene, colours: style.SectorColours, azimuths: FloatArray, gains: FloatArray
) -> list[Artist]:
    if scene.result is None or scene.csi is None:
        return []
    axes, angles, sectors = dial.axes, scene.user_azimuths_deg, scene.user_sectors
    placed = np.flatnonzero(np.isfinite(angles))
    if not len(placed):
        return [style.key("No user has a clear direction", linestyle="")]
    named = len(placed) <= MAX_NAMED_USERS
    radii, heights = np.ones(len(angles)), np.asarray(scene.csi.attachments.get(ELEVATIONS, ()))
    for index in np.unique(sectors[placed]).tolist():
        own = placed[sectors[placed] == index]
        if index < 0:
            axes.scatter(
                *dial.at(angles[own], 1), 22, style.INK, marker="x", linewidths=1, zorder=5
            )
            continue
        radii[own] = np.interp(angles[own], azimuths, dial.radius(gains[:, index]))
        if heights.shape == angles.shape and (book := scene.sectors.codebook) is not None:
            towards = np.stack([angles[own], heights[own]], axis=1)
            gain_db = gains_towards_db(book.weights[[index]], scene.array, towards)[:, 0]
            radii[own] = dial.radius(gain_db)
        axes.scatter(
            *dial.at(angles[own], radii[own]),
            s=34 if named else 12,
            color=colours.colours[index],
            marker=colours.marker(index),
            edgecolors="white" if named else style.INK,
            linewidths=0.6 if named else 0.15,
            zorder=5,
        )
    if named:
        names = [style.short(scene.result.users[user].name) for user in placed]
        _name_users(dial, names, angles[placed], radii[placed])
    label = "User" + ", estimated direction" * (scene.csi.azimuths_deg is None)
    label += ", at its own elevation" * (heights.shape == angles.shape)
    if len(placed) < len(angles):
        label += f" ({len(placed):,} of {len(angles):,})"
    entries = [style.key(label, color=style.INK, linestyle="", marker="o")]
    if (sectors[placed] < 0).any():
        entries.append(style.key("Not served", color=style.INK, linestyle="", marker="x"))
    return entries


def _name_users(dial: Dial, names: list[str], angles: FloatArray, radii: FloatArray) -> None:
    """Write the names outside the rim, fanned out so that none touches another."""
    longest, ring_radius = max(map(len, names)), NAME_RADIUS + 0.1 * (dial.limit_deg == 180)
    gap = 5.5 + 1.5 * (dial.limit_deg == 180) + longest / 9
    places = style.apart(angles, gap, -dial.limit_deg + gap / 2, dial.limit_deg - gap / 2)
    for name, angle, radius, place in zip(names, angles, radii, places, strict=True):
        leader = dial.at([angle, angle, place], [radius, 1, ring_radius - 0.02])
        dial.axes.plot(*leader, color=style.BASELINE, linewidth=0.6, linestyle=":", zorder=4)
        x, y = map(float, dial.at(place, ring_radius + 0.03 * (longest <= 2)))
        if longest <= 2:
            ring = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": style.GRID}
            dial.axes.text(x, y, name, ha="center", va="center", size=8, bbox=ring, zorder=6)
        else:
            turn, side = (90 - place, "left") if place > 0 else (-90 - place, "right")
            look = {"rotation": turn, "rotation_mode": "anchor", "ha": side, "va": "center"}
            dial.axes.text(x, y, name, look, size=7.5)
    reach = dial.at(places, ring_radius + 0.05 + 0.042 * longest * (longest > 2))
    dial.axes.update_datalim(np.transpose(reach))


def _limit_deg(scene: Scene) -> int:
    """Show the front half, unless something of interest lies behind."""
    angles = [*scene.user_azimuths_deg, *(scene.region.azimuth_deg if scene.region else ())]
    angles = [angle for angle in angles if np.isfinite(angle)]
    modelled = isinstance(scene.array, GeometricResponse | FittedResponse)
    if not angles and not (modelled and scene.sectors.codebook):
        angles = list(scene.array.azimuth_range_deg)
    return 90 if max(map(abs, angles), default=0) <= 90 else 180


def _known_deg(scene: Scene, limit_deg: int) -> tuple[float, float]:
    """Draw where the array is known, and as far as any user or the range to cover."""
    angles = [*scene.user_azimuths_deg, *(scene.region.azimuth_deg if scene.region else ())]
    ends = np.array([*scene.array.azimuth_range_deg, *angles])
    return max(float(np.nanmin(ends)), -limit_deg), min(float(np.nanmax(ends)), limit_deg)
