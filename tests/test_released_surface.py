"""What a release offered is still there, and in its place."""

import json
from pathlib import Path

import pytest

import hwcast
from tests.support import surface

RECORDS = sorted((Path(__file__).parent / "fixtures").glob("surface-*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def missing(old, new):
    """Return what each list of `old` has and its namesake in `new` lacks."""
    lost = {name: sorted(set(items) - set(new.get(name, ()))) for name, items in old.items()}
    return {name: items for name, items in lost.items() if items}


def test_names(released):
    assert set(released["names"]) <= set(hwcast.__all__)
    assert all(hasattr(hwcast, name) for name in hwcast.__all__)


def test_parameters(released):
    for name, old in released["functions"].items():
        new = surface.parameters(name)
        assert new["positional"][: len(old["positional"])] == old["positional"], name
        lost = set(old["keywords"]) - set(new["keywords"])
        # The record lists every field of Csi, but giving the channels twice never worked.
        assert lost <= ({"channels"} if name == "Csi.from_array" else set()), name
        for keyword, need in new["keywords"].items():
            assert need != "required" or old["keywords"].get(keyword) == need, (name, keyword)


def test_attributes(released):
    assert not missing(released["attributes"], surface.attributes())


def test_arguments_and_flags(released):
    now = surface.commands()
    for name, old in released["commands"].items():
        assert now[name]["arguments"][: len(old["arguments"])] == old["arguments"], name
        assert not old["flags"].items() - now[name]["flags"].items(), name


def test_json_keys(released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not missing(released["json"], surface.json_keys(released["json"]))
