"""The batched runs for one chain take the same steps as the kernel, which plain NumPy checks."""

import numpy as np
import pytest

from hwcast.model.beam import nearest_phases, phasors
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.kernels.primitives import random_state
from hwcast.solvers.lb_gdm import analog
from hwcast.solvers.lb_gdm import solver as lb_gdm
from tests.support.problems import brute_snr, hardware, rayleigh


@pytest.mark.parametrize("subcarriers", [1, 3])
@pytest.mark.parametrize(("levels", "on"), [(4, 5), (4, 9), (64, 9), (3, 2)])
def test_each_run_ends_where_the_kernel_does(levels, on, subcarriers):
    profile, settings = hardware(9, 1, levels, max_active=on), lb_gdm.Settings(exploitations=6)
    channels, starts = rayleigh(0, 7, subcarriers, 1, 9), rayleigh(1, 5, 9)
    packed = Packed.of(channels, 4)
    runs = analog.exploit(packed, profile, settings, starts)
    for start, (least, beam) in zip(starts, runs, strict=True):
        kept = np.abs(start) >= np.sort(np.abs(start))[-on]
        search = lb_gdm.Search(packed, profile, settings, random_state(0))
        search.point.f[:, 0] = kept * phasors(nearest_phases(start, levels), levels) / np.sqrt(on)
        assert least == pytest.approx(search.explore(randomise=False), rel=1e-4)
        np.testing.assert_allclose(beam.weights, search.beam().weights)
        snr = brute_snr(channels, beam.weights[None], 4)
        assert least * packed.snr_scale == pytest.approx(snr.min(), rel=1e-4)


def test_more_runs_than_a_batch_holds_all_differ():
    packed, count = Packed.of(rayleigh(0, 4, 1, 1, 16), 4), analog.BATCH + 3
    settings, rng = lb_gdm.Settings(exploitations=1), np.random.default_rng(0)
    runs = analog.restarts(packed, hardware(16, 1, 8), settings, count, rng)
    assert len({beam.phases.tobytes() for _, beam in runs}) == len(runs) == count
