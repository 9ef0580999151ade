"""Compiling kernels with numba, and spreading independent runs over the cores.

numba is slow to load, so it is imported only once a kernel is defined.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from hwcast.solvers.progress import Report

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_alone: ContextVar[bool] = ContextVar("alone", default=False)
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Reordering lets sums vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Counting references would cost more than a short loop does, and slows compiling.
    "_nrt": False,
}
_INNER = _OPTIONS | {"no_cpython_wrapper": True}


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
    from hwcast.solvers.kernels.cache import cache_for

    compiled = _compiled(function, "Kernel", options)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
        compiled._cache = cache_for(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Each holds one copy, however often it calls."""
    return cast(Function, _compiled(function, "Called", _INNER))


def inlined(function: Function) -> Function:
    """Like `subroutine`, but copied into each place of use: for small steps of inner loops."""
    return cast(Function, _compiled(function, "Inlined", _INNER))


def _compiled(function: Callable[..., Any], role: str, options: dict[str, Any]) -> Any:
    import numba

    from hwcast.solvers.kernels import pipeline

    return numba.njit(pipeline_class=getattr(pipeline, role), **options)(function)


def thread_count() -> int:
    """Return `HWCAST_THREADS`, or else numba's count: `NUMBA_NUM_THREADS` or the usable cores."""
    import numba

    setting = "1" if _alone.get() else os.environ.get("HWCAST_THREADS", "")
    default = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return max(1, int(setting)) if setting.isdecimal() else default


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], report: Report | None = None
) -> list[Result]:
    """Apply `function` to each item on a pool of threads, and keep the items' order.

    Called from within such a pool, it stays on its own thread, as the cores are busy already.
    """
    tasks, results = list(items), []
    workers = max(min(thread_count(), len(tasks)), 1)
    pool = ThreadPoolExecutor(workers, "hwcast-solver", _alone.set, (True,))
    try:
        for result in pool.map(function, tasks) if workers > 1 else map(function, tasks):
            results.append(result)
            if report is not None:
                report(len(results), len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep the solvers that this thread runs, and BLAS, on one thread."""
    token = _alone.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _alone.reset(token)


class _BlasLimit:
    """Holds BLAS and LAPACK to one thread, as they round differently on more.

    The setting belongs to the process, so it goes back only when its last holder is done.
    """

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()
        self._modules = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        from threadpoolctl import ThreadpoolController

        with self._lock:  # Every holder sets it, as one may have loaded another library.
            if self._modules != len(sys.modules):  # Looking for libraries takes milliseconds.
                self._modules, self._pools = len(sys.modules), ThreadpoolController()
            self._undo.enter_context(self._pools.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


one_blas_thread = _BlasLimit()
