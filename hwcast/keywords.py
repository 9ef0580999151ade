"""Telling the caller of a public function where a keyword that it lacks belongs."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any

import hwcast
from hwcast.model.errors import InputError
from hwcast.model.support.schema import suggest

# A function's keywords also reach whatever takes its result, through this parameter.
_THROUGH = {
    "load_profile": "profile",
    "load_csi": "csi",
    "load_array": "array",
    "load_codebook": "codebook",
    "Login": "login",
}


class KeywordError(InputError, TypeError):
    """A function has no such keyword. Python itself would raise a `TypeError`."""


@functools.cache
def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function as `hwcast` offers it."""
    own = inspect.signature(function).parameters

    @functools.wraps(function)
    def public(*args: Any, **keywords: Any) -> Any:
        for key, value in keywords.items():
            if key not in own:
                raise KeywordError(
                    f"{function.__name__}() has no keyword {key!r}; {_remedy(key, value, own)}"
                )
        return function(*args, **keywords)

    public.__module__ = "hwcast"  # Where pickle finds it again.
    return public


def _remedy(key: str, value: object, own: Collection[str]) -> str:
    from hwcast.solvers.registry import owners_of

    shown = repr(value) if isinstance(value, int | float | str) else "…"
    takers = [name for name in hwcast.__all__ if key in _keywords(name)]
    for name, parameter in _THROUGH.items():
        if name in takers and parameter in own and key not in ("path", "source", "profile"):
            first = "" if name == "Login" else "…, "
            return f"give {parameter}=hwcast.{name}({first}{key}={shown})"
    if not takers and (solvers := owners_of(key)):
        place = f"solver={solvers[0]!r}, solver_options={{{key!r}: {shown}}}"
        if "solver" in own and "solver_options" not in own:
            place = f"the study solvers = [{{name = {solvers[0]!r}, set = {{{key} = {shown}}}}}]"
        elif "solver" not in own:
            place = f"design() {place}"
        return f"it is a setting of the solver {' and '.join(solvers)}, so give {place}"
    hint = suggest(key, own)
    if takers:
        close = f", or {hint}" if hint.endswith("?") else ""
        return f"it belongs to {' and '.join(f'{name}()' for name in takers)}{close}"
    return hint if hint.endswith("?") or len(own) < 12 else "help() lists those that it has"


def _keywords(name: str) -> Collection[str]:
    found = getattr(hwcast, name)
    return (
        inspect.signature(found).parameters if inspect.isfunction(found) or name == "Login" else ()
    )
