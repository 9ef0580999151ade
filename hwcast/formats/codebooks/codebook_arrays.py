"""A codebook as named arrays: the content of the `npz`, `mat` and `h5` exports."""

import json
from typing import Any

import numpy as np

from hwcast.model.codebook import Codebook

FORMAT = "hwcast-codebook-arrays"
FORMAT_VERSION = 2


def to_arrays(codebook: Codebook) -> dict[str, Any]:
    """Return the arrays, strings and numbers by name. Indices count from 0.

    `phases` and `gains` are (sectors, antennas, chains), with -1 for off. Each row of `users` is a
    row of the CSI and the ID of the sector that serves it. `format` and `version` become attributes
    in `h5`, and get the prefix `hwcast_` in `mat`.
    """
    profile, sectors = codebook.profile, codebook.sectors
    beams = [sector.beam(profile) for sector in sectors]
    least = [np.nan if sector.min_snr_db is None else sector.min_snr_db for sector in sectors]
    served = [(user, sector.id) for sector in sectors for user in sector.users]
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "sector_ids": np.array([sector.id for sector in sectors], dtype=np.int64),
        "weights": codebook.weights,
        "digital": np.array([beam.digital for beam in beams]),
        "phase_levels": profile.phase_levels,
        "power": profile.power,
        "carrier_ghz": profile.carrier_ghz,
        "min_snr_db": np.array(least, dtype=np.float64),
        "users": np.array(served, dtype=np.int64).reshape(-1, 2),
        "simulated": int(codebook.simulated),
        # In ASCII, which every container and language reads alike.
        "codebook_json": json.dumps(json.loads(codebook.to_json())),
    }
    if not profile.is_digital:
        arrays["phases"] = np.array([beam.phases for beam in beams])
    if profile.weight_set.has_gains:
        arrays["gains"] = np.array([beam.gains for beam in beams])
        arrays["gain_steps_db"] = profile.weight_set.gains_db
    return arrays
