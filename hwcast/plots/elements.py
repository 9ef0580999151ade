"""Which elements are on, at what phase and at what gain."""

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch

from hwcast.channels.arrays import GeometricResponse
from hwcast.model.codebook import Codebook
from hwcast.model.scoring import power_db
from hwcast.model.support.types import FloatArray
from hwcast.plots import style
from hwcast.plots.scene import Scene

GAIN_RANGE_DB = 30
MAX_FACES = 3
"""Up to this many sectors of a flat array are drawn with each element in its place."""
# These differ in lightness as well as in hue.
FEW_PHASES = ("#003f66", style.SKY, "#F0E442", style.VERMILION)
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def height_in(scene: Scene) -> float:
    """Return how tall the panel needs to be."""
    if _places(scene) is not None:
        return 3.4
    return float(np.clip(1.7 + 0.16 * len(scene.sectors.ids), 2.0, 6.0))


def draw_phases(panel: SubFigure, scene: Scene) -> None:
    codebook = scene.sectors.codebook
    assert codebook is not None
    profile = codebook.profile
    analog = profile.rf_chains == 1 and not profile.is_digital
    few = analog and profile.phase_levels <= len(FEW_PHASES)
    step = 360 / profile.phase_levels
    scale = ScalarMappable(Normalize(0, 360), mpl.colormaps["twilight"])
    if few:
        colours = ListedColormap(FEW_PHASES[: profile.phase_levels])
        scale = ScalarMappable(Normalize(-step / 2, 360 - step / 2), colours)
    phases, sizes = _phases_and_sizes(codebook, analog)
    faces = _draw_elements(panel, scene, phases, sizes, scale)
    entries: list[Artist] = []
    if few:
        for phase in step * np.arange(profile.phase_levels):
            colour = tuple(scale.to_rgba(np.array([phase]))[0])
            entries.append(Patch(facecolor=colour, edgecolor=style.BASELINE, label=f"{phase:g}°"))
    else:
        _colour_bar(panel, faces, scale, "Phase (°)").set_ticks(range(0, 361, 90))
    tapered = not analog or is_tapered(codebook)
    panel.suptitle("Element phases" + ("; a mark's width is its amplitude" if tapered else ""))
    style.legend(panel, entries + _off_key(sizes), 5)


def draw_gains(panel: SubFigure, scene: Scene) -> None:
    codebook = scene.sectors.codebook
    assert codebook is not None
    drive = _drive(codebook)
    gains_db = power_db(np.where(drive > 0, drive, 1) ** 2)
    limits = Normalize(np.clip(gains_db.min(), -GAIN_RANGE_DB, -1), max(gains_db.max(), 0))
    scale = ScalarMappable(limits, mpl.colormaps["cividis"])
    faces = _draw_elements(panel, scene, gains_db, np.sign(drive), scale)
    _colour_bar(panel, faces, scale, "Gain (dB)")
    panel.suptitle("Element gains, against full drive")
    style.legend(panel, _off_key(drive))


def is_tapered(codebook: Codebook) -> bool:
    """Whether any element is on, but turned down."""
    drive = _drive(codebook)
    return bool(((drive > 0) & (drive < 0.99)).any())


def _drive(codebook: Codebook) -> FloatArray:
    """Return (sectors, elements) amplitudes: 0 for off, and 1 at full drive."""
    profile, beams = codebook.profile, [s.beam(codebook.profile) for s in codebook.sectors]
    return np.array([np.abs(profile.weight_set.drive(beam)) * beam.active for beam in beams])


def _colour_bar(panel: SubFigure, faces: list[Axes], scale: ScalarMappable, label: str) -> Colorbar:
    """Attach it to the last face: one at the panel's edge would pull square faces off centre."""
    if faces[-1].get_aspect() == "auto":
        return panel.colorbar(scale, ax=faces, label=label, pad=0.02)
    return panel.colorbar(scale, cax=faces[-1].inset_axes((1.05, 0, 0.05, 1)), label=label)


def _off_key(sizes: FloatArray) -> list[Artist]:
    return [] if sizes.all() else [style.key("Off", color=style.BASELINE, linestyle="", marker=".")]


def _draw_elements(
    panel: SubFigure, scene: Scene, values: FloatArray, sizes: FloatArray, scale: ScalarMappable
) -> list[Axes]:
    """Draw (sectors, elements) values as a table, or on the array's face as seen from in front."""
    ids, places, antennas = scene.sectors.ids, _places(scene), values.shape[1]
    if places is None:
        axes = panel.subplots()
        columns, rows = np.meshgrid(
            np.arange(antennas, dtype=float), np.arange(len(ids), dtype=float)
        )
        _draw_cells(axes, np.stack([columns, rows], axis=2).reshape(-1, 2), values, sizes, scale)
        axes.set(xlim=(-0.6, antennas - 0.4), ylim=(len(ids) - 0.4, -0.6))
        axes.set(xlabel="Element", ylabel="Sector")
        axes.set_xticks(style.thinned(antennas, 8))
        shown = style.thinned(len(ids), 22)
        axes.set_yticks(shown, [str(ids[row]) for row in shown], size=8)
        axes.set_box_aspect(min(2 * len(ids) / min(antennas, 48), 0.8) if len(ids) < 8 else None)
        faces = [axes]
    else:
        faces = list(panel.subplots(1, len(ids), sharey=True, squeeze=False)[0])
        pitch = _pitch(places)
        for axes, sector_id, value, size in zip(faces, ids, values, sizes, strict=True):
            _draw_cells(axes, places, value, size, scale, pitch)
            axes.update_datalim(
                [places.min(axis=0) - 0.6 * pitch, places.max(axis=0) + 0.6 * pitch]
            )
            axes.margins(0)
            axes.set(aspect="equal", xlabel="y (wavelengths)")
            axes.set_title(f"Sector {sector_id}", size=9)
        faces[0].set_ylabel("z (wavelengths)")
    return faces


def _phases_and_sizes(codebook: Codebook, analog: bool) -> tuple[FloatArray, FloatArray]:
    """Return, as (sectors, elements), phases in degrees and amplitudes from 0 (off) to 1."""
    weights, profile, sizes = codebook.weights, codebook.profile, _drive(codebook)
    sizes /= max(sizes.max(), 1)
    if not analog:
        return np.angle(weights, deg=True) % 360, sizes
    codes = [[row[0] or 0 for row in sector.phases or ()] for sector in codebook.sectors]
    return np.array(codes) * (360 / profile.phase_levels), sizes


def _draw_cells(
    axes: Axes,
    centres: FloatArray,
    values: FloatArray,
    sizes: FloatArray,
    scale: ScalarMappable,
    pitch: float = 1.0,
) -> None:
    values, sizes = values.ravel(), sizes.ravel()
    on, crowded = sizes > 0, len(sizes) > 4_500
    widths = pitch * (1 if crowded else 0.86) * sizes[on, None, None]
    cells = PolyCollection(
        list(centres[on, None] + widths * _CORNERS),
        facecolors=scale.to_rgba(values[on]),
        edgecolors=style.BASELINE,
        linewidths=0 if crowded else 0.25,
        rasterized=crowded,
    )
    axes.add_collection(cells)
    axes.scatter(
        centres[~on, 0],
        centres[~on, 1],
        s=3 if len(sizes) < 600 else 1,
        color=style.BASELINE,
        linewidths=0,
    )


def _places(scene: Scene) -> FloatArray | None:
    """Return each element's (y, z), if the array is a surface and the sectors are few."""
    if not isinstance(scene.array, GeometricResponse) or len(scene.sectors.ids) > MAX_FACES:
        return None
    places = scene.array.positions_wavelengths[:, 1:]
    return places if np.ptp(places, axis=0).all() and _pitch(places) > 0.05 else None


def _pitch(places: FloatArray) -> float:
    gaps = np.abs(places[:, None] - places).max(axis=2)
    return float(gaps[np.triu_indices(len(places), 1)].min())
