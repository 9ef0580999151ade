"""Finding the channels among the arrays of a container file."""

import math
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from hwcast.channels.importing.layouts import AmbiguousInput
from hwcast.formats.containers.variables import Variable, from_parts, stack
from hwcast.model.errors import InputError, log
from hwcast.model.support.wording import listed

_REAL_NAMES = (
    (r"(.*?)[._/]?(real|Real|REAL)()", "imag"),
    (r"()(real|Real|REAL)[._]?(.*)", "imag"),
    (r"(.*?)[._/]?(re|Re|RE)()", "im"),
    (r"()(re|Re|RE)[._]?(.*)", "im"),
    (r"(.*?)[._/]?(r|R)()", "i"),
    (r"(.*?)[._/]?(i|I)()", "q"),
)


def with_parts_joined(variables: Sequence[Variable]) -> list[Variable]:
    """Replace pairs such as `H_re` and `H_im` by one complex array, `H`."""
    by_name = {variable.name: variable for variable in variables}
    for real in variables:
        for pattern, word in _REAL_NAMES:
            match = re.fullmatch(pattern, real.name)
            if not match or real.is_complex or real.name not in by_name:
                continue
            cased = word.upper() if match[2].isupper() else word.title()
            other = word if match[2].islower() else cased
            partner = by_name.get(real.name[: match.start(2)] + other + real.name[match.end(2) :])
            if partner and partner.shape == real.shape and not partner.is_complex:
                name = match[1] + match[3]
                if not name or name in by_name:
                    name = f"{real.name}+{partner.name}"
                del by_name[real.name], by_name[partner.name]
                by_name[name] = from_parts(name, real, partner)
    return list(by_name.values())


def choose_variable(
    variables: Sequence[Variable], wanted: str | None, antennas: int | None
) -> Variable:
    """Return the array named `wanted`, or else the only one that could be channels."""
    if wanted is not None:
        return _named(variables, wanted)
    if len(variables) == 1:
        return variables[0]
    arrays = [variable for variable in variables if math.prod(variable.shape) > 1]
    if not arrays:
        raise InputError("holds no numeric array; save the channels as a plain, full array")
    # Positions, delays and the like are real, so they count only where nothing is complex.
    arrays = [variable for variable in arrays if variable.is_complex] or arrays
    fitting = [variable for variable in arrays if antennas in variable.shape] or arrays
    if len(fitting) > 1:
        raise AmbiguousInput(
            f"holds several arrays that could be the channels: {summaries(fitting)}. "
            "Name one with --variable, or one per user with a pattern such as 'ue*'"
        )
    log.info(f"Reading {fitting[0].summary}, the file's only plausible array.")
    return fitting[0]


def _named(variables: Sequence[Variable], wanted: str) -> Variable:
    wanted = wanted.removeprefix("/")
    if "*" in wanted:
        members = [v for v in variables if fnmatchcase(v.name, wanted) and not v.members]
        if members:
            return stack(wanted, sorted(members, key=_natural_order))
    everything = [*variables, *(member for v in variables for member in v.members)]
    found = (
        [v for v in everything if v.name == wanted]
        or [v for v in variables if re.sub(r"\{:\}|\(:\)", "", v.name) == wanted]
        or [v for v in variables if re.split("[./]", v.name)[-1] == wanted]
    )
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"has several arrays named {wanted!r}: {summaries(found)}. Give a full name"
        )
    raise InputError(f"has no numeric array {wanted!r}; it holds {summaries(variables) or 'none'}")


def _natural_order(variable: Variable) -> list[str]:
    return [piece.zfill(20) for piece in re.split("([0-9]+)", variable.name)]


def summaries(variables: Sequence[Variable]) -> str:
    """Name arrays in a message."""
    return listed((variable.summary for variable in variables), 12)
