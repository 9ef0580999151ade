"""Codes and weights as CSV, with a row per sector and antenna."""

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.formats.tables.csv_text import write_csv
from hwcast.model.array_model import PlanarArray
from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector
from hwcast.model.support.types import FloatArray, IntArray


def encode(codebook: Codebook) -> str:
    """Return the table. The code cells of a shifter that is off, or not wired, are empty."""
    codebook.warn_if_estimated()
    places = _places(codebook.profile)
    tables = [_columns(sector, codebook.profile, places) for sector in codebook.sectors]
    rows = [row for table in tables for row in zip(*table.values(), strict=True)]
    return write_csv(list(tables[0]), rows)


def _columns(
    sector: Sector, profile: Profile, places: dict[str, list[object]]
) -> dict[str, list[object]]:
    """Return one sector's cells by column. Scripts may rely on their order."""
    beam, count = sector.beam(profile), profile.antennas
    columns: dict[str, list[object]] = {"sector": [sector.id] * count, "antenna": [*range(count)]}
    gains: dict[str, list[object]] = {}
    for chain, phases in enumerate([] if beam.phases is None else beam.phases.T):
        suffix = f"_{chain}" if profile.rf_chains > 1 else ""
        columns[f"phase_index{suffix}"] = _cells(phases, phases)
        columns[f"phase_deg{suffix}"] = _cells(360 * phases / profile.phase_levels, phases)
        if suffix:
            for name, part in zip(("re", "im"), sector.digital[chain], strict=True):
                columns[f"digital_{name}{suffix}"] = [part] * count
        if beam.gains is not None:
            codes = beam.gains[:, chain]
            gains[f"gain_index{suffix}"] = _cells(codes, codes)
            gains[f"gain_db{suffix}"] = _cells(profile.weight_set.gains_db[codes], codes)
    columns["weight_re"], columns["weight_im"] = map(list, zip(*sector.weights, strict=True))
    return columns | gains | places


def _cells(values: IntArray | FloatArray, codes: IntArray) -> list[object]:
    return [None if code == OFF else value for value, code in zip(values, codes, strict=True)]


def _places(profile: Profile) -> dict[str, list[object]]:
    """Number the rows from the top and the columns along +y, if the elements lie on a grid."""
    if isinstance(profile.array, PlanarArray):
        column, row = np.divmod(np.arange(profile.antennas), profile.array.rows)
    elif profile.array.model == "fitted":
        return {"row": [None] * profile.antennas, "column": [None] * profile.antennas}
    else:
        positions = profile_array(profile).positions_wavelengths
        assert positions is not None
        column, row = (
            np.unique(along.round(3), return_inverse=True)[1]
            for along in (positions[:, 1], -positions[:, 2])
        )
    return {"row": row.tolist(), "column": column.tolist()}
