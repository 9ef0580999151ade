import pytest

from tools import benchmark_listen


@pytest.mark.slow
def test_real_chamber_readings_give_a_beam_within_the_target(shared):
    with pytest.raises(SystemExit) as ending:
        benchmark_listen.main()
    assert not ending.value.code
