"""How often a usable fit is called poor, and a bad one good.

    python -m tools.benchmark_fit_check [--rooms 10] [--first-seed 0]

A fit is usable if a beam co-phased by it loses under 1 dB on the true channel, and bad if it loses
over 3 dB. Probe counts are chosen near where recovery breaks down, so that both kinds occur. The
real readings are those of `benchmark_listen`. A fixed limit on the held-out error is the rival.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

import hwcast
from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.formats.patterns.reading import read_array
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sounding.probing.probes import probe_list, radiated
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import recover
from tools.benchmark_panel import PhaseError, read_db, square
from tools.reference_data import shared_file
from tools.talon_sign_check import measured_patterns

USABLE_DB, BAD_DB, FIXED_LIMIT_DB = 1.0, 3.0, 2.5
PANELS: tuple[tuple[PhaseError, int], ...] = ((10, 18), (10, 32), (45, 48), ("unknown", 144))


def judged(readings: Readings, array: ArrayResponse | None, truth: ComplexArray) -> FloatArray:
    """Return each station's loss in dB, whether it is called poor, and its held-out error."""
    estimate = recover(readings, array)
    gains = np.abs((truth * np.exp(-1j * np.angle(estimate.channels))).sum(axis=1))
    loss_db = 20 * np.log10(np.abs(truth).sum(axis=1) / gains)
    return np.column_stack([loss_db, estimate.poor, estimate.held_out_error_db])


def chamber(with_model: bool) -> Iterator[FloatArray]:
    """The Talon's factory sectors, heard by one station at a time."""
    folder, azimuths_deg = shared_file("data", "talon"), np.arange(-60, 61, 2.5)
    factory = hwcast.load_codebook(folder / "factory_sectors.csv")
    patterns = measured_patterns(folder, [sector.id for sector in factory.sectors])
    levels_db = np.array([np.interp(azimuths_deg, *pattern) for pattern in patterns]).T
    truths = read_array(folder / "array_factor_planar.csv").response(azimuths_deg)
    array = profile_array(factory.profile) if with_model else None
    for level_db, truth in zip(levels_db, truths, strict=True):
        yield judged(Readings.of(["station"], factory.weights, level_db[None]), array, truth[None])


def panels(noise_db: float, seeds: range) -> Iterator[FloatArray]:
    """The rooms of `benchmark_panel`, with one reading a probe."""
    profile = square(8)
    for seed in seeds:
        for phase_error_deg, probes in PANELS:
            panel = SimulatedPanel(
                profile, seed=seed, phase_error_deg=phase_error_deg, noise_db=noise_db
            )
            beams = probe_list(profile, probes, seed)
            readings = Readings.of(panel.names, radiated(beams), read_db(panel, beams))
            yield judged(readings, profile_array(profile), panel.channels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.rooms)
    warnings.simplefilter("ignore", hwcast.HwcastWarning)
    cases = {
        "Real Talon": chamber(True),
        "Real Talon, no array model": chamber(False),
        "Simulated panel, 0.5 dB noise": panels(0.5, seeds),
        "Simulated panel, 2 dB noise": panels(2.0, seeds),
    }
    print(f"In brackets: with a fixed limit of {FIXED_LIMIT_DB:g} dB")
    print("| Readings | Usable, called poor | Bad, called good |\n|---|---|---|")
    for name, fits in cases.items():
        loss_db, poor, error_db = np.vstack(list(fits)).T
        usable, bad = loss_db < USABLE_DB, loss_db > BAD_DB
        rules = poor > 0, error_db > FIXED_LIMIT_DB
        alarms = [np.count_nonzero(rule & usable) for rule in rules]
        misses = [np.count_nonzero(~rule & bad) for rule in rules]
        print(
            f"| {name} | {alarms[0]} ({alarms[1]}) of {usable.sum()} "
            f"| {misses[0]} ({misses[1]}) of {bad.sum()} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
