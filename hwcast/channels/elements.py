"""What one element of a profile's array radiates, alike for them all."""

from functools import lru_cache

import numpy as np

from hwcast.channels.sampled.interpolation import merged
from hwcast.channels.sampled.mesh import Mesh, mesh_of, unit_vectors
from hwcast.model.array_model import Element, ElementTable
from hwcast.model.errors import InputError, warn
from hwcast.model.support.types import FloatArray


def element_fields(
    element: Element, azimuth_deg: FloatArray, elevation_deg: FloatArray
) -> FloatArray:
    """Return the amplitude in each direction, where 1 is 0 dBi."""
    if isinstance(element, ElementTable):
        mesh, amplitudes = _table(element)
        samples, weights = mesh.around(unit_vectors(azimuth_deg, elevation_deg))
        return np.asarray(np.sum(amplitudes[samples] * weights, axis=1))
    if element == "tr38901":  # 3GPP TR 38.901, Table 7.3-1
        loss_db = np.minimum(12 * (azimuth_deg / 65) ** 2 + 12 * (elevation_deg / 65) ** 2, 30)
        return np.asarray(10 ** ((8 - loss_db) / 20))
    return np.ones(len(azimuth_deg))


def warn_if_beyond(table: ElementTable, azimuth_deg: FloatArray, elevation_deg: FloatArray) -> None:
    """Say so if a direction lies outside the table."""
    if not _table(table)[0].covers(unit_vectors(azimuth_deg, elevation_deg)).all():
        warn(
            f"Some directions lie beyond the element pattern from {table.source}. Its nearest "
            "gain is used there, and may be far off."
        )


@lru_cache(maxsize=4)
def _table(table: ElementTable) -> tuple[Mesh, FloatArray]:
    points = unit_vectors(table.azimuth_deg, table.elevation_deg)
    amplitudes = 10 ** (np.array(table.gain_db) / 20)
    rows, shares = merged(points, amplitudes[:, None] + 0j)
    if len(rows) < 2:
        raise InputError("the element's table needs gains in two directions or more")
    return mesh_of(points[rows]), shares[:, 0].real * amplitudes.max()
