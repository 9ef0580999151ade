"""An array's response, from any files that hold its elements' patterns."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.measured import MeasuredResponse, SampledResponse, SphereResponse
from hwcast.channels.sampled.orientation import oriented
from hwcast.channels.sampled.patterns import Patterns
from hwcast.formats.patterns.ports import find_ports, read_ports, source_name
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.registry import reader, recognise
from hwcast.model.errors import InputError
from hwcast.model.support.files import naming
from hwcast.model.support.types import PathLike

NO_PHASE = (
    "holds gains or powers by direction and no phase, so beams cannot be formed from it. If it is "
    "one element's gain in dB, name it as a profile's element; if it is a beam's power, 'hwcast "
    "measure' and 'hwcast calibrate' work from such readings. Name phases like phase0_deg"
)


def read_array(
    paths: PathLike | Sequence[PathLike], request: PatternRequest | None = None
) -> ArrayResponse:
    """Return the response in a file, a folder or a file per port."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    request = request or PatternRequest()
    if len(paths) == 1 and os.path.isfile(paths[0]) and recognise(paths[0])[1].array:
        module = reader(paths[0], "array")
        if hasattr(module, "read_array"):
            if request.facing or request.polarisation:
                raise InputError(f"{paths[0]}: --facing and --polarisation do not apply to it")
            whole: ArrayResponse = module.read_array(paths[0])
            return whole
    return response_of(*read_oriented(paths, request), request)


def read_oriented(paths: Sequence[PathLike], request: PatternRequest) -> tuple[Patterns, str]:
    """Return the patterns in hwcast's axes, with one polarisation, and the files' short name."""
    source = source_name(paths)
    with naming(source):
        ports = find_ports(paths)
        patterns = read_ports(ports, request, source)
        name = source_name([Path(port.path.name) for port in ports])
        return oriented(patterns, source, request.facing, request.polarisation), name


def response_of(patterns: Patterns, name: str, request: PatternRequest) -> SampledResponse:
    """Interpolate oriented patterns, and warn if their grid is too coarse for that."""
    kind = "simulated" if patterns.is_simulated else "measured"
    description = f"{kind} array in {name}"
    if patterns.facing != "+x":
        description += f", facing {patterns.facing}"
    positions = (patterns.positions_wavelengths, request.positions_wavelengths)
    given = (patterns.fields[0], description, [p for p in positions if p is not None])
    azimuths, elevations = patterns.azimuths_deg, patterns.elevations_deg
    response: SampledResponse
    with naming(name):
        if not patterns.has_phase:
            raise InputError(NO_PHASE)
        if np.abs(elevations).max() < 1e-3:
            response = MeasuredResponse(azimuths, *given, is_simulated=patterns.is_simulated)
        else:
            response = SphereResponse(
                azimuths, elevations, *given, is_simulated=patterns.is_simulated
            )
    response.warn_if_coarse()
    return response
