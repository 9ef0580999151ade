"""The shorter way through numba computes what Python does, and is really taken."""

import numpy as np
import pytest

from hwcast.solvers.kernels import shortcuts
from hwcast.solvers.kernels.jit import _OPTIONS, _compiled, inlined, subroutine


def turned(value):
    return value * (0.5 - 2j)


def scatter(source, flags, target):
    for a in range(-source.shape[0], source.shape[0]):
        for b in range(-2, 2):
            if flags[b]:
                target[a, np.uint64(1), b] += turn(source[a, b]) * source[-1, np.uint64(2)]
    target[0, 0, 0] = 7


turn = turned


@pytest.mark.parametrize("layout", ["C", "F"])
def test_indexing_and_products_mean_what_they_do_in_python(layout, monkeypatch):
    rng, used, product = np.random.default_rng(0), [], shortcuts._product
    source = np.asarray(rng.normal(size=(3, 5)) + 1j * rng.normal(size=(3, 5)), order=layout)
    flags = np.array([True, False, True, True, True])
    expected, found = np.zeros((2, 3, 2, 6), dtype=np.complex64)
    scatter(source, flags, expected)

    monkeypatch.setattr(shortcuts, "_product", lambda *given: used.append(1) or product(*given))
    monkeypatch.setitem(globals(), "turn", (inlined if layout == "C" else subroutine)(turned))
    compiled = _compiled(scatter, "Kernel", _OPTIONS)
    compiled(source, flags, found)
    np.testing.assert_allclose(found, expected, rtol=1e-5)

    # These fail if numba renames what the pipeline replaces, and compiling is slow again.
    assert used
    code = compiled.inspect_llvm(compiled.signatures[0]).splitlines()
    copies = [line for line in code if line.startswith("define") and "turned" in line]
    assert [" internal " in line for line in copies] == ([] if layout == "C" else [True])
