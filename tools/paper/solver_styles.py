"""How each solver is drawn in the pictures that the docs show."""

from typing import Any

from hwcast.plots.study import COLOURS, MARKERS
from hwcast.plots.style import VERMILION

STYLES: dict[str, dict[str, Any]] = {
    name: {"color": colour, "marker": marker}
    for (name, colour), marker in zip((COLOURS | {"SCA": VERMILION}).items(), MARKERS, strict=False)
}
