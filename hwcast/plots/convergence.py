"""How the design's objective improved as the search went on."""

from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from hwcast.plots import style
from hwcast.plots.scene import Scene
from hwcast.workflows.designing.history import recorded

LABELS = {
    "min_snr_db": ("Worst user's SNR", "dB"),
    "min_gain_db": ("Worst direction's gain", "dB"),
    "min_margin_db": ("Worst gain over a steered beam", "dB"),
    "airtime_us": ("Airtime per packet", "µs"),
}


def draw(panel: SubFigure, scene: Scene) -> None:
    codebook = scene.sectors.codebook
    assert codebook is not None
    history = recorded(codebook)
    assert history is not None
    axes, (name, unit) = panel.subplots(), LABELS.get(history.quantity, ("Objective", "dB"))
    if history.quantity == "min_snr_db" and "level_unit" in codebook.provenance:
        name, unit = "Worst user's level", style.short(str(codebook.provenance["level_unit"]))
    axes.step(history.steps, history.values, "o-", where="post", color=style.PALETTE[0], ms=3.5)
    low, high = min(history.values), max(history.values)
    margin = max(0.08 * (high - low), 0.25)
    axes.set_ylim(low - margin, high + margin)
    axes.set_xlim(-0.03 * max(history.steps), 1.03 * max(*history.steps, 2))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel=style.short(history.unit, 40).capitalize(), ylabel=f"{name} ({unit})")
    axes.grid()
    margins = any(key in codebook.provenance for key in ("spread_deg", "offsets_db"))
    final = f"{style.signed(history.values[-1], '.2f')} {unit}"
    panel.suptitle(f"Convergence, to {final}{' with spread and offsets' * margins}")
