"""A measured array response: a row per azimuth, and a complex value per element.

The name of the azimuth column tells the two kinds apart. `pan` marks the layout published in
seemoo-lab/talon-sector-patterns, whose magnitudes are powers. `azimuth_deg` marks fields.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hwcast.channels.measured import MeasuredResponse
from hwcast.formats.tables.complex_columns import complex_columns, in_element_order
from hwcast.formats.tables.table import Table, read_table
from hwcast.formats.tables.table_numbers import looks_numeric
from hwcast.model.errors import InputError, log
from hwcast.model.files import naming
from hwcast.model.limits import MAX_ANTENNAS
from hwcast.model.types import ComplexArray, FloatArray, PathLike

AZIMUTH_COLUMNS = ("azimuth_deg", "pan")


def read_array(path: PathLike, candidates: Iterable[FloatArray] = ()) -> MeasuredResponse:
    """Read a measured response, and note which reading of its magnitudes was used."""
    table = read_table(path, AZIMUTH_COLUMNS)
    with naming(path):
        response = MeasuredResponse(
            *_fields(table), f"measured array in {Path(path).name}", candidates
        )
    response.warn_if_coarse()
    if holds_powers(table):
        log.info(f"{path}: headed 'pan', so magnitudes are read as power and square-rooted.")
    else:
        log.info(f"{path}: headed 'azimuth_deg', so values are read as fields, as they are.")
    return response


def read_fields(path: PathLike) -> tuple[FloatArray, ComplexArray]:
    """Return the azimuths in degrees and the (azimuths, elements) fields, with NaN for gaps.

    Rows are in the file's order, each with its own common phase.
    """
    with naming(path):
        return _fields(read_table(path, AZIMUTH_COLUMNS))


def holds_powers(table: Table) -> bool:
    """Whether the table has the published layout, whose magnitudes are powers."""
    return table.find("pan") is not None


def _fields(table: Table) -> tuple[FloatArray, ComplexArray]:
    azimuth = table.column(*AZIMUTH_COLUMNS)
    elevation = table.find("elevation_deg", "tilt")
    if elevation is not None and (tilted := np.flatnonzero(table.numbers(elevation))).size:
        raise table.fault(int(tilted[0]), elevation, "is not 0; keep the horizontal plane only")
    # Remarks are harmless, but another column of numbers, such as a frequency, may part the rows.
    remarks = [n for n in range(table.width) if not any(looks_numeric(r[n]) for r in table.rows)]
    remarks = [n for n in remarks if not any(map(str.isdigit, table.headers[n]))]
    columns = in_element_order(complex_columns(table, skip=(azimuth, elevation, *remarks)))
    if not 1 <= len(columns) <= MAX_ANTENNAS:
        raise InputError(
            f"has {len(columns):,} elements; an array response needs 1 to {MAX_ANTENNAS:,}, "
            "in columns such as re0, im0, re1, im1"
        )
    fields = np.stack([column.read(table, gaps=True) for column in columns], axis=1)
    for row, element in np.argwhere(np.isinf(fields) | (np.abs(fields) > 1e100))[:1]:
        raise table.fault(row, columns[element].first, "belongs to a value beyond 1e100")
    fields[np.isnan(fields)] = np.nan
    if holds_powers(table):
        fields = np.sqrt(np.abs(fields)) * np.exp(1j * np.angle(fields))
    return table.numbers(azimuth), fields
