"""Phases and weights as CSV, with a row per sector and antenna."""

from collections.abc import Iterator

import numpy as np

from hwcast.formats.tables.csv_text import write_csv
from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector


def encode(codebook: Codebook) -> str:
    """Return the table. The phase cells of a shifter that is off, or not wired, are empty."""
    profile = codebook.profile
    headers = ["sector", "antenna"]
    if profile.rf_chains == 1 and not profile.is_digital:
        headers += ["phase_index", "phase_deg"]
    elif not profile.is_digital:
        names = ("phase_index", "phase_deg", "digital_re", "digital_im")
        headers += [f"{name}_{chain}" for chain in range(profile.rf_chains) for name in names]
    rows = [row for sector in codebook.sectors for row in _rows(sector, profile)]
    return write_csv([*headers, "weight_re", "weight_im"], rows)


def _rows(sector: Sector, profile: Profile) -> Iterator[list[object]]:
    phases = sector.beam(profile).phases
    if phases is None:
        phases = np.empty((profile.antennas, 0), dtype=np.int64)
    for antenna, indices in enumerate(phases.tolist()):
        row: list[object] = [sector.id, antenna]
        for chain, index in enumerate(indices):
            row += (None, None) if index == OFF else (index, 360 * index / profile.phase_levels)
            if profile.rf_chains > 1:
                row += sector.digital[chain]
        yield [*row, *sector.weights[antenna]]
