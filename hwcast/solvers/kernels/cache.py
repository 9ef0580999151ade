"""Keeping compiled kernels on disk, and saying so when there are none to load.

Only hwcast's own kernels are given this cache, so numba behaves as ever for other code.
"""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

from hwcast.model.errors import log


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the cache for a kernel: numba's usual folders, then a private temporary one."""
    try:
        return _Cache(function)  # type: ignore[no-untyped-call]
    except RuntimeError:  # No folder is writable.
        return _NoCache()


def private_folder() -> Path:
    """Return a temporary folder that only this user can write, or raise `OSError`.

    numba runs what it finds in its cache, so a folder that anyone else could fill is refused.
    """
    parent = Path(tempfile.gettempdir())
    if not hasattr(os, "getuid"):  # On Windows, each user has a temporary folder of their own.
        return parent / "hwcast-kernels"
    folder = parent / f"hwcast-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    own, outer = folder.lstat(), parent.stat()
    private = stat.S_ISDIR(own.st_mode) and own.st_uid == os.getuid() and not own.st_mode & 0o077
    shared = outer.st_mode & 0o022 and not outer.st_mode & stat.S_ISVTX
    if not private or shared or outer.st_uid not in (0, os.getuid()):
        raise PermissionError(f"{folder} is not private")
    return folder


@cache
def _announce(kept: bool) -> None:
    log.warning(
        "Compiling kernels for this kind of hardware. Later runs reuse them; please wait."
        if kept
        else "Compiling kernels, as every run must until NUMBA_CACHE_DIR names a writable folder."
    )


# Older releases of numba keep this class private.
_InTree: Any = getattr(caching, "InTreeCacheLocator", None) or vars(caching)["_InTreeCacheLocator"]


class _PrivateLocator(_InTree):  # type: ignore[misc]
    def get_cache_path(self) -> str:
        return str(private_folder() / self.get_suitable_cache_subpath(self._py_file))


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _PrivateLocator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        if found is None:
            _announce(kept=True)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk must not cost the result.
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


class _NoCache(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce(kept=False)
