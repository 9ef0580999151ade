"""Compiling kernels with numba, and spreading independent runs over the cores."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from hwcast.model.errors import log

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_POOL_NAME = "hwcast-solver"
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Reordering lets sums vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Counting references would cost more than a short loop does, and slows compiling.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function on first use and cache it on disk. It runs without the GIL.

    It cannot allocate, so its caller provides every array.

    numba notices a change to a kernel's own file only. After editing a kernel that other files
    call, delete the `__pycache__` folder beside them.
    """
    return _cached(function, _OPTIONS)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that makes arrays of its own."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so every process compiles for itself.
        return cast(Function, numba.njit(**options)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. With no Python wrapper, it compiles sooner."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def thread_count() -> int:
    """Return `HWCAST_THREADS`, or else numba's count: `NUMBA_NUM_THREADS` or the usable cores."""
    setting = os.environ.get("HWCAST_THREADS", "")
    default = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return max(1, int(setting)) if setting.isdecimal() else default


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on a pool of threads, and keep the items' order.

    Called from within such a pool, it stays on its own thread, as the cores are busy already.
    """
    tasks = list(items)
    workers = min(thread_count(), len(tasks))
    if workers < 2 or threading.current_thread().name.startswith(_POOL_NAME):
        return [function(task) for task in tasks]
    with ThreadPoolExecutor(workers, _POOL_NAME) as pool:
        return list(pool.map(function, tasks))


class _CompileNotice(event.Listener):
    """Says once that compiling has begun. A kernel loaded from the cache raises no event."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].__module__.startswith("hwcast"):
            self.announced = True
            log.warning("Compiling kernels for this machine. This happens once; please wait.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
