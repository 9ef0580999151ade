"""Compiling and threads leave the rest of the process alone."""

import os
import subprocess
import sys
import tempfile
import textwrap

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hwcast.solvers.kernels.cache import private_folder
from hwcast.solvers.kernels.jit import one_blas_thread

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")

BYSTANDER = """
    import logging, os, random, signal, sys, warnings
    import cvxpy, matplotlib, numba, numpy as np, threadpoolctl
    from numba.core import caching, event

    def state():
        return list(map(repr, (
            dict(os.environ), warnings.filters, warnings.showwarning, np.geterr(), sys.path,
            np.random.get_state(), random.getstate(), logging.root.handlers, logging.root.level,
            sorted(dict.items(matplotlib.rcParams)), signal.getsignal(signal.SIGINT),
            {kind: some for kind, some in event._registered.items() if some},
            caching.CacheImpl._locator_classes, numba.config.CACHE_DIR,
            sorted(pool["num_threads"] for pool in threadpoolctl.threadpool_info()),
        )))

    numba.njit(lambda: 1)()
    before = state()
    import hwcast
    hwcast.plot(hwcast.design(hwcast.simulate(), sectors=2, effort=0.02), "a.svg")
    hwcast.design(np.ones((2, 4)), "paper", antennas=4, rf_chains=1, solver="sdr-c")
    assert state() == before, [pair for pair in zip(state(), before) if len(set(pair)) > 1]
    names = {}
    exec("def twice(x): return 2 * x", names)
    assert numba.njit(names["twice"])(4) == 8
"""


@pytest.mark.slow
def test_using_hwcast_changes_nothing_for_other_code(tmp_path):
    subprocess.run([sys.executable, "-c", textwrap.dedent(BYSTANDER)], cwd=tmp_path, check=True)


def test_overlapping_holders_give_blas_its_threads_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before


@posix_only
@pytest.mark.slow
def test_with_a_read_only_install_and_home_kernels_are_kept_or_the_note_says_not(tmp_path):
    (tmp_path / "__pycache__").touch()  # A file in a folder's place stops root too.
    (tmp_path / "tmp").mkdir()
    (tmp_path / "one.py").write_text(
        "from hwcast.solvers.kernels.jit import kernel\n@kernel\ndef one(): return 1\none()\n"
    )
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "__pycache__"))
    env = os.environ | homes | {"TMPDIR": str(tmp_path / "tmp"), "NUMBA_CACHE_DIR": ""}

    def run():
        command = [sys.executable, tmp_path / "one.py"]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr

    assert "Later runs reuse them" in run()
    assert run() == ""
    next((tmp_path / "tmp").iterdir()).chmod(0o777)
    assert "every run must" in run()


@posix_only
def test_a_folder_that_others_could_fill_is_no_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = private_folder()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    with pytest.raises(PermissionError):
        private_folder()
