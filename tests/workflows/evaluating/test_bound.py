"""Bounds for codebooks, and the sentence that `--bound` prints."""

import json
import re

import numpy as np
import pytest

from hwcast.cli.reports.bound import bound_report
from hwcast.model.beam import OFF, Beam
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import HwcastWarning
from hwcast.model.registers import SectorRegisters
from hwcast.model.sector import Sector
from hwcast.workflows.designing.design import design
from hwcast.workflows.evaluating.bound import bound
from tests.support.problems import enumerated_optimum, hardware, rayleigh


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr("hwcast.solvers.bounds.upper.ITERATIONS", 20)


def codebook_of(profile, *phases):
    beams = [Beam.analog(np.array(row), 4) for row in phases]
    return Codebook.build(profile, [Sector.from_beam(i + 1, b) for i, b in enumerate(beams)])


def test_the_sentence_rounds_up():
    profile, csi = hardware(4), Csi.from_array(rayleigh(0, 3, 4))
    text, values = bound_report(codebook_of(profile, [0, 0, 0, 0]), csi)
    pattern = r"No beam on this hardware can exceed (\S+) dB; this one is within (\S+) dB\."
    limit, gap = map(float, re.fullmatch(pattern, text).groups())
    assert 10 * np.log10(enumerated_optimum(csi.channels, profile)) <= values["bound_db"]
    achieved = 10 * np.log10(np.min(np.abs(csi.channels.sum(axis=3) / 2) ** 2))
    assert values["gap_db"] == pytest.approx(values["bound_db"] - achieved)
    assert 0 <= limit - values["bound_db"] < 0.01
    assert 0 <= gap - values["gap_db"] < 0.01


def test_several_sectors_get_a_bound_of_their_own():
    profile = hardware(2, max_active=1)
    codebook, csi = codebook_of(profile, [0, OFF], [OFF, 0]), Csi.from_array([[1, 0], [0, 2]])
    text, values = bound_report(codebook, csi)
    assert values["bound_db"] == pytest.approx(0, abs=1e-6)
    assert values["weakest_sector"] == {
        "sector": 1,
        "users": 1,
        "bound_db": pytest.approx(0, abs=1e-6),
    }
    assert text.startswith("No codebook of 2 sectors on this hardware can exceed 0.01 dB")


def test_a_sectors_bound_covers_every_snapshot_of_its_users():
    codebook = codebook_of(hardware(2, max_active=1), [0, OFF], [OFF, 0])
    csi = Csi.from_array([[0, 9], [0, 8], [3, 0], [2, 0]], names="aabb")
    weakest = bound(codebook, csi).weakest_sector
    assert (weakest.sector, weakest.users) == (1, 1)
    assert weakest.bound_db == pytest.approx(10 * np.log10(4))


def test_users_that_the_design_left_out_do_not_enter_the_bound():
    channels = 10 * rayleigh(0, 4, 4)
    channels[1] *= 1e-4
    csi = Csi.from_array(channels)
    with pytest.warns(HwcastWarning, match="user 1"):
        codebook = design(csi, hardware(4), sectors=2, effort=0.1)
    text, values = bound_report(codebook, csi)
    assert 0 <= values["gap_db"] < 6
    assert values["left_out"] == 1
    assert "for the users served" in text


def test_a_user_in_a_null():
    text, _ = bound_report(codebook_of(hardware(2), [0, 0]), Csi.from_array([[1, -1]]))
    assert text.endswith("3.02 dB; this one gives its worst user no signal.")


def test_a_device_sector_beyond_the_element_limit_is_still_below_its_bound():
    sector = Sector.from_registers(1, SectorRegisters.from_phases(np.zeros(32, dtype=int)))
    with pytest.warns(HwcastWarning, match="32 elements on"):
        result = bound(Codebook.build(hardware(32, max_active=11), [sector]), np.ones((1, 32)))
    assert result.bound_db == pytest.approx(10 * np.log10(32))
    assert result.gap_db >= 0


def test_design_and_evaluate_take_the_flag(cli):
    small = ("--profile", "paper", "--antennas", 6, "--rf-chains", 1, "--phase-levels", 4)
    designed = cli("design", *small, "--solver", "exact", "--bound", "--json", "-o", "best.json")
    report = json.loads(designed.stdout)
    assert 0 <= report["bound"]["gap_db"] < 3
    assert report["bound"]["bound_db"] == pytest.approx(
        report["min_snr_db"] + report["bound"]["gap_db"]
    )
    assert "No beam on this hardware can exceed" in cli("evaluate", "best.json", "--bound").stdout
