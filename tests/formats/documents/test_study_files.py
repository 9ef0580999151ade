"""Study files and journals."""

from pathlib import Path

import pytest

from hwcast.formats.documents.study_results import (
    Record,
    append_record,
    read_journal,
    start_journal,
)
from hwcast.formats.documents.study_toml import read_study
from hwcast.model.errors import HwcastWarning, InputError

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_a_version_1_study_opens_whole():
    study = read_study(FIXTURES / "study-v1.toml")
    assert study.model_dump(mode="json") == {
        "name": "fixture",
        "description": "Two solvers on a small array",
        "realizations": 2,
        "seed": 7,
        "model": "geometric",
        "csi": None,
        "csi_options": {},
        "grid": {
            "profile": ["paper"],
            "antennas": [4],
            "rf_chains": [1, "digital"],
            "phase_levels": [4],
            "max_active": [3],
            "rx_antennas": [2],
            "users": [2, 3],
        },
        "solvers": [
            {
                "name": "lb-gdm",
                "effort": [0.5],
                "set": {"explorations": [2, 4]},
                "realizations": None,
            },
            {"name": "refine", "effort": [0.1], "set": {}, "realizations": 1},
        ],
        "plot": {"x": "users", "panels": "transmitter"},
    }
    quick = read_study(FIXTURES / "study-v1.toml", quick=True)
    assert quick == study.changed(name="fixture-quick", realizations=1, grid={"users": 2})
    assert quick.grid.antennas == (4,)


def test_a_version_1_journal_opens_whole():
    records = read_journal(FIXTURES / "study-results-v1.jsonl")
    assert len(records) == 6
    first = records["1000a670fff9d5f91c25bc60"]
    assert (first.min_snr, first.sum_se_bps_hz) == (2.1246274509664715, 4.292514084353043)
    assert first.time_s == pytest.approx(0.00058793)
    assert len(first.labels) == 14
    assert (first.labels["explorations"], first.labels["simulated"]) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    text = (FIXTURES / "study-v1.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert read_study(tmp_path / "s.toml") == read_study(FIXTURES / "study-v1.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nusers = []", "grid.users: the list is empty"),
        ("solvers = []", "solvers: the list is empty"),
        ('name = "a/b"', "name: it names the results folder"),
        ("# nothing", "is empty"),
    ],
)
def test_a_faulty_study_is_explained(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path / "s.toml")


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "mine.toml").touch()
    (tmp_path / "s.toml").write_text('csi = "runs"\n[grid]\nprofile = ["mine.toml", "talon"]')
    study = read_study(tmp_path / "s.toml")
    assert study.csi == str(tmp_path / "runs")
    assert study.grid.profile == (str(tmp_path / "mine.toml"), "talon")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "hwcast-study-results", "version": 2}\n', "newer hwcast"),
        ('{"format": "other", "version": 1}\n', "is not a hwcast-study-results"),
        ("", "first line"),
        ("[1]\n", "first line"),
    ],
)
def test_a_foreign_or_newer_journal_is_refused(tmp_path, text, message):
    (tmp_path / "cells.jsonl").write_text(text)
    with pytest.raises(InputError, match=message):
        read_journal(tmp_path / "cells.jsonl")


@pytest.mark.parametrize("debris", [b'{"key": "b", "lab', b"\0" * 40, b"7\n", b"\xff\xfe"])
def test_what_a_crash_leaves_costs_one_line(tmp_path, debris):
    path = tmp_path / "cells.jsonl"
    first, second = (Record(key=k, labels={}, min_snr=1, sum_se_bps_hz=2, time_s=3) for k in "ac")
    start_journal(path)
    append_record(path, first)
    path.write_bytes(path.read_bytes() + debris)
    append_record(path, second)
    with pytest.warns(HwcastWarning, match="1 incomplete"):
        assert read_journal(path) == {"a": first, "c": second}
