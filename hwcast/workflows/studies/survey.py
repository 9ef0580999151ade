"""All that a user's function refers to, so that a study notices when any of it has changed."""

import dis
import hashlib
import itertools
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_PLAIN = (type(None), bool, int, float, complex, str)


class Survey:
    """A walk over code, defaults, globals and closures. A pickle would differ from run to run.

    Attributes
    ----------
    digest
        A hash of them. Comments do not count, and a library counts by its name and version.
    modules
        Those that were met and are not installed.
    """

    def __init__(self, function: Any) -> None:
        self.modules: set[str] = set()
        self._package = str(getattr(function, "__module__", "")).partition(".")[0]
        self._installed = (
            sysconfig.get_path("stdlib"),
            site.getusersitepackages(),
            *site.getsitepackages(),
        )
        total, waiting = hashlib.sha256(), [function]
        seen: dict[int, tuple[int, Any]] = {}  # Each is held, so that no other takes its ID.
        while waiting:
            value = waiting.pop()
            if type(value) is bytes:
                total.update(value)
            elif type(value) in _PLAIN:
                total.update(repr([value]).encode())
            elif (
                type(value) is tuple
            ):  # Whether equal tuples are one object is the compiler's whim.
                waiting += [*value, len(value)]
            elif id(value) in seen:
                waiting.append(seen[id(value)][0])
            else:
                seen[id(value)] = len(seen), value
                waiting += self._parts(value)
        self.digest = total.hexdigest()

    def _parts(self, value: Any) -> Sequence[Any]:
        if type(value) is list:
            return [tuple(value)]
        if type(value) is dict:
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, FunctionType | ModuleType | type):
            return self._definition(value)
        with suppress(Exception):
            if isinstance(value, property):
                return [value.fget]
            if hasattr(value, "__wrapped__"):  # As by numba.njit or functools.cache.
                return [value.__wrapped__]
            state = value.__reduce_ex__(4)
            if isinstance(state, str):
                return [state]
            return [tuple(part) if isinstance(part, Iterator) else part for part in state]
        return [type(value)]

    def _definition(self, value: FunctionType | ModuleType | type) -> Sequence[Any]:
        if isinstance(value, FunctionType):
            home = str(value.__globals__.get("__name__"))
        else:
            home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if not self._is_users(home):
            package = sys.modules.get(home.partition(".")[0])
            version = str(getattr(package, "__version__", ""))
            return home, value.__name__, version, vars(value).get("__wrapped__")
        if isinstance(value, FunctionType):
            return value.__code__, value.__defaults__, value.__kwdefaults__, *_variables(value)
        members = [
            (name, member)
            for name, member in vars(value).items()
            if not name.startswith("__") or isinstance(member, FunctionType)
        ]
        return [*members, value.__bases__] if isinstance(value, type) else members

    def _is_users(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package == "hwcast" or package in sys.stdlib_module_names:
            return False
        if module == "__main__" or module not in sys.modules:
            return True
        if str(getattr(sys.modules[module], "__file__", "")).startswith(self._installed):
            return package == self._package
        self.modules.add(module)
        return True


def _variables(function: FunctionType) -> list[tuple[str, Any]]:
    """Return the globals and closure that it reads, less its own counters and logs."""
    steps = list(_instructions(function.__code__))
    read = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    values = {name: function.__globals__[name] for name in read & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It is not assigned yet.
            values[name] = cell.cell_contents
    for step, after in itertools.pairwise(steps):
        is_log = after.argval == "append" and step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
        is_counter = step.opname in ("STORE_GLOBAL", "STORE_DEREF")
        if (is_log or is_counter) and type(values.get(step.argval)) is (list if is_log else int):
            del values[step.argval]
    return sorted(values.items())


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
