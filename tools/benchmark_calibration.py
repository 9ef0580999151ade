"""Calibrate many simulated units, and score each result against the simulator's truth.

    python -m tools.benchmark_calibration [--units N]

Every unit has unknown phases, gains off by 1 dB, and states off by 2.5° and 0.3 dB. Beams for 15
directions are compared with those from the true channel. Two equally good beams use different
states, so either may win by luck: the floor is what the true channel's own codes lose when they
are turned by a common phase. Exits 1 if a unit is refused, the intervals are far from 95%, or with
256 probes an 8 × 8 unit loses over 0.1 dB on average, or in any beam without the states' errors.
"""

import argparse
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import FloatArray
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sounding.calibration.result import Calibration, calibration_of
from hwcast.sounding.probing.probes import probe_list, radiated
from hwcast.sounding.readings import Readings

MOST_LOSS_DB = 0.1
COVERAGE = (0.92, 0.99)
STEERED_DEG = [(azimuth, elevation) for azimuth in range(-50, 51, 25) for elevation in (-20, 0, 20)]


class Case(NamedTuple):
    rows: int
    columns: int
    probes: int
    readings: str
    options: dict[str, Any]
    share_of_units: float


FINE = {"noise_db": 0.1, "step_db": 0}
CASES = (
    Case(8, 8, 256, "0.1 dB noise", FINE, 1),
    Case(8, 8, 192, "0.1 dB noise", FINE, 0.25),
    Case(8, 8, 256, "0.5 dB noise, whole dB", {}, 0.25),
    Case(8, 8, 80, "complex, 0.1 dB noise", FINE | {"reading": "complex"}, 0.25),
    Case(16, 16, 1024, "0.1 dB noise", FINE, 0.02),
    Case(1, 8, 48, "0.1 dB noise", FINE, 1),
    Case(1, 4, 48, "0.1 dB noise", FINE, 1),
)


def losses_db(panel: SimulatedPanel, calibrated: Profile, seed: int = 0) -> FloatArray:
    """Return (directions, 3) losses: as radiated, at the floor, and without the states' errors."""
    levels, array = calibrated.phase_levels, profile_array(calibrated)
    rng, rows = np.random.default_rng(seed), []
    for direction in STEERED_DEG:
        panel.turn(*direction)
        truth = panel.channels[0]
        fields = [truth, array.response(*direction), truth * np.exp(2j * np.pi * rng.random())]
        codes = np.rint(-np.angle(fields) / (2 * np.pi) * levels).astype(int) % levels
        best, ours, turned = map(calibrated.weight_set.beam, codes)
        radiated_db = [panel.true_snr_db(best)[0] - panel.true_snr_db(b)[0] for b in (ours, turned)]
        ratio = (truth @ best.weights) / (truth @ ours.weights)
        rows.append([*radiated_db, 20 * np.log10(abs(ratio))])
    return np.array(rows)


def covered(panel: SimulatedPanel, calibration: Calibration) -> tuple[float, float]:
    """Return the shares of the true gains and phases that lie within their intervals."""
    offsets, truth = calibration.offsets, panel.unit.errors * panel.unit.state_errors.mean(axis=1)
    gain_errors_db = offsets.gains_db - 20 * np.log10(np.abs(truth))
    turns = np.exp(1j * np.radians(offsets.phases_deg)) / truth
    return (
        float(np.mean(np.abs(gain_errors_db - gain_errors_db.mean()) < offsets.gain_margins_db)),
        float(np.mean(np.abs(np.angle(turns / turns.sum(), True)) < offsets.phase_margins_deg)),
    )


def calibrated_unit(case: Case, seed: int) -> tuple[SimulatedPanel, Calibration]:
    """Calibrate one unit from a horn somewhere in front of it."""
    array = {"model": "planar", "rows": case.rows, "columns": case.columns, "element": "tr38901"}
    profile = load_profile("nr-fr2", antennas=case.rows * case.columns, array=array)
    horn = np.random.default_rng(seed).uniform((-30, -15), (30, 15), (1, 2)).tolist()
    panel = SimulatedPanel(profile, seed=seed, horn=horn, phase_error_deg="unknown", **case.options)
    beams, values = probe_list(profile, case.probes, seed), []
    for beam in beams:
        panel.apply(beam)
        values.append(panel.read())
    readings = Readings.of(panel.names, radiated(beams), np.array([values]))
    return panel, calibration_of(profile, readings, list(panel.directions_deg))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=200)
    most_units, missed = parser.parse_args().units, False
    warnings.simplefilter("ignore", HwcastWarning)
    print(
        "| Array | Probes | Readings | Units | Mean loss (dB) | Worst unit | Worst beam | Floor "
        "| Without states' errors | Beams over 0.1 dB (floor) | Gains, phases in ± |\n"
        + "|---" * 11
        + "|"
    )
    for case in CASES:
        units, losses, shares = max(round(case.share_of_units * most_units), 1), [], []
        for seed in range(units):
            try:
                panel, calibration = calibrated_unit(case, seed)
            except InputError as error:
                print(f"Unit {seed} was refused: {error}")
                missed = True
                continue
            shares.append(covered(panel, calibration))
            losses.append(losses_db(panel, calibration.profile, seed))
        loss_db, floor_db, ideal_db = np.moveaxis(np.array(losses), 2, 0)
        unit_db, (gains, phases) = loss_db.mean(axis=1).max(), np.array(shares).T
        print(
            f"| {case.rows} × {case.columns} | {case.probes} | {case.readings} | {units} | "
            f"{loss_db.mean():.3f} | {unit_db:.3f} | {loss_db.max():.3f} | {floor_db.max():.3f} | "
            f"{ideal_db.max():.3f} | {np.mean(loss_db > MOST_LOSS_DB):.1%} "
            f"({np.mean(floor_db > MOST_LOSS_DB):.1%}) | {gains.mean():.0%}, {phases.mean():.0%} |",
            flush=True,
        )
        missed |= case is CASES[0] and max(unit_db, ideal_db.max()) > MOST_LOSS_DB
        missed |= not all(COVERAGE[0] < share.mean() < COVERAGE[1] for share in (gains, phases))
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
