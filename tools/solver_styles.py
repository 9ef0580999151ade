"""How each solver is drawn in the pictures that the docs show."""

from typing import Any

from hwcast.cli.plots.style import VERMILION
from hwcast.cli.study_plot import COLOURS, MARKERS

STYLES: dict[str, dict[str, Any]] = {
    name: {"color": colour, "marker": marker}
    for (name, colour), marker in zip((COLOURS | {"SCA": VERMILION}).items(), MARKERS, strict=False)
}
