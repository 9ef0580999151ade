import json
from pathlib import Path

import numpy as np
import pytest

from hwcast import Codebook, InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def document():
    return json.loads((FIXTURES / "codebook-v1-talon.json").read_text("utf-8"))


@pytest.mark.parametrize("kind", ["talon", "hybrid", "digital"])
def test_version_1_opens_whole(kind, tmp_path):
    path = FIXTURES / f"codebook-v1-{kind}.json"
    Codebook.load(path).save(tmp_path / "again.json")
    stored = json.loads(path.read_bytes())
    upgraded = stored | {"version": 2, "profile": stored["profile"] | {"power": "total"}}
    assert json.loads((tmp_path / "again.json").read_bytes()) == upgraded


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_opens_however_it_was_saved(document, encoding, tmp_path):
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "saved.json").write_bytes(text.encode(encoding))
    assert Codebook.load(tmp_path / "saved.json") == Codebook.from_json(json.dumps(document))


def test_edited_phases_are_the_truth_once_weights_are_deleted(document):
    sector = document["sectors"][0]
    sector["phases"] = [[1], [2]] + [[None]] * 30
    with pytest.raises(InputError, match="sector 1"):
        Codebook.from_json(json.dumps(document))
    del sector["weights"]
    expected = np.array([1j, -1] + [0] * 30) / np.sqrt(2)
    np.testing.assert_allclose(Codebook.from_json(json.dumps(document)).weights[0], expected)


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["version"], 3, "newer hwcast"),
        (["version"], "1", "whole number"),
        (["format"], "other", "not a hwcast-codebook"),
        (["sectors"], [], "sectors"),
        (["profile"], 3, "profile"),
        (["profile", "max_active"], 2, "elements on"),
        (["sectors", 0, "id"], 64, "sector_ids"),
        (["sectors", 0, "id"], 63, "appears 2 times"),
        (["sectors", 0, "phases", 0], [4], "must be 0 to 3"),
        (["sectors", 0, "phases", 0], [1.5], "phases"),
        (["sectors", 0, "phases", 0], [1, 1], "differ in length"),
        (["sectors", 0, "phases"], None, "must have phases"),
        (["sectors", 0, "digital"], [[1, 0]], "norm"),
        (["sectors", 0, "weights", 0], [0.9, 0.1], "do not follow"),
        (["sectors", 0, "weights", 0], [float("nan"), 0], "finite"),
        (["sectors", 0, "combiners"], [[0]], "one combiner per user"),
        (["sectors", 1, "registers", "psh_lo"], 0, "contradict its registers"),
        (["sectors", 1, "registers", "psh_lo"], 2**32, "psh_lo"),
    ],
)
def test_faults_are_named(document, keys, value, message, tmp_path):
    place = document
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        Codebook.load(tmp_path / "bad.json")


@pytest.mark.parametrize("text", ["", "[1]", '{"format": ', "[" * 10**5, '{"a": 1, "a": 2}'])
def test_text_that_is_no_codebook(text):
    with pytest.raises(InputError, match="is not a"):
        Codebook.from_json(text)
