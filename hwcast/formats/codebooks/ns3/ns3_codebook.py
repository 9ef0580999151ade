"""An ns-3 parametric file as a codebook.

The file names no hardware, carrier or element positions, so the profile is inferred: a built-in
one if both its array and its limits fit, and otherwise the narrowest that holds the weights.
"""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from hwcast.channels.arrays import GeometricResponse, profile_array
from hwcast.channels.tabulated import TabulatedResponse
from hwcast.formats.codebooks.ns3.ns3_parametric import UNQUANTISED_BITS, ParametricArray, read_file
from hwcast.formats.documents.profile_toml import builtin_paths, load_profile
from hwcast.model.array_model import ArrayModel
from hwcast.model.beam import OFF
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.sector import Sector
from hwcast.model.support.files import naming
from hwcast.model.support.limits import MAX_PHASE_LEVELS
from hwcast.model.support.types import ComplexArray, PathLike
from hwcast.model.weights.rounding import nearest_beam
from hwcast.model.weights.states import StateTable

_ON_GRID_WITHIN = 1e-3
_UNIT_WITHIN = 1e-3
_PHASES_ONLY = {"power": "total", "gain_steps_db": None, "iq_bits": None}
_MOST_NORM = 2.0
"""Measured states above 0 dB can take a beam of hwcast's past unit norm, but not this far."""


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
        as_written = _is_per_element(content)
        changes = {"power": "per-element"} if as_written else _PHASES_ONLY
        fitting = [p for p in alike if p.power == "per-element" or not as_written]
        for profile in (*fitting, *(p.model_copy(update=changes) for p in alike)):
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
            power="per-element" if as_written else "total",
            sector_ids=tuple(weights),
            carrier_ghz=60.48,
            rate_table="802.11ad",
            array=alike[0].array if alike else _fitted_array(table, path),
            sources={"carrier_ghz": "Assumed: 802.11ad channel 2. The file names no carrier."},
        )
        if as_written:
            peak = max(np.abs(vector).max() for vector in weights.values())
            most_on = int(min((1 + 1e-4) / peak**2, table.antennas))
            if most_on < max(map(np.count_nonzero, weights.values())):
                log.info(
                    f"{path}: its weights exceed full drive, so they count as measured states."
                )
                return _of_states(profile, weights)
            if most_on < table.antennas:
                profile = profile.model_copy(update={"max_active": most_on})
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


def _is_per_element(content: ParametricArray) -> bool:
    """Whether the beams' sizes are their power, which is how ns-3 itself takes them.

    Larger ones, such as weights of size 1 in every element, were written with no thought of power.
    """
    norms = np.linalg.norm(list(content.weights.values()), axis=1)
    most = _MOST_NORM if content.amplitude_bits == UNQUANTISED_BITS else 1 + _UNIT_WITHIN
    return bool(np.abs(norms - 1).max() > _UNIT_WITHIN and norms.max() < most)


def _of_states(profile: Profile, weights: Mapping[int, ComplexArray]) -> Codebook:
    """Give each sector a phase code of its own, whose states are its weights."""
    drive = np.array(list(weights.values())) * np.sqrt(profile.antennas)
    on = np.abs(drive) > 1e-9
    code, element = np.nonzero(on)
    states = StateTable(
        element=tuple(element.tolist()),
        phase=tuple(code.tolist()),
        gain_db=tuple(power_db(np.abs(drive[on]) ** 2).tolist()),
        phase_deg=tuple(np.angle(drive[on], deg=True).tolist()),
    )
    profile = profile.override(
        phase_levels=max(len(drive), 2), states=states, can_switch_off=not on.all()
    )
    beams = (profile.weight_set.beam(np.where(row, n, OFF)) for n, row in enumerate(on))
    return Codebook.build(profile, map(Sector.from_beam, weights, beams), source="ns3-parametric")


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
