"""One registry recognises every file, and other packages can add to it."""

import subprocess
import sys

import numpy as np
import pytest

import hwcast
from hwcast.formats import registry
from hwcast.formats.sample import HEAD_BYTES
from hwcast.workflows.inspecting.inspect import inspect

PLUGIN = """
import numpy as np
from hwcast import Csi
from hwcast.formats.registry import Format

FORMAT = Format("sounder capture", "sounder", channels="sounder")

def recognises(sample):
    return sample.text.startswith("SOUNDER")

def read_channels(path, request):
    return Csi.from_array(np.loadtxt(path, skiprows=1, ndmin=2) * 1j)
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "sounder.py").write_text(PLUGIN)
    (info := tmp_path / "sounder-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: sounder\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[hwcast.formats]\nsounder = sounder:FORMAT\nbroken = sounder:ABSENT\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry._added_formats.cache_clear()
    yield
    registry._added_formats.cache_clear()


def test_another_package_adds_a_format_and_a_broken_one_is_left_out(installed, tmp_path):
    (path := tmp_path / "capture").write_text("SOUNDER 1\n1 2 3\n")
    with pytest.warns(hwcast.HwcastWarning, match="format broken .* is left out"):
        assert np.array_equal(hwcast.load_csi(path).channels.ravel(), [1j, 2j, 3j])
    assert inspect(path).title == "sounder capture"
    with pytest.raises(hwcast.InputError, match="is a sounder capture, not a codebook"):
        hwcast.load_codebook(path)


def test_every_named_module_has_its_function():
    for found in registry.FORMATS.values():
        for content in ("channels", "codebook", "weights", "array"):
            if getattr(found, content):
                module = found.reader(content)
                assert hasattr(module, f"read_{content}") or (
                    content == "array" and module.read_patterns
                )


def test_recognising_an_array_imports_no_reader(tmp_path):
    np.save(tmp_path / "h.npy", np.ones(2))
    script = (
        "import sys; from hwcast.formats.registry import recognise; recognise(sys.argv[1]);"
        "print([m for m in sys.modules if m.startswith(('h5py', 'hwcast.formats.channels'))])"
    )
    command = [sys.executable, "-c", script, tmp_path / "h.npy"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_study_is_told_from_a_profile_with_any_line_ending(tmp_path, ending):
    lines = ['name = "s"', "realizations = 2", "[grid]", 'profile = "talon"', "users = [2]", ""]
    (tmp_path / "s.toml").write_bytes(ending.join(lines).encode())
    assert inspect(tmp_path / "s.toml").format == "hwcast-study"


def test_a_kernel_log_is_searched_beyond_its_start(tmp_path):
    (tmp_path / "log").write_text("boot\n" * HEAD_BYTES + "[AOA] Measurement: 1\n", "utf-16")
    assert registry.recognise(tmp_path / "log")[0] == "mikrotik-aoa"
