"""Each user's SNR against the thresholds of the rate table."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from hwcast.model.profile import Profile
from hwcast.model.rates import MCS_80211AD, link_at
from hwcast.model.support.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene

MAX_NAMED_USERS = 32
DEPTH_DB = 30.0
"""Anything this far below the worst served user is drawn at the bottom edge."""


def draw(panel: SubFigure, scene: Scene) -> None:
    result, codebook, behind = scene.result, scene.sectors.codebook, scene.baseline_snr_db
    assert result is not None
    assert codebook is not None
    axes, colours = panel.subplots(), style.SectorColours(scene.sectors.ids)
    snr_db = np.array([user.snr_db for user in result.users])
    named = len(snr_db) <= MAX_NAMED_USERS
    places = np.arange(len(snr_db)) if named else np.argsort(np.argsort(snr_db, kind="stable")) + 1
    values = snr_db if behind is None else np.append(snr_db, behind)
    low, high = _limits(values[np.isfinite(values)], result.min_snr_db, codebook.profile)
    axes.set_ylim(low, high)
    size = 38 if named else 14 if len(snr_db) <= 200 else 6

    entries = colours.explain(panel, axes, lines=False, markers=True)
    for index in np.unique(scene.user_sectors).tolist():
        own = scene.user_sectors == index
        look = (style.INK, "x") if index < 0 else (colours.colours[index], colours.marker(index))
        levels = np.maximum(snr_db[own], low)
        axes.scatter(
            places[own], levels, size, color=look[0], marker=look[1], zorder=4, clip_on=False
        )
    if result.unserved:
        entries.append(style.key("Not served", color=style.INK, linestyle="", marker="x"))
    if behind is not None:
        hollow: dict[str, Any] = {
            "color": style.BASELINE,
            "marker": "D",
            "linestyle": "",
            "fillstyle": "none",
        }
        levels = np.maximum(behind, low)
        axes.plot(
            places,
            levels,
            markersize=0.8 * size**0.5,
            mew=0.8 if named else 0.4,
            clip_on=False,
            **hollow,
        )
        if named:
            axes.vlines(places, levels, np.maximum(snr_db, low), style.GRID, linewidth=1, zorder=1)
        entries.append(style.key("Baseline, best sector", **hollow))
    if (values < low).any():
        entries.append(style.key("Marks on the bottom edge are lower still", linestyle=""))

    if named:
        names = [style.short(user.name) for user in result.users]
        upright = len(names) * (max(map(len, names)) + 1) <= 56
        axes.set_xticks(places, names, rotation=0 if upright else 90, size=9 if upright else 7.5)
        axes.set(xlim=(-0.6, len(names) - 0.4), xlabel="User")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.set_xlabel("Users, weakest first")
    axes.set_ylabel(f"{result.quantity} ({result.unit})")
    if result.level_unit:
        axes.grid(axis="y")
    else:
        _draw_rates(axes, codebook.profile, low, high)
    worst = f"{style.signed(result.min_snr_db, '.2f')} {result.unit}"
    panel.suptitle(f"{result.quantity} per user (the worst has {worst})")
    style.legend(panel, entries, 3 if (values < low).any() else 4)


def _limits(values: FloatArray, worst_db: float, profile: Profile) -> tuple[float, float]:
    """Span the values, and the nearest thresholds on either side if they are close."""
    shown = values[values >= worst_db - DEPTH_DB] if len(values) else np.zeros(1)
    low, high = float(shown.min()), float(shown.max())
    if profile.rate_table is not None:
        steps = np.array([mcs.min_snr_db for mcs in MCS_80211AD])
        low = min(steps[(steps <= low) & (steps > low - DEPTH_DB)][-2:], default=low)
        high = max(steps[(steps >= high) & (steps < high + DEPTH_DB)][:1], default=high)
    margin = max(0.06 * (high - low), 0.8)
    return low - margin, high + margin


def _draw_rates(axes: Axes, profile: Profile, low: float, high: float) -> None:
    if profile.rate_table is None:
        axes.grid(axis="y")
        ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
        axes.set_yticks(ticks)
        rates = axes.secondary_yaxis("right")
        labels = [link_at(tick, profile).rate_mbps for tick in ticks]
        rates.set_ticks(ticks, [f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}" for rate in labels])
        rates.set_ylabel("Shannon rate (Mbit/s)")
        return
    steps = [mcs for mcs in MCS_80211AD if low <= mcs.min_snr_db <= high]
    heights = style.apart([mcs.min_snr_db for mcs in steps], (high - low) / 19, low, high)
    for mcs, height in zip(steps, heights, strict=True):
        axes.axhline(mcs.min_snr_db, color=style.GRID, linewidth=0.8, linestyle="--", zorder=0)
        edge = axes.get_yaxis_transform()
        axes.plot(
            [1, 1.03],
            [mcs.min_snr_db, height],
            color=style.GRID,
            linewidth=0.8,
            transform=edge,
            clip_on=False,
            scalex=False,
        )
        text = f"MCS {mcs.number}, {mcs.rate_mbps:,.0f} Mbit/s"
        axes.text(1.04, height, text, transform=edge, va="center", size=7.5)
    if not steps:
        axes.grid(axis="y")
        side = "above" if low > MCS_80211AD[-1].min_snr_db else "below"
        axes.set_title(f"All far {side} the MCS thresholds", size=8)
