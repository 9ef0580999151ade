"""Pictures of a codebook. Each module draws one kind, and `figure` arranges them.

matplotlib is imported only when something is drawn.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from hwcast.channels.directions import Region
from hwcast.formats.codebooks.codebook_files import BeamSource, load_codebook
from hwcast.formats.codebooks.plain.beams import BeamOptions, Unit
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.support.files import atomic_path, check_output, write_atomic
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import ArraySource
from hwcast.workflows.studies.results import METRICS, StudyResults

FORMATS = ("png", "svg", "pdf")
KINDS = (
    "patterns",
    "snr",
    "coverage",
    "mask",
    "elevation",
    "beams",
    "elements",
    "gains",
    "convergence",
)


def check_path(path: PathLike, *others: PathLike | None) -> None:
    """Refuse a picture's path before any work. `others` are the command's other files."""
    if format_of(path) not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    check_output(path, *others)
    if any(other and os.path.realpath(other) == os.path.realpath(path) for other in others):
        raise InputError(f"{path}: is named twice; give the picture a file of its own")


def plot(
    codebook: BeamSource | StudyResults,
    path: PathLike | None = None,
    *,
    csi: PathLike | ArrayLike | Csi | None = None,
    array: ArraySource | None = None,
    baseline: Codebook | PathLike | None = None,
    kinds: Sequence[str] = (),
    azimuth_deg: tuple[float, float] | None = None,
    elevation_deg: tuple[float, float] = (0.0, 0.0),
    profile: PathLike | Profile | None = None,
    beam_values: Unit | None = None,
    beams_in: Literal["rows", "columns"] | None = None,
    beam_variable: str | None = None,
    round: bool = False,
    power: PowerRule | None = None,
) -> Any:
    """Draw a codebook or a study's results, and return the matplotlib figure.

    With a `path`, write a PNG, SVG or PDF file instead, and return the kinds of picture drawn.

    Parameters
    ----------
    csi
        Users to mark and score.
    array
        A measured response, instead of the profile's built-in array.
    baseline
        Another codebook, to draw behind.
    kinds
        Any of "patterns", "snr", "coverage", "mask", "elevation", "beams", "elements", "gains"
        and "convergence". By default, all that apply. For a study, one of "min_snr_db" (the
        default), "min_snr", "sum_se_bps_hz" and "time_s".
    azimuth_deg, elevation_deg
        The range to show the coverage of. A sweep codebook knows its own.
    profile, beam_values, beams_in, beam_variable, round, power
        For plain weights, as in `load_codebook`.
    """
    if path is not None:
        check_path(path)
    wanted = [kinds] if isinstance(kinds, str) else list(dict.fromkeys(kinds))
    if isinstance(codebook, StudyResults):
        return _plot_study(codebook, path, wanted or ["min_snr_db"])
    for kind in wanted:
        if kind not in KINDS:
            raise InputError(f"there is no picture named {kind!r}; {suggest(str(kind), KINDS)}")
    from hwcast.plots import figure, scene

    region = None if azimuth_deg is None else Region(azimuth_deg, elevation_deg)
    if not (isinstance(codebook, str | os.PathLike) and scene.holds_patterns_only(codebook)):
        codebook = load_codebook(codebook, profile, power=power, **BeamOptions.among(locals()))
    shown = scene.gather(codebook, csi, array, baseline, region)
    drawn = figure.choose(shown, wanted)
    if path is None:
        return figure.live(shown, drawn)
    write_atomic(path, figure.render(shown, drawn, format_of(path)))
    return drawn


def _plot_study(results: StudyResults, path: PathLike | None, kinds: list[str]) -> Any:
    if len(kinds) > 1 or kinds[0] not in METRICS:
        raise InputError(f"a study's picture shows one of {', '.join(METRICS)}")
    from hwcast.plots.study import draw

    figure = draw(results, kinds[0])
    if path is None:
        return figure
    with atomic_path(path) as draft:
        figure.savefig(draft, format=format_of(path), dpi=110)
    return tuple(kinds)


def format_of(path: PathLike) -> str:
    """Return the kind of file that a picture's name asks for."""
    return Path(path).suffix.lower().removeprefix(".")
