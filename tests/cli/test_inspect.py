import json
from pathlib import Path

import numpy as np
import pytest

from tests.support.channel_files import gaussian
from tests.support.saved_forms import TEXT_FORMS, save
from tools.reference_data import ROOT

SWEEP_LOG = """Counter: 2 swps, 2 pkts
Sector Sweep Dump: {
 [   1 src: 02:00:00:00:00:01 sec:  17 cdown:  18 dir: 0 snr:  12.44 dB (0x00c7)]
 [   1 src: 02:00:00:00:00:01 sec:  18 cdown:  17 dir: 0 snr:  10.00 dB (0x00a0)]
}
"""
FILES = {
    "data/stations.csv": {"format": "table", "users": 4, "simulated": True},
    "data/array.csv": {"format": "array-response", "elements": 32, "azimuths": 71},
    "data/qd/Tx0Rx2.txt": {"format": "qd-text", "time_steps": 2},
    "data/qdOutput.json": {"format": "qd-json", "transmitters": [0]},
    "data/aoa.log": {"format": "mikrotik-aoa", "users": 2, "scale": "arbitrary units"},
    "firmware_profiles/paper.toml": {"format": "hwcast-profile", "name": "paper"},
    "hwcast/studies/paper-fig2.toml": {"format": "hwcast-study"},
    "tests/fixtures/simulator-v1.json": {"format": "hwcast-simulator", "seed": 7},
    "tests/fixtures/codebook-v1-talon.json": {"format": "hwcast-codebook", "profile": "talon"},
}


@pytest.fixture
def described(cli):
    def run(*arguments):
        result = json.loads(cli("inspect", *arguments, "--json").stdout)
        assert result["title"] in cli("inspect", *arguments).stdout
        del result["file"]
        return result

    return run


@pytest.mark.parametrize("name", FILES)
def test_text_files_are_described_alike_however_they_were_saved(name, described, tmp_path):
    clean = described(ROOT / name)
    assert FILES[name].items() <= clean.items()
    text = (ROOT / name).read_text(encoding="utf-8")
    for form in ("bom", "utf-16", "blank lines"):
        assert described(save(tmp_path / Path(name).name, TEXT_FORMS[form](text))) == clean


def test_levels_per_user(described):
    np.save("h.npy", np.array([[10, 10j, -10, 10], [0, 0, 0, 0]]))
    result = described("h.npy")
    first, silent = result["channels"]
    assert (first["mean_element_db"], round(first["all_elements_db"], 2)) == (20, 26.02)
    assert silent["mean_element_db"] is None
    assert "No signal for user 1" in result["notes"][0]


def test_a_file_that_needs_a_choice_is_listed_not_refused(described):
    np.savez("h.npz", a=gaussian(2, 32), b=gaussian(2, 32, 3, 4))
    result = described("h.npz")
    assert [array["shape"] for array in result["arrays"]] == [[2, 32], [2, 32, 3, 4]]
    assert "--variable" in result["notes"][0]
    assert "--layout" in described("h.npz", "--variable", "b")["notes"][0]
    assert described("h.npz", "--variable", "a")["users"] == 2


def test_the_default_profile_guides_but_only_a_named_one_binds(cli, described):
    stations = ROOT / "data/stations.mat"
    assert described(stations)["tx_antennas"] == 32
    assert described(stations, "--layout", "user,tx")["tx_antennas"] == 4
    assert "has 20 transmit" in cli("inspect", stations, "--profile", "paper", code=2).stderr
    assert "channels" not in described(ROOT / "data/qd")
    assert described(ROOT / "data/qd", "--profile", "paper")["tx_antennas"] == 20


@pytest.mark.parametrize("name", ["talon-registers", "ns3-numerical"])
def test_exported_codebooks(name, cli, described):
    cli("design", "-o", "book.json")
    cli("export", "book.json", "--format", name, "-o", "out")
    result = described("out")
    assert (result["format"], [sector["id"] for sector in result["sectors"]]) == (name, [1])


def test_a_sweep_log(described, tmp_path):
    (sender,) = described(save(tmp_path / "dump", SWEEP_LOG))["senders"]
    assert (sender["sectors"], sender["min_snr_db"]) == ([17, 18], 10)


def test_a_studys_results(described):
    assert described(ROOT / "tests/fixtures/study-results-v1.jsonl")["cells"] == 6


def test_a_push_journal(described):
    result = described(ROOT / "tests/fixtures/journal-v1.json")
    assert result["format"] == "hwcast-journal"
    assert result["saved_sectors"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"Dear reader,\nthis is a letter.\n", "no rows of numbers"),
        (bytes(range(256)), "no format that hwcast reads"),
        (b'{"format": "hwcast-codebook", "version": 99}', "from a newer hwcast"),
        (b'antenas = 4\nname = "x"\n', "unknown key 'antenas'"),
        (b"\x1f\x8b\x08\0", "unpack it"),
    ],
)
def test_what_cannot_be_read_is_refused(content, message, cli, tmp_path):
    assert message in cli("inspect", save(tmp_path / "file", content), code=2).stderr


@pytest.mark.parametrize("name", ["talon-sh", "oran-pcap"])
def test_an_export_is_not_taken_for_channels_or_registers(name, cli):
    cli("export", ROOT / "tests/fixtures/codebook-v1-talon.json", "--format", name, "-o", "out")
    assert "writes but does not read" in cli("inspect", "out", code=2).stderr
    assert "exported codebook, not CSI" in cli("convert", "out", "-o", "a.h5", code=2).stderr
    assert "not a codebook that hwcast reads" in cli("evaluate", "out", "--angles=0", code=2).stderr


def test_the_default_profile_does_not_choose_the_variable(described):
    np.savez("h.npz", H=gaussian(5, 64), w=gaussian(32))
    assert "--variable" in described("h.npz")["notes"][0]
    assert described("h.npz", "--profile", "nr-fr2")["users"] == 5


@pytest.mark.parametrize("name", ["oai-dbt", "csv"])
def test_an_exported_table_is_beams_and_not_channels(name, cli):
    cli("export", ROOT / "tests/fixtures/codebook-v1-talon.json", "--format", name, "-o", "out")
    assert "table of beams" in cli("inspect", "out").stdout
    assert "table of beams, not CSI" in cli("convert", "out", "-o", "a.h5", code=2).stderr
