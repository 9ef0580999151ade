"""`hwcast.study` with a user's functions."""

import sys
import threading

import numpy as np
import pytest

import hwcast
from hwcast.workflows.studies.survey import Survey
from tests.support.problems import hardware, rayleigh

SMALL = {"realizations": 3, "grid": {"users": 3}}
PROFILE = hardware(4)
NOTEBOOK = """
import numpy as np
CONFIG = {"turn": 1}
table = np.arange(4)
history = []

def helper(n):
    return table[:n] * CONFIG["turn"]

class Method:
    def __init__(self, offset):
        self.offset = offset
    def __call__(self, channels, profile, rng, power=1):
        history.append(len(channels))
        return 1j ** (power * helper(profile.antennas) + self.offset * 2)

mine = Method(0)
"""


def written(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return namespace["mine"]


def guess(channels, profile, rng, tries=1):
    beams = 1j ** rng.integers(4, size=(tries, profile.antennas))
    return max(beams, key=lambda x: abs(channels @ x).min())


def figures(results):
    return [(row["solver"], row["min_snr"]) for row in results.rows]


def test_functions_run_beside_the_built_in_solvers(tmp_path):
    (folder := tmp_path / "csi").mkdir()
    channels = 3 * rayleigh(0, 3, 4)
    np.save(folder / "a.npy", channels)
    solvers = {"flat": lambda *_: np.ones(4), "exact": "exact", "wishful": lambda *_: [1, 2, 3, 4]}
    with pytest.warns(hwcast.HwcastWarning, match="no result: solver wishful: .*cannot form"):
        results = hwcast.study(folder, tmp_path / "out", solver=solvers, profile=PROFILE, jobs=1)
    found = dict(figures(results))
    assert found["flat"] == pytest.approx((abs(channels.sum(axis=1)) ** 2).min() / 4)
    assert found["exact"] > found["flat"]
    assert "flat" in (tmp_path / "out/summary.csv").read_text()
    assert repr(results).splitlines()[2].split() == ["flat", f"{10 * np.log10(found['flat']):.2f}"]
    figure = hwcast.plot(results, kinds="min_snr")
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == ["flat", "exact"]


def test_a_file_gives_settings_to_the_function_of_that_name(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'realizations = 2\n[[solvers]]\nname = "guess"\nset = { tries = [1, 200] }'
    )
    options = {"profile": PROFILE, "jobs": 1}
    few, many = hwcast.study(path, tmp_path / "a", solver=guess, **options).summary
    assert (few["tries"], many["tries"]) == (1, 200)
    assert many["min_snr"] > few["min_snr"]
    document = {"realizations": 2, "solvers": [{"name": guess, "set": {"tries": 200}}]}
    assert (
        hwcast.study(document, tmp_path / "b", **options).summary[0]["min_snr"] == many["min_snr"]
    )


@pytest.mark.parametrize("name", ["beside", "beside:mine", "beside.mine", "beside.py:mine"])
def test_a_study_file_alone_runs_no_code(name, tmp_path, monkeypatch):
    (tmp_path / "beside.py").write_text("def mine(channels, profile, rng): ...")
    (tmp_path / "study.toml").write_text(f'solvers = ["{name}"]')
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hwcast.InputError, match="no solver named"):
        hwcast.study("study.toml", jobs=1)
    assert "beside" not in sys.modules


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("* 2", "* 3"),
        ("power=1", "power=2"),
        ('"turn": 1', '"turn": 2'),
        ("arange(4)", "arange(1, 5)"),
        ("table[:n] *", "table[:n] +"),
        ("Method(0)", "Method(1)"),
    ],
)
def test_any_change_to_a_function_is_noticed(old, new):
    digest = Survey(written(NOTEBOOK)).digest
    assert Survey(written("# A comment.\n" + NOTEBOOK)).digest == digest
    assert Survey(written(NOTEBOOK.replace(old, new))).digest != digest


def test_a_study_resumes_unless_its_function_was_edited(tmp_path):
    def run(function):
        return hwcast.study(SMALL, tmp_path, solver=function, profile=PROFILE, jobs=1)

    first = run(mine := written(NOTEBOOK))
    assert run(mine).rows == first.rows  # Even the times.
    edited = run(written(NOTEBOOK.replace('"turn": 1', '"turn": 2')))
    assert len(edited.rows) == 3
    assert figures(edited) != figures(first)


@pytest.mark.slow
def test_a_notebooks_function_runs_in_other_processes(tmp_path):
    options = {"solver": [written(NOTEBOOK), guess], "profile": PROFILE}
    apart = hwcast.study(SMALL, tmp_path / "a", jobs=2, **options)
    assert figures(apart) == figures(hwcast.study(SMALL, tmp_path / "b", jobs=1, **options))


def test_mistakes_are_named(tmp_path):
    def run(solver, jobs=1):
        hwcast.study(SMALL, tmp_path / "out", solver=solver, profile=PROFILE, jobs=jobs)

    with pytest.raises(hwcast.HwcastError, match=r"lambda failed .*ZeroDivision.*functions\.py"):
        run(lambda *_: 1 / 0)
    with pytest.raises(hwcast.InputError, match="two functions are named"):
        run([lambda *_: 1, lambda *_: 2])
    with pytest.raises(hwcast.InputError, match="another name"):
        run({"lb-gdm": guess})
    lock = threading.Lock()
    with pytest.raises(hwcast.InputError, match=r"cannot be sent .*jobs=1"):
        run(lambda *_: lock, jobs=2)
