"""Damaged files end in a result or an `InputError`, never in another exception."""

import pytest

from tools.fuzz_readers import samples, trial


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    return samples(tmp_path_factory.mktemp("samples"))


@pytest.mark.slow
def test_mutated_files_never_crash_a_reader(originals, tmp_path):
    for name, content in originals.items():
        assert trial(tmp_path / name, content, seed=None) == "read", name
        outcomes = {trial(tmp_path / name, content, seed) for seed in range(25)}
        assert outcomes <= {"read", "refused"}, name
        assert "refused" in outcomes, name
