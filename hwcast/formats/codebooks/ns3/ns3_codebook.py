"""An ns-3 parametric file as a codebook.

The file names no hardware, carrier or element positions, so the profile is inferred: a built-in
one if both its array and its limits fit, and otherwise the narrowest that holds the weights.
"""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from hwcast.channels.arrays import GeometricResponse, profile_array
from hwcast.channels.tabulated import TabulatedResponse
from hwcast.formats.codebooks.ns3.ns3_parametric import read_file
from hwcast.formats.documents.profile_toml import builtin_paths, load_profile
from hwcast.model.array_model import ArrayModel
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.files import naming
from hwcast.model.limits import MAX_PHASE_LEVELS
from hwcast.model.profile import Profile
from hwcast.model.rounding import nearest_beam
from hwcast.model.sector import Sector
from hwcast.model.types import ComplexArray, PathLike

_ON_GRID_WITHIN = 1e-3
_PHASES_ONLY = {"power": "total", "gain_steps_db": None, "iq_bits": None}


def read_codebook(path: PathLike) -> Codebook:
    """Read the transmit sectors of the file's first array."""
    content = read_file(path)
    table = content.response
    with naming(path):
        weights = content.weights
        _check_weights(weights)
        builtins = (load_profile(name) for name in builtin_paths())
        alike = [
            p for p in builtins if p.antennas == table.antennas and table.matches(profile_array(p))
        ]
        for profile in (*alike, *(p.model_copy(update=_PHASES_ONLY) for p in alike)):
            with suppress(InputError):
                codebook = _codebook(profile, weights, path)
                log.info(f"{path}: its array and weights are those of profile {profile.name}.")
                return codebook
        profile = Profile(
            name="ns3",
            description="Inferred from an ns-3 parametric codebook",
            antennas=table.antennas,
            rf_chains=1,
            phase_levels=min(max(2**content.phase_bits, 2), MAX_PHASE_LEVELS),
            can_switch_off=not all(vector.all() for vector in weights.values()),
            power="per-element" if _is_capped(weights) else "total",
            sector_ids=tuple(weights),
            carrier_ghz=60.48,
            rate_table="802.11ad",
            array=alike[0].array if alike else _fitted_array(table, path),
            sources={"carrier_ghz": "Assumed: 802.11ad channel 2. The file names no carrier."},
        )
        if 2**content.phase_bits <= MAX_PHASE_LEVELS:
            with suppress(InputError):
                return _codebook(profile, weights, path)
        log.info(f"{path}: its weights are not those of phase shifters, so they count as digital.")
        return _codebook(profile.override(rf_chains=table.antennas), weights, path)


def _check_weights(weights: Mapping[int, ComplexArray]) -> None:
    if not weights:
        raise InputError("has no transmit sectors")
    for sector_id, vector in weights.items():
        if np.linalg.norm(vector) < 1e-30:
            raise InputError(f"sector {sector_id}: its weights are all zero; remove the sector")


def _is_capped(weights: Mapping[int, ComplexArray]) -> bool:
    """Whether every beam peaks at 1/√N and some are tapered, as under per-element power."""
    drive = np.abs(list(weights.values()))
    drive *= np.sqrt(drive.shape[1])
    at_full_drive = np.abs(drive.max(axis=1) - 1).max() < _ON_GRID_WITHIN
    return bool(at_full_drive and drive.min() < 1 - 10 * _ON_GRID_WITHIN)


def _codebook(profile: Profile, weights: Mapping[int, ComplexArray], path: PathLike) -> Codebook:
    """Build the codebook, or raise `InputError` if the profile cannot form these beams."""
    sectors, rescaled = [], False
    for sector_id, vector in weights.items():
        beam, distance = nearest_beam(profile.weight_set, vector)
        if distance > _ON_GRID_WITHIN:
            raise InputError("the weights are off the phase grid")
        sectors.append(Sector.from_beam(sector_id, beam))
        rescaled |= abs(np.linalg.norm(vector) / np.linalg.norm(beam.weights) - 1) > _ON_GRID_WITHIN
    codebook = Codebook.build(profile, sectors, source="ns3-parametric")
    if rescaled:
        log.info(f"{path}: weights are scaled to unit norm, so that beams compare at equal power.")
    return codebook


def _fitted_array(table: TabulatedResponse, path: PathLike) -> ArrayModel:
    model = table.fit_positions()
    for candidate in (model, model.model_copy(update={"element": "tr38901"})):
        if table.matches(GeometricResponse(candidate, table.antennas)):
            return candidate
    warn(
        f"{path}: no array model that a profile can hold matches its steering table. Wherever "
        f"directions matter, as with --angles, plots and ns-3 exports, add --array {path}."
    )
    return model
