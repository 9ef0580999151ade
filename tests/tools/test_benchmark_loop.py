from tools import benchmark_loop
from tools.benchmark_loop import ACO, HWCAST


def test_64_probes_beat_aco_on_the_measured_array(shared):
    found = benchmark_loop.losses([(HWCAST, 64), (ACO, 64)], range(100, 101), air="")
    (ours,), (theirs,) = found.values()
    assert -0.1 < ours < 1.5
    assert theirs > ours + 0.5
