"""A lab's way in by files: probes out, readings back, and its own beams scored."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from hwcast import load_codebook, load_csi, load_profile
from hwcast.formats.tables.csv_text import write_csv
from hwcast.formats.talon.talon_registers import WORDS

LINE = "antennas = 8\nrf_chains = 1\nphase_levels = 4\ncarrier_ghz = 28\n"
CHANNELS = 10 ** (-75 / 20) * np.exp(1j * np.pi * np.outer(np.sin([0.35, -0.6]), np.arange(8)))


@pytest.fixture(autouse=True)
def line(cli):
    Path("line.toml").write_text(LINE)


def levels_db(phases_deg):
    """What a power meter reads, as (users, beams)."""
    return 20 * np.log10(np.abs(CHANNELS @ np.exp(1j * np.radians(phases_deg)).T) / 8**0.5)


def write_readings(phases_deg):
    rows = [(n, *row) for n, row in enumerate(levels_db(phases_deg).T.round(2).clip(-100), 1)]
    np.savetxt("r.csv", rows, "%g", ",", header="beam,desk_dbm,door_dbm", comments="")


def assert_recovered(path="csi.h5", scale_db=0):
    found = load_csi(path).channels[:, 0, 0] * 10 ** (scale_db / 20)
    matches = np.abs((found * CHANNELS.conj()).sum(axis=1)) / (np.abs(CHANNELS) ** 2).sum(axis=1)
    np.testing.assert_allclose(matches, 1, atol=0.03)


def test_probes_then_a_table_of_readings_give_the_channels(cli):
    cli("probes", "--profile", "line.toml", "-o", "probes.csv")
    with open("probes.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    write_readings([[float(row[f"phase{n}_deg"]) for n in range(8)] for row in rows])
    flags = ["measure", "--profile", "line.toml", "--codebook", "probes.csv", "--readings", "r.csv"]
    result = json.loads(cli(*flags, "--json").stdout)
    assert (list(result["fit"]), result["level_unit"]) == (["desk", "door"], "dBm")
    assert_recovered()
    cli("measure", "--profile", "line.toml", "--readings", "csi.h5", "-o", "again.h5")
    assert load_csi("again.h5").level_unit == "dBm"
    cli(*flags, "--noise-dbm", "-90", "-o", "snr.h5")
    assert_recovered("snr.h5", scale_db=-90)


@pytest.mark.parametrize(
    "name", ["p.csv", "codes.csv", "p.json", "p.npy", "p.npz", "p.mat", "p.h5"]
)
@pytest.mark.parametrize(
    "limits", ["", "gain_steps_db = [-2, -5]\nmax_active = 5\ncan_switch_off = true\n"]
)
def test_probes_read_back_from_every_form(cli, name, limits):
    Path("line.toml").write_text(LINE + limits + 'power = "per-element"\n')
    flags = ["probes", "--profile", "line.toml", "--count", "70", "--seed", "3", "-o"]
    cli(*flags, "truth.json")
    cli(*flags, name, *["--codes"] * name.startswith("codes"))
    found, truth = load_codebook(name, load_profile("line.toml")), load_codebook("truth.json")
    assert [(s.id, s.phases, s.gains) for s in found.sectors] == [
        (s.id, s.phases, s.gains) for s in truth.sectors
    ]


@pytest.mark.parametrize(
    ("written", "applied", "said"),
    [
        (lambda deg: deg, lambda deg: deg, "taken as they are"),
        (lambda deg: deg, lambda deg: (deg / 90).round() * 90, "better with the beams rounded"),
        (np.radians, lambda deg: deg, "--beam-values rad"),
    ],
    ids=["as written", "rounded by the rig", "radians"],
)
def test_a_labs_own_table_off_the_grid_and_unwrapped(cli, written, applied, said):
    degrees = np.random.default_rng(0).uniform(-6000, 0, (48, 8))
    np.savetxt("beams.txt", written(degrees))
    np.savetxt("log.csv", levels_db(applied(degrees)).clip(-100), "%.2f", ",")
    result = cli("measure", "--profile", "line.toml", "--codebook", "beams.txt", "--log", "log.csv")
    assert said in result.stderr
    assert_recovered()


def test_readings_need_their_beams(cli):
    write_readings(np.zeros((4, 8)))
    assert "needs --codebook" in cli("measure", "--readings", "r.csv", code=2).stderr


def test_a_baseline_is_read_and_rounded_as_the_flags_say(cli):
    phases_deg = -50.0 * np.arange(8)
    np.savetxt("b.txt", np.radians([phases_deg, np.zeros(8)]).T)
    user = np.exp(1j * np.pi * np.sin(np.radians(16)) * np.arange(8))
    common = ["--angles", 16, "--baseline", "b.txt", "--beam-values", "rad", "--json"]
    for flags, used_deg in ([], phases_deg), (["--round"], 90 * np.rint(phases_deg / 90)):
        wanted_db = 10 * np.log10(abs(user @ np.exp(1j * np.radians(used_deg))) ** 2 / 8)
        for command in ("design --profile line.toml -o a.json", "evaluate a.json"):
            result = json.loads(cli(*command.split(), *common, *flags).stdout)
            assert result["baseline"]["min_snr_db"] == pytest.approx(wanted_db, abs=0.01)
    drawn = cli("plot", "a.json", "--kind", "patterns", *common, "--round")
    assert "They are rounded" in drawn.stderr
    assert "--round needs --baseline" in cli("design", "--round", code=2).stderr


def test_a_table_of_phases_is_scored_drawn_compared_and_described(cli):
    header = ",".join(f"Ant{n}" for n in range(1, 9))
    np.savetxt("b.csv", np.outer([0, -90, 50], range(8)), "%g", ",", header=header, comments="")
    for flags in ([], ["--profile", "line.toml"], ["--profile", "line.toml", "--round"]):
        result = json.loads(cli("evaluate", "b.csv", "--angles", "30", "--json", *flags).stdout)
        assert result["min_snr_db"] == pytest.approx(10 * np.log10(8))
        assert result["users"][0]["sector"] == 2
        assert ("rounding" in result) == bool(flags)
    cli("plot", "b.csv", "--profile", "line.toml", "--kind", "patterns")
    assert Path("b.png").stat().st_size > 10_000
    result = cli("design", "--profile", "line.toml", "--angles", "30", "--baseline", "b.csv")
    assert "1 of its 3 beams cannot be formed" in result.stderr
    assert "made for" not in result.stderr
    assert json.loads(cli("inspect", "b.csv", "--json").stdout)["sector_count"] == 3


@pytest.mark.slow
def test_a_logbook_gives_the_channels_again(cli):
    live = ["--device", "sim://", "--profile", "line.toml", "--save-readings", "run.jsonl"]
    cli("measure", *live, "-o", "live.h5")
    cli("measure", "--readings", "run.jsonl", "-o", "again.h5")
    first, again = (load_csi(name).channels[:, 0, 0] for name in ("live.h5", "again.h5"))
    matches = np.abs((first * again.conj()).sum(axis=1)) / (np.abs(first) ** 2).sum(axis=1)
    np.testing.assert_allclose(matches, 1, atol=0.05)
    probes = [json.loads(line) for line in Path("run.jsonl").read_text().splitlines()[1:]]
    probes = [line["readings"] for line in probes if line["role"] == "probe"]
    described = json.loads(cli("inspect", "run.jsonl", "--json").stdout)
    assert (described["simulated"], described["probes"]) == (True, len(probes))
    assert [row["station"] for row in described["stations"]] == list(probes[0])
    for row in described["stations"]:
        heard = [v for probe in probes for v in probe[row["station"]] if v is not None]
        assert (row["heard"], row["strongest_db"]) == (len(heard), max(heard))


def test_talon_sectors_are_probes_with_their_fitted_amplitudes(cli):
    rng = np.random.default_rng(0)
    words = rng.integers(2**32, size=(60, 5))
    rows = [(n, *(f"0x{word:08x}" for word in row), "0x30db6db6") for n, row in enumerate(words)]
    Path("sectors.csv").write_text(write_csv(("sector", *WORDS), rows))
    probes = np.array([sector.vector for sector in load_codebook("sectors.csv").sectors])
    np.savetxt("r.csv", np.c_[range(60), rng.uniform(0, 9, 60)], "%g", ",", header="sector,snr")
    result = cli("measure", "--codebook", "sectors.csv", "--readings", "r.csv")
    assert "fitted" in result.stderr
    assert len(np.unique(np.abs(probes[0]).round(9))) > 2
    np.testing.assert_allclose(load_csi("csi.h5").attachments["readings_weights"], probes)
