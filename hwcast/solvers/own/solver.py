"""Calling `function(channels, profile, rng, **settings)` as hwcast calls its own solvers."""

import functools
import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from hwcast.model.errors import InputError
from hwcast.model.support.files import naming
from hwcast.model.support.schema import suggest
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.own.result import solution_of

_SUPPLIED = ("effort", "start")
"""Keywords that a function gets from hwcast, if it has them."""
_PLAIN = {kind.__name__: kind for kind in (bool, int, float)}


@dataclass(frozen=True, eq=False)
class OwnSolver:
    """A function, under the name that results record."""

    name: str
    function: Callable[..., Any]

    def settings(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Refuse options that the function cannot take, or return its settings as JSON values."""
        defaults = {k: p.default for k, p in self._named.items() if p.default is not p.empty}
        values = defaults | self._arguments(options)
        return {key: _recorded(value) for key, value in values.items() if key not in _SUPPLIED}

    def solve(self, problem: Problem, options: Mapping[str, Any]) -> Solution:
        """Run the function on a copy of the channels, which it may therefore change."""
        start = None if problem.start is None else problem.start.weights.copy()
        supplied = {"effort": problem.effort, "start": start}
        arguments = {key: value for key, value in supplied.items() if key in self._named}
        arguments |= self._arguments(options)
        rng = np.random.default_rng(problem.seed)
        result = self.function(problem.channels.copy(), problem.profile, rng, **arguments)
        with naming(f"solver {self.name}"):
            return solution_of(result, problem)

    @functools.cached_property
    def _signature(self) -> inspect.Signature:
        try:
            signature = inspect.signature(self.function)
        except ValueError:  # A compiled function may show none.
            signature = inspect.signature(lambda channels, profile, rng, **settings: None)
        try:
            signature.bind_partial(None, None, None)
        except TypeError:
            raise InputError(
                f"it must take (channels, profile, rng), and takes {signature!s:.80}"
            ) from None
        return signature

    @functools.cached_property
    def _named(self) -> dict[str, inspect.Parameter]:
        """The parameters that follow the three of the contract."""
        taken = self._signature.bind_partial(None, None, None).arguments
        return {
            key: p
            for key, p in self._signature.parameters.items()
            if key not in taken and p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        }

    def _arguments(self, options: Mapping[str, Any]) -> dict[str, Any]:
        if not isinstance(options, Mapping):
            raise InputError(f"its options must be a dictionary, not {options!r:.60}")
        own = {key: p for key, p in self._named.items() if key not in _SUPPLIED}
        takes_any = any(p.kind is p.VAR_KEYWORD for p in self._signature.parameters.values())
        for key in options:
            if key in _SUPPLIED:
                raise InputError(f"{key} is an argument of its own, and not one of the options")
            if key not in own and (key in self._signature.parameters or not takes_any):
                raise InputError(f"unknown key {key!r} ({suggest(str(key), own)})")
        for key, parameter in own.items():
            if parameter.default is parameter.empty and key not in options:
                raise InputError(f"{key!r} is missing; give it in solver_options, or with --set")
        return {key: _typed(value, own.get(key)) for key, value in options.items()}


def name_of(function: Callable[..., Any]) -> str:
    """Return a callable's name, or that of its class."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _typed(value: object, parameter: inspect.Parameter | None) -> object:
    """`--set` gives text. Read it as the parameter's annotation says, or else its default."""
    if not isinstance(value, str):
        return value
    hinted, default = "", None
    if parameter is not None:
        hint = getattr(parameter.annotation, "__name__", "")
        hinted = hint if hint in (*_PLAIN, "str") else str(parameter.annotation).split(" | ")[0]
        default = parameter.default
    if hinted == "str" or isinstance(default, str):
        return value
    if kind := _PLAIN.get(hinted, bool if isinstance(default, bool) else None):
        try:
            return TypeAdapter(kind).validate_python(value)
        except ValidationError:
            raise InputError(f"{value!r} is not of the type {kind.__name__}") from None
    for kind in (int, float):
        try:
            return kind(value)
        except ValueError:
            continue
    if isinstance(default, int | float):
        raise InputError(f"{value!r} is not a number")
    return value


def _recorded(value: object) -> object:
    """Return a JSON value. An array or another object is recorded by its kind alone."""
    value = value.item() if isinstance(value, np.generic) else value
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        return repr(value) if isinstance(value, float | complex) else f"<{type(value).__name__}>"
