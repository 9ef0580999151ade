"""Beams as an array in memory, or in a NumPy, MATLAB or HDF5 file such as hwcast's own exports."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.formats.channels.variable_choice import choose_variable, summaries
from hwcast.formats.codebooks.plain.beams import (
    MAX_WEIGHTS,
    BeamOptions,
    PlainBeams,
    Unit,
    beams_are_rows,
    from_numbers,
)
from hwcast.formats.containers import opening
from hwcast.formats.containers.variables import Variable
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike

_BEAM_NAMES = re.compile("weight|codebook|beam|phase|awv|probe|^(w|f|cb)$", re.I)


def read_weights(
    path: PathLike, profile: Profile | None, options: BeamOptions
) -> PlainBeams | Codebook:
    """Read the one array that could be beams. An export of hwcast's holds its whole codebook."""
    with opening.open_variables(path) as variables:
        if options.beam_variable is not None or not opening.is_exported_codebook(variables):
            return _from_variable(_chosen(variables, profile, options), profile, options)
        named = {variable.name: variable for variable in variables}
        as_rows = BeamOptions(beam_values="weights", beams_in="rows")
        beams = replace(_from_variable(named["weights"], profile, as_rows), scale="x")
        if math.prod(named["sector_ids"].shape) == len(beams.values):
            with suppress(TypeError, ValueError, OverflowError):
                beams = replace(beams, ids=tuple(map(int, named["sector_ids"].read().flat)))
    if text := opening.read_string(path, "codebook_json"):
        codebook = Codebook.from_json(text)
        stored = np.array([sector.vector for sector in codebook.sectors])
        is_same = stored.shape == beams.values.shape and np.allclose(stored, beams.values)
        if is_same and beams.ids == tuple(sector.id for sector in codebook.sectors):
            return codebook
        warn(f"{path}: its weights or IDs were changed after the export, and are read as they are.")
        return replace(beams, array=codebook.profile.array)
    return beams


def from_memory(source: ArrayLike, profile: Profile | None, options: BeamOptions) -> PlainBeams:
    """Read a beam, or (beams, elements). Real numbers are weights, unless `options` say not."""
    try:
        values = np.asarray(source)
    except ValueError:
        raise InputError("its rows differ in length") from None
    if values.dtype.kind not in "iufc":
        raise InputError(f"must be a codebook, a file or an array of numbers, not {source!r:.60}")
    given: dict[str, Any] = {"beam_values": "weights", **options.model_dump(exclude_none=True)}
    if options.beam_values is None and not np.iscomplexobj(values) and np.any(np.abs(values) > 1.5):
        del given["beam_values"]  # They are likelier to be phases.
    if values.ndim == 2 and values.shape[1] == (profile.antennas if profile else values.shape[1]):
        given.setdefault("beams_in", "rows")
    return _from_variable(Variable.of(values), profile, BeamOptions.parse(given))


def _chosen(variables: list[Variable], profile: Profile | None, options: BeamOptions) -> Variable:
    if options.beam_variable is not None or len(variables) == 1:
        return choose_variable(variables, options.beam_variable, None)
    found = [variable for variable in variables if math.prod(variable.shape) > 1]
    found = [v for v in found if profile is None or profile.antennas in v.shape] or found
    found = [v for v in found if sum(size > 1 for size in v.shape) > 1] or found
    is_split = any(re.search("amp|gain|mag", v.name, re.I) for v in found)
    found = [v for v in found if v.is_complex] or found
    if not is_split:  # Phases without their amplitudes would be other beams.
        found = [v for v in found if _BEAM_NAMES.search(v.name)] or found
    if len(found) != 1:
        raise AmbiguousInput(
            f"holds {summaries(found) or 'no numeric array'}; name the array of beams with "
            "--beam-variable"
        )
    log.info(f"Reading {found[0].summary} as the beams.")
    return found[0]


def _from_variable(variable: Variable, profile: Profile | None, options: BeamOptions) -> PlainBeams:
    shape = variable.shape if len(variable.shape) == 2 else [n for n in variable.shape if n != 1]
    if not 1 <= len(shape) <= 2 or not 0 < math.prod(shape) <= MAX_WEIGHTS:
        raise InputError(
            f"{variable.summary} is not beams × elements, of 1 to {MAX_WEIGHTS:,} weights in all"
        )
    values = np.atleast_2d(variable.read().reshape(shape))
    if not variable.members and not beams_are_rows(values, profile, options):
        values = values.T
    units: dict[str, Unit] = {"deg": "deg", "rad": "rad"}
    named = re.search("(?<![a-z])(deg|rad)", variable.name.lower())
    unit = units[named[1]] if named and not variable.is_complex else None
    return from_numbers(values, profile, options.beam_values or unit)
