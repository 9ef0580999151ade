"""`design` and `evaluate` with groups, sweeps and baselines."""

import json
from pathlib import Path

import numpy as np
import pytest

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.workflows.simulate import simulate
from tests.support.board_files import board_file

QUICK = ("--effort", 0.05)


def test_auto_reports_three_splits_and_the_unserved_and_evaluate_agrees(cli):
    channels = simulate(users=7, snr_db=-3).channels[:, 0, 0]
    channels[2] *= 0.01
    np.save("lab.npy", channels)
    made = cli("design", "--csi", "lab.npy", "--sectors", "auto", "-o", "a.json", *QUICK)
    for words in ("Chosen", "One beam for all", "One beam each", "figures below: 2\n"):
        assert words in made.stdout
    assert "user 2" in made.stderr
    assert "Designing" in made.stderr
    assert made.stdout == cli("evaluate", "a.json", "--csi", "lab.npy").stdout + "Wrote a.json\n"
    report = json.loads(cli("evaluate", "a.json", "--csi", "lab.npy", "--json").stdout)
    assert report["unserved"] == ["2"]
    assert report["multicast"]["airtime_us"] == pytest.approx(
        report["plans"]["chosen"]["airtime_us"]
    )

    np.save("later.npy", channels * 1.01)
    report = json.loads(cli("evaluate", "a.json", "--csi", "later.npy", "--json").stdout)
    best = np.abs(1.01 * channels @ hwcast.Codebook.load("a.json").weights.T).max(axis=1)
    assert [user["snr_db"] for user in report["users"]] == pytest.approx(20 * np.log10(best))
    assert (report["unserved"], report["bottleneck"], "plans" in report) == ([], "2", False)


def test_repeated_csi_gives_one_line_per_user(cli):
    for seed in (0, 1):
        np.save(f"{seed}.npy", simulate(users=3, seed=seed).channels[:, 0, 0])
    flags = ("--csi", "0.npy", "--csi", "1.npy", "--sectors", 2, "--offset", "1=2", "--bound")
    text = cli("design", *flags, *QUICK).stdout
    assert "3 users at the worst of their 6 snapshots" in text
    assert [line.split()[0] for line in text.split("\n\n")[1].splitlines()] == ["User", *"012"]
    assert "No codebook of 2 sectors" in text


def test_a_sweep_exports_like_any_codebook_and_serves_as_a_baseline(cli):
    flags = ("--cover", "-60:60", "--sectors", 6, "-o", "sweep.json", "--json", *QUICK)
    made = json.loads(cli("design", *flags).stdout)
    assert made["cover"]["azimuth_deg"] == [-60, 60]
    again = json.loads(cli("evaluate", "sweep.json", "--json").stdout)
    assert again | {"codebook": "sweep.json"} == made
    Path("mine.brd").write_bytes(board_file())
    cli("export", "sweep.json", "--format", "talon-brd", "--base", "mine.brd", "-o", "new.brd")
    cli("export", "sweep.json", "--format", "talon-registers", "-o", "sweep.csv")

    report = json.loads(cli("design", "--baseline", "sweep.csv", "--json", *QUICK).stdout)
    sweep = hwcast.Codebook.load("sweep.json")
    theirs = 20 * np.log10(np.abs(simulate().channels[:, 0, 0] @ sweep.weights.T))
    baseline = report["baseline"]
    assert baseline["snr_db"] == pytest.approx(theirs.max(axis=1))
    assert baseline["gain_db"] == pytest.approx(report["min_snr_db"] - theirs.max(axis=1).min())
    assert baseline["single_min_snr_db"] == pytest.approx(theirs.min(axis=0).max())
    text = cli("evaluate", "codebook.json", "--baseline", "sweep.csv").stdout
    assert f"best sector: {baseline['gain_db']:+.2f} dB" in text


def test_a_sweep_is_also_compared_at_the_baselines_elements_and_on_left_out_directions(cli):
    azimuths = np.arange(-40.0, 41.0)
    fields = profile_array(hwcast.load_profile("talon")).response(azimuths)
    header = "azimuth_deg," + ",".join(f"re{n},im{n}" for n in range(32))
    table = np.column_stack([azimuths, fields.view(float)])
    np.savetxt("array.csv", table, delimiter=",", header=header, comments="")
    flags = ("--cover=-30:30", "--sectors", 3, "--array", "array.csv", "--json", *QUICK)
    five = json.loads(cli("design", *flags, "--max-active", 5, "-o", "five.json").stdout)
    report = json.loads(cli("design", *flags, "--baseline", "five.json").stdout)
    baseline = report["baseline"]
    assert baseline["gain_db"] == pytest.approx(report["min_gain_db"] - five["min_gain_db"])
    assert baseline["gain_db"] > 0.5
    assert baseline["same_elements"]["gain_db"] == pytest.approx(0)
    assert baseline["left_out"]["gain_db"] == pytest.approx(baseline["gain_db"], abs=0.7)
    assert "was designed on the measured array" in cli("evaluate", "five.json").stderr


def test_an_elevation_range_and_type_1_beams_are_reported_for_a_panel(cli):
    flags = ("--profile", "nr-fr2", "--sectors", 2, *QUICK)
    text = cli("design", *flags, "--cover", "-10:10", "--elevation", "-8:2").stdout
    assert "azimuth -10° to 10°, elevation -8° to 2°" in text
    assert "Type I DFT beam for each group: +" in cli("design", *flags).stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sectors", "many"], "whole number from 1, or auto"),
        (["--sectors", 65], "IDs for 64"),
        (["--cover", "60"], "FROM:TO"),
        (["--cover", "60:-60"], "write -60:60"),
        (["--cover", "nan:5"], "within ±360"),
        (["--cover", "5:5"], "--angles"),
        (["--cover", "0:9", "--elevation", "0:95"], "within ±90"),
        (["--elevation", "0:5"], "needs --cover"),
        (["--cover", "0:9", "--sectors", "auto"], "needs users"),
        (["--cover", "0:9", "--angles", 3], "takes no users"),
        (["--cover", "0:9", "--spread", 3], "need users"),
        (["--offset", "3"], "USER=DB"),
        (["--offset", "3=1", "--offset", "3=2"], "twice"),
        (["--offset", "bob=2"], "no user named 'bob'"),
        (["--plot", "beam.jpg"], ".png, .svg or .pdf"),
        (["--plot", "absent/beam.png"], "folder does not exist"),
        (["--plot", "same.png", "-o", "same.png"], "named twice"),
        (["--baseline", "absent.json"], "absent.json"),
        (["--baseline", "small.json"], "for 20 antennas"),
        (["--baseline", "small.json", "-o", "small.json"], "also an input"),
    ],
)
def test_bad_flags_are_refused_before_any_work_or_file(cli, flags, message, monkeypatch):
    hwcast.design(np.ones(20), "paper", effort=0.001).save("small.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(
        "hwcast.solvers.refine.solver.solve", lambda *_: pytest.fail("work was begun")
    )
    result = cli("design", *flags, code=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_evaluate_finds_the_room_of_the_design_unless_a_seed_picks_another(cli):
    made = cli("design", "--seed", 3, "--sectors", 2, "-o", "a.json", *QUICK)
    again = cli("evaluate", "a.json")
    assert made.stdout == again.stdout + "Wrote a.json\n"
    assert not again.stderr
    other = json.loads(cli("evaluate", "a.json", "--seed", 0, "--json").stdout)
    assert other["min_snr_db"] == hwcast.evaluate("a.json", simulate(seed=0)).min_snr_db


def test_evaluate_says_when_the_simulated_room_stands_in_for_other_users(cli):
    cli("design", "--angles", "-20,30", "-o", "a.json", *QUICK)
    assert "not the codebook's own users" in cli("evaluate", "a.json").stderr
    assert not cli("evaluate", "a.json", "--angles", "-20,30").stderr


def test_a_very_short_airtime_is_not_shown_as_zero(cli):
    made = cli("design", "--sectors", "auto", "--packet-bytes", 1, "--overhead-us", 0, *QUICK)
    chosen = next(line for line in made.stdout.splitlines() if line.startswith("Chosen"))
    airtime_us, rate_mbps = (float(cell.replace(",", "")) for cell in chosen.split()[2:])
    assert airtime_us * rate_mbps == pytest.approx(8, rel=0.01)
