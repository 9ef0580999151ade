"""From what a user's function returns to a beam that the hardware can form, with its score."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hwcast.model.beam import nearest_phases, phasors
from hwcast.model.errors import InputError
from hwcast.model.support.types import IntArray
from hwcast.model.weights.rounding import formed_beam
from hwcast.model.weights.weight_set import TOLERANCE
from hwcast.solvers.base import Problem, Solution

_FORMS = "return x, (F, m), (x, combiners) or (F, m, combiners), or a dictionary with those keys"


def solution_of(result: Any, problem: Problem) -> Solution:
    """Refuse a result that is not exactly formable, since rounding it would score another beam."""
    parts = _parts(result)
    weights = parts["x"] if "x" in parts else parts["F"]
    if "m" in parts and len(_shape(weights)) == 1:  # One chain's F, without its second axis.
        weights = np.reshape(weights, (-1, 1))
    beam = formed_beam(problem.profile.weight_set, weights, parts.get("m"))
    given = parts.get("combiners")
    return problem.solution(beam, None if given is None else _combiners(given, problem))


def _parts(result: Any) -> Mapping[str, Any]:
    if isinstance(result, Mapping):
        if set(result) - {"combiners"} not in ({"x"}, {"F", "m"}):
            raise InputError(f"it returned the keys {', '.join(map(str, result))}; {_FORMS}")
        return result
    if result is None:
        raise InputError(f"it returned None; {_FORMS}")
    if not (isinstance(result, tuple | list) and len(result) in (2, 3)):
        return {"x": result}
    first, second = map(_shape, result[:2])
    if np.prod(first) == 1:  # The weights of a very small array.
        return {"x": result}
    if len(result) == 3:
        return dict(zip(("F", "m", "combiners"), result, strict=True))
    chains = first[1] if len(first) == 2 else 1
    is_x = result[1] is None or (chains == 1 and np.prod(second) != 1)
    if len(first) == 1 and not second and result[1] is not None:
        raise InputError(f"it returned x and a number, but hwcast does the scoring; {_FORMS}")
    is_x |= len(first) == 1 and len(second) == 2
    return dict(zip(("x", "combiners") if is_x else ("F", "m"), result, strict=True))


def _shape(values: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(values))
    except ValueError:
        raise InputError(f"it returned rows of different lengths; {_FORMS}") from None


def _combiners(given: Any, problem: Problem) -> IntArray:
    """Return phase codes, given codes or weights. Each user's common scale and phase are free."""
    users, _, rx_antennas, _ = problem.channels.shape
    levels, shape = problem.profile.rx_phase_levels, _shape(given)
    values = np.asarray(given)
    if shape != (users, rx_antennas) or values.dtype.kind not in "iufc":
        raise InputError(
            f"its combiners must be numbers of shape (users, rx) = {(users, rx_antennas)}, and "
            f"have shape {shape}; leave them out, and hwcast picks the best"
        )
    if values.dtype.kind in "iu":
        if values.min() < 0 or values.max() >= levels:
            raise InputError(f"whole numbers as combiners are phase codes, from 0 to {levels - 1}")
        return values.astype(np.int64)
    with np.errstate(all="ignore"):
        turned = values.astype(np.complex128) / values[:, :1]
        codes = nearest_phases(np.nan_to_num(turned), levels)
        wrong = ~(np.abs(turned - phasors(codes, levels)).max(axis=1) < TOLERANCE)
    if wrong.any():
        raise InputError(
            f"the receiver of row {wrong.argmax()} cannot form its combiner, which needs equal "
            f"magnitudes and {levels} phases; leave the combiners out, and hwcast picks the best"
        )
    return codes
