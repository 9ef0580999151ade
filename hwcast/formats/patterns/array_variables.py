"""Patterns in a MATLAB, NumPy or HDF5 file: named angles, beside complex values or phases.

The angles are a list of directions, the axes of a grid, or whole grids. The values' axes are told
apart by their lengths.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from hwcast.channels.sampled.patterns import SPHERICAL, Patterns, check_size
from hwcast.formats.containers.opening import open_variables
from hwcast.formats.containers.variables import Variable, check_declared_size
from hwcast.formats.patterns import names
from hwcast.formats.patterns.request import PatternRequest
from hwcast.model.errors import InputError, log
from hwcast.model.support.types import ComplexArray, FloatArray, PathLike

_PHASE = re.compile(r"phases?|ph|arg")
_MAGNITUDE = re.compile(r"mag|magnitudes?|abs|amp|ampl|amplitudes?|gains?")
_CHANNELS = re.compile(r"h|csi|cfr|channels?")
_CLEARLY_BETTER = 0.15


def holds_patterns(path: PathLike) -> bool:
    """Whether the file's angles form a grid or a sweep, and nothing is named like channels."""
    with open_variables(path) as variables:
        roles = _roles(variables)
        words = {word for variable in variables for word in names.words_of(_short(variable))}
        used = names.direction_roles(roles)
        if used in ((), ("angle",)) or any(map(_CHANNELS.fullmatch, words)):
            return False
        angles = _real(roles[used[0]]).ravel()
    with np.errstate(all="ignore"):
        steps = np.unique(np.diff(np.unique(angles)).round(3))
    return len(angles) > 2 and (len(used) == 2 or len(steps) <= 3) and 2 * len(steps) <= len(angles)


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read the values nearest the carrier."""
    with open_variables(path) as variables:
        roles = _roles(variables)
        if not (used := names.direction_roles(roles)):
            raise InputError(
                f"holds no angles; save {names.DIRECTION_NAMES}, beside the values in one file"
            )
        angles = {r: names.in_degrees(_real(roles[r]), _short(roles[r]), path) for r in used}
        frequencies = None
        if "frequency" in roles:
            unit = names.named(_short(roles["frequency"])).unit
            frequencies = request.in_hertz(_real(roles["frequency"]).ravel(), unit)
        others = [variable for variable in variables if variable not in roles.values()]
        values, components, has_phase = _values(others, [a.size for a in angles.values()], path)
    frequency_hz = None if frequencies is None else request.nearest(frequencies)
    chosen = None
    if frequencies is not None and len(frequencies) > 1:
        chosen = (len(frequencies), int(np.argmax(frequencies == frequency_hz)))
    grids, layouts = _layouts(values, list(angles.values()), chosen)
    azimuths, elevations, facing = names.directions(
        dict(zip(used, grids, strict=True)), path, is_spherical=components == SPHERICAL
    )
    readings = [
        Patterns(
            azimuths,
            elevations,
            fields,
            components,
            facing,
            frequency_hz=frequency_hz,
            is_gain=not components,
            has_phase=has_phase,
        )
        for fields in layouts
    ]
    return readings[0] if len(readings) == 1 else _fitting(readings, request, path)


def _short(variable: Variable) -> str:
    return re.split(r"[./]", variable.name)[-1]


def _roles(variables: Sequence[Variable]) -> dict[str, Variable]:
    found: dict[str, Variable] = {}
    for variable in variables:
        role = names.named(_short(variable)).role
        if role not in (None, "element") and not variable.is_complex and all(variable.shape):
            found.setdefault(str(role), variable)
    kept = (*names.direction_roles(found), "frequency")
    return {role: variable for role, variable in found.items() if role in kept}


def _real(variable: Variable) -> FloatArray:
    check_declared_size(variable.name, variable.shape)
    with np.errstate(all="ignore"):
        return np.asarray(variable.read(), dtype=np.float64).squeeze()


def _values(
    variables: Sequence[Variable], counts: Sequence[int], path: PathLike
) -> tuple[ComplexArray, tuple[str, ...], bool]:
    """Return the values with a first axis of components, their names, and if they have phase."""
    sizes = {v.name: math.prod(v.shape) for v in variables}
    fitting = [v for v in variables if sizes[v.name] and not any(sizes[v.name] % n for n in counts)]
    largest = [v for v in fitting if sizes[v.name] == max(sizes[v.name] for v in fitting)]
    fields = [v for v in fitting if v.is_complex]
    fields = [v for v in fields if sizes[v.name] == max(sizes[v.name] for v in fields)]
    phases, magnitudes = (
        [v for v in largest if any(map(kind.fullmatch, names.words_of(_short(v))))]
        for kind in (_PHASE, _MAGNITUDE)
    )
    found = fields or phases or magnitudes or largest
    by_component = {names.component_of(_short(v)): v for v in found}
    components = names.components_among(by_component) if len(fields) == 2 else ()
    if _are_ports(fields):
        check_declared_size(fields[0].name, (len(fields), *fields[0].shape))
        fields.sort(key=lambda variable: names.natural(variable.name))
        log.info(f"{path}: its elements are {fields[0].name} to {fields[-1].name}.")
        ports = [variable.read().squeeze() for variable in fields]
        return np.stack(ports, axis=-1).astype(np.complex128)[None], (), True
    if len(found) != (len(components) or 1) or found[0].shape != found[-1].shape:
        listed = ", ".join(variable.summary for variable in (found or variables)[:6]) or "none"
        raise InputError(
            f"should hold one array of complex values or phases that fits its angles, or Etheta "
            f"and Ephi, but has: {listed}"
        )
    check_declared_size(found[0].name, found[0].shape)
    with np.errstate(all="ignore"):
        if fields:
            log.info(f"{path}: its values are read as fields, as they are, and not as powers.")
            chosen = [by_component[name] for name in components] or fields
            return np.array([v.read().squeeze() for v in chosen], np.complex128), components, True
        if not phases:
            return _amplitudes(found[0], path)[None].astype(np.complex128), (), False
        turns, name = _real(phases[0]), _short(phases[0])
        if (names.named(name).unit or names.phase_unit(turns, name, path)) == "deg":
            turns = np.radians(turns)
        paired = [v for v in magnitudes if v.shape == phases[0].shape and v is not phases[0]]
        if not paired:
            log.info(f"{path}: holds phases alone, so all elements are taken to be equally strong.")
        return (
            (np.exp(1j * turns) * (_amplitudes(paired[0], path) if paired else 1))[None],
            (),
            True,
        )


def _are_ports(variables: Sequence[Variable]) -> bool:
    """Whether they are alike but for a number in their names, which a frequency's would skip."""
    numbers = [re.findall("[0-9]{1,9}", variable.name)[-1:] for variable in variables]
    stems = {(re.sub("[0-9]+", "", variable.name), variable.shape) for variable in variables}
    if len(variables) < 2 or len(stems) > 1 or not all(numbers):
        return False
    found = sorted(int(number) for [number] in numbers)
    return found[0] <= 1 and found == list(range(found[0], found[0] + len(found)))


def _amplitudes(variable: Variable, path: PathLike) -> FloatArray:
    values, name = _real(variable), _short(variable)
    if re.search("db[im]?$", name, re.I):
        return 10 ** (values / 20)
    if (values < 0).any() and any(map(_MAGNITUDE.fullmatch, names.words_of(name))):
        log.info(f"{path}: {name!r} has negative values, so it is read as dB.")
        return 10 ** (values / 20)
    if (values < 0).any():
        raise InputError(
            f"{variable.summary} is neither complex nor a magnitude; name it phase_deg or "
            "phase_rad if it holds phases, or gain_db if it holds gains"
        )
    return values


def _layouts(
    values: ComplexArray, angles: Sequence[FloatArray], frequency: tuple[int, int] | None
) -> tuple[list[FloatArray], list[ComplexArray]]:
    """Return flat angles, and (components, directions, elements) for each way that the axes fit.

    `frequency` is the number of frequencies, and the index of the one to keep.
    """
    choices = []
    if all(angle.shape == angles[0].shape for angle in angles):
        choices.append((list(angles), angles[0].ndim > 1))
    if all(angle.ndim <= 1 for angle in angles):
        check_size(math.prod(angle.size for angle in angles) if not choices else 1, 1)
        crossed = np.meshgrid(*angles, indexing="ij", copy=False)
        is_grid = len(np.unique(angles[0])) == angles[0].size
        choices.insert(
            0 if is_grid and values.ndim > 3 else 1, ([g.squeeze() for g in crossed], False)
        )
    for grids, in_order in choices:
        if layouts := list(_fits(values, grids[0].shape, frequency, in_order)):
            return [grid.ravel() for grid in grids], layouts
    shapes = " and ".join(" × ".join(map(str, angle.shape or (1,))) for angle in angles)
    raise InputError(
        f"its values, {' × '.join(map(str, values.shape[1:]))}, do not fit its angles, {shapes}; "
        "they need an axis for each angle or one for both, and one of elements"
    )


def _fits(
    values: ComplexArray, shape: tuple[int, ...], frequency: tuple[int, int] | None, in_order: bool
) -> Iterator[ComplexArray]:
    wanted = (*(frequency or ())[:1], *shape)
    if values.ndim - 1 - len(wanted) not in (0, 1) or len(wanted) > 3:
        return
    for order in itertools.permutations(range(1, values.ndim)):
        turned, own = values.transpose(0, *order), order[bool(frequency) : len(wanted)]
        if turned.shape[1 : len(wanted) + 1] == wanted and (
            not in_order or own == tuple(sorted(own))
        ):
            turned = turned[:, frequency[1]] if frequency else turned
            check_size(math.prod(shape), turned[0].size // math.prod(shape))
            yield turned.reshape(len(values), math.prod(shape), -1)


def _fitting(readings: list[Patterns], request: PatternRequest, path: PathLike) -> Patterns:
    """Where two axes are equally long, only the profile's geometry can tell which is which."""
    positions = request.positions_wavelengths
    if positions is not None and len(positions) == readings[0].elements and readings[0].facing:
        fits = np.array([reading.likeness(positions) for reading in readings])
        if np.diff(np.sort(fits))[-1] > _CLEARLY_BETTER and fits.max() > 0.6:
            log.info(f"{path}: has axes of one length, told apart by the profile's geometry.")
            return readings[int(fits.argmax())]
    raise InputError(
        "has axes of one length, which could be swapped; save the angles as whole grids, shaped "
        "like one element's values, or give a --profile whose geometry fits"
    )
