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
from hwcast.model.beam import OFF, Beam, nearest_phases
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.files import naming
from hwcast.model.limits import MAX_PHASE_LEVELS
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector
from hwcast.model.types import ComplexArray, PathLike

_ON_GRID_WITHIN = 1e-3


def read_codebook(path: PathLike) -> Codebook:
    """Read the transmit sectors of the file's first array, at unit norm."""
    content = read_file(path)
    table = content.response
    with naming(path):
        weights = _unit_norm(content.weights, path)
        builtins = (load_profile(name) for name in builtin_paths())
        alike = [
            p for p in builtins if p.antennas == table.antennas and table.matches(profile_array(p))
        ]
        for profile in alike:
            with suppress(InputError):
                codebook = _codebook(profile, weights)
                log.info(f"{path}: its array and weights are those of profile {profile.name}.")
                return codebook
        profile = Profile(
            name="ns3",
            description="Inferred from an ns-3 parametric codebook",
            antennas=table.antennas,
            rf_chains=1,
            phase_levels=min(max(2**content.phase_bits, 2), MAX_PHASE_LEVELS),
            can_switch_off=not all(vector.all() for vector in weights.values()),
            sector_ids=tuple(weights),
            carrier_ghz=60.48,
            rate_table="802.11ad",
            array=alike[0].array if alike else _fitted_array(table, path),
            sources={"carrier_ghz": "Assumed: 802.11ad channel 2. The file names no carrier."},
        )
        if 2**content.phase_bits <= MAX_PHASE_LEVELS:
            with suppress(InputError):
                return _codebook(profile, weights)
        log.info(f"{path}: its weights are not those of phase shifters, so they count as digital.")
        return _codebook(profile.override(rf_chains=table.antennas), weights)


def _unit_norm(weights: Mapping[int, ComplexArray], path: PathLike) -> dict[int, ComplexArray]:
    if not weights:
        raise InputError("has no transmit sectors")
    norms = {sector_id: float(np.linalg.norm(vector)) for sector_id, vector in weights.items()}
    for sector_id, norm in norms.items():
        if norm < 1e-30:
            raise InputError(f"sector {sector_id}: its weights are all zero; remove the sector")
    if any(abs(norm - 1) > _ON_GRID_WITHIN for norm in norms.values()):
        log.info(f"{path}: weights are scaled to unit norm, so that beams compare at equal power.")
    return {sector_id: vector / norms[sector_id] for sector_id, vector in weights.items()}


def _codebook(profile: Profile, weights: Mapping[int, ComplexArray]) -> Codebook:
    """Build the codebook, or raise `InputError` if the profile cannot form these beams."""
    sectors = (Sector.from_beam(key, _beam(profile, vector)) for key, vector in weights.items())
    return Codebook.build(profile, sectors, source="ns3-parametric")


def _beam(profile: Profile, weights: ComplexArray) -> Beam:
    levels = profile.phase_levels
    if profile.is_digital:
        return Beam(None, weights, levels)
    # The phases may lie on the grid only after their common phase is taken out.
    for common in (1, weights[np.flatnonzero(weights)[0]]):
        phases = np.where(weights == 0, OFF, nearest_phases(weights / common, levels))
        beam = Beam(phases[:, None], np.array([common], dtype=np.complex128), levels).normalised()
        if np.abs(beam.weights - weights).max() <= _ON_GRID_WITHIN * np.abs(weights).max():
            return beam
    raise InputError("the weights are off the phase grid")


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
