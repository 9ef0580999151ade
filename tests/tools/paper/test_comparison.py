"""The paper's figures as the comparison carries them, and its intervals."""

import re

import numpy as np
import pytest

from tools.paper import values as paper_values
from tools.paper.comparison import WEAKEST, Results, change


def test_the_values_are_those_in_the_papers_source(shared):
    source = (shared / "paper/lb-gdm.tex").read_text("utf-8")
    bars = re.findall(r"\\addplot\[.*coordinates \{(.*?)\};", source)
    plotted = [tuple(map(float, re.findall(r", ([\d.]+)\)", bar))) for bar in bars]
    tables = (*paper_values.FIG2.values(), *paper_values.FIG3.values())
    assert plotted == [row for table in tables for row in table]


def test_the_interval_of_a_change_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        common = rng.uniform(1, 3, 100)
        percent, error = change(1.5 * common + rng.normal(0, 0.3, 100), common)
        covered.append(abs(percent - 50) < error)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_the_two_weightings_are_never_averaged_together(tmp_path):
    rows = [
        "solver,transmitter,weighting,min_snr",
        "lb-gdm,digital,printed,1",
        "lb-gdm,digital,weakest,2",
    ]
    (tmp_path / "results.csv").write_text("\n".join(rows))
    assert Results(tmp_path)("lb-gdm", "digital").tolist() == [1]
    assert Results(tmp_path)(WEAKEST, "digital").tolist() == [2]
