"""One pattern as the element of a profile's array."""

from pathlib import Path
from typing import Any

import numpy as np

from hwcast.channels.sampled.interpolation import merged
from hwcast.channels.sampled.mesh import Mesh, Surface, mesh_of, unit_vectors
from hwcast.channels.sampled.orientation import oriented
from hwcast.channels.sampled.patterns import Patterns
from hwcast.formats.patterns.ports import read_patterns
from hwcast.formats.patterns.request import PatternRequest
from hwcast.model.array_model import MAX_ELEMENT_DIRECTIONS
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import naming
from hwcast.model.support.types import FloatArray, IntArray

_STEP_DEG = 5
_FLOOR_DB = -100.0


def read_element(path: Path, request: PatternRequest) -> dict[str, Any]:
    """Return the keys of an `ElementTable`: the gain in dBi, in hwcast's axes."""
    with naming(path):
        raw = read_patterns(path, request)
        if raw.elements != 1:
            raise InputError(
                f"holds {raw.elements} patterns, and an element has one; give it to --array"
            )
        if not (raw.has_phase or raw.is_gain):
            raise InputError("does not say what its values are; name them gain_db")
        patterns = oriented(raw, str(path), request.facing, request.polarisation)
        amplitudes = np.abs(patterns.fields[0])
        rows, _ = merged(patterns.points, amplitudes + 0j)
        if len(rows) < 2:
            raise InputError("needs gains in two directions or more")
    mesh, amplitudes = mesh_of(patterns.points[rows]), amplitudes[rows, 0]
    if not raw.is_gain:
        amplitudes = amplitudes / _isotropic_field(raw, rows, mesh, path)
    azimuths, elevations = patterns.azimuths_deg[rows], patterns.elevations_deg[rows]
    if len(rows) > MAX_ELEMENT_DIRECTIONS:
        azimuths, elevations = _fewer_directions(mesh, azimuths, elevations)
        samples, weights = mesh.around(unit_vectors(azimuths, elevations))
        amplitudes = np.sum(amplitudes[samples] * weights, axis=1)
    gains_db = (20 * np.log10(amplitudes + 1e-300)).clip(_FLOOR_DB)
    log.info(f"{path}: the element's peak gain is {gains_db.max():.1f} dBi.")
    return {
        "source": path.name,
        "azimuth_deg": azimuths.round(4).tolist(),
        "elevation_deg": elevations.round(4).tolist(),
        "gain_db": gains_db.round(3).tolist(),
    }


def _isotropic_field(raw: Patterns, rows: IntArray, mesh: Mesh, path: Path) -> float:
    """Return the field that is 0 dBi, for a lossless element that radiates nothing elsewhere."""
    if isinstance(mesh, Surface) and mesh.areas.sum() > 1.8 * np.pi:
        return float(np.sqrt(mesh.areas @ raw.power[rows] / (4 * np.pi)))
    warn(
        f"{path}: covers less than a hemisphere, so its gain is unknown; its peak is put at 0 dBi."
    )
    return float(np.sqrt(raw.power.max()))


def _fewer_directions(
    mesh: Mesh, azimuths: FloatArray, elevations: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Thin a fine grid, as every codebook carries the table."""
    if not isinstance(mesh, Surface):
        step = len(azimuths) // MAX_ELEMENT_DIRECTIONS + 1
        return azimuths[::step], elevations[::step]
    grid = np.meshgrid(np.arange(-180.0, 180, _STEP_DEG), np.arange(-90.0, 91, _STEP_DEG))
    azimuths, elevations = (axis.ravel() for axis in grid)
    kept = mesh.covers(unit_vectors(azimuths, elevations)) & (
        (np.abs(elevations) < 90) | (azimuths == 0)
    )
    return azimuths[kept], elevations[kept]
