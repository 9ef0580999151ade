"""What measuring costs the worst user of a simulated 5G panel, against perfect knowledge.

    python -m tools.benchmark_panel [--rooms 50] [--first-seed 1000] [--jobs N]

Each room is `SimulatedPanel` with the defaults of `PanelSettings`. hwcast is told only
the profile, and every loss is that of the codes that reach the panel.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.array_model import PlanarArray
from hwcast.model.beam import Beam, nearest_phases
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sounding.probing.probes import as_beams, probe_list, radiated
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import recover

PhaseError = float | Literal["unknown"]
EFFORT = 0.1
"""Of every design, the perfect one included, which keeps the benchmark short."""
REV_PHASES = 4
MOST_TIME_RATIO = 12.0


@cache
def square(side: int) -> Profile:
    """Return nr-fr2 with this many rows and columns."""
    array = PlanarArray(rows=side, columns=side, element="tr38901")
    return load_profile("nr-fr2").override(antennas=side**2, array=array)


def read_db(panel: SimulatedPanel, beams: Sequence[Beam]) -> FloatArray:
    """Return (stations, beams) readings."""
    columns = []
    for beam in beams:
        panel.apply(beam)
        columns.append([read() for read in panel.readers.values()])
    return np.array(columns, dtype=np.float64).T


def apply_design(panel: SimulatedPanel, channels: ComplexArray) -> None:
    panel.apply(
        hwcast.design(channels, panel.profile, effort=EFFORT).sectors[0].beam(panel.profile)
    )


def by_loop(panel: SimulatedPanel, probes: int) -> None:
    hwcast.loop(
        panel,
        panel.readers,
        profile=panel.profile,
        effort=EFFORT,
        probes=probes,
        max_probes=probes,
        sweeps=1,
    )


def by_list(panel: SimulatedPanel, probes: int) -> None:
    """The same list in every room, as `hwcast probes` writes it."""
    beams = probe_list(panel.profile, probes)
    readings = Readings.of(panel.names, radiated(beams), read_db(panel, beams))
    apply_design(panel, recover(readings, profile_array(panel.profile)).channels)


def by_sweep(panel: SimulatedPanel, probes: int) -> None:
    """Try every DFT beam, and take each user's channel to be the one that it hears best."""
    line = np.fft.fft(np.eye(round(np.sqrt(probes))))
    weights = np.asarray(np.kron(line, line), dtype=np.complex128)
    beams = as_beams(panel.profile, nearest_phases(weights, panel.profile.phase_levels))
    level_db = read_db(panel, beams)
    best = radiated(beams)[level_db.argmax(axis=1)]
    apply_design(panel, best.conj() * 10 ** (level_db.max(axis=1, keepdims=True) / 20))


def by_rev(panel: SimulatedPanel, probes: int) -> None:
    """The rotating-element electric field vector method: turn each element while all are on."""
    size, levels = panel.profile.antennas, panel.profile.phase_levels
    steps = np.arange(1, REV_PHASES) * levels // REV_PHASES
    turned = np.eye(size, dtype=np.int64)[:, None] * steps[:, None]
    codes = np.vstack([np.zeros(size, dtype=np.int64), turned.reshape(-1, size)])
    assert len(codes) == probes
    power = 10 ** (read_db(panel, as_beams(panel.profile, codes)) / 10)
    cycles = np.insert(power[:, 1:].reshape(len(power), size, -1), 0, power[:, :1], axis=2)
    # |others + element·exp(jθ)|² has a mean and one harmonic. The others are the stronger root.
    mean, harmonic = np.moveaxis(np.fft.fft(cycles)[..., :2] / REV_PHASES, 2, 0)
    others = mean.real / 2 + np.sqrt(np.maximum(mean.real**2 / 4 - np.abs(harmonic) ** 2, 0))
    ratio = harmonic / others
    apply_design(panel, np.sqrt(others) * ratio * np.exp(-1j * np.angle(1 + ratio)))


METHODS: dict[str, Callable[[SimulatedPanel, int], None]] = {
    "hwcast loop": by_loop,
    "Fixed list": by_list,
    "DFT sweep": by_sweep,
    "REV": by_rev,
}


@dataclass(frozen=True)
class Case:
    side: int
    phase_error_deg: PhaseError
    method: str
    probes: int
    most_loss_db: float | None = None


CASES = (
    Case(8, 10, "hwcast loop", 48, 0.5),
    Case(8, 10, "hwcast loop", 32, 1.0),
    Case(8, 10, "Fixed list", 48, 1.0),
    Case(8, 10, "DFT sweep", 64),
    Case(8, 10, "REV", 193),
    Case(8, "unknown", "hwcast loop", 192, 0.5),
    Case(8, "unknown", "DFT sweep", 64),
    Case(8, "unknown", "REV", 193),
    Case(16, 10, "hwcast loop", 96, 0.7),
    Case(16, 10, "DFT sweep", 256),
)


def room_losses_db(seed: int) -> list[float]:
    """Return each case's loss in one room."""

    def fresh(side: int, phase_error_deg: PhaseError) -> SimulatedPanel:
        return SimulatedPanel(square(side), seed=seed, phase_error_deg=phase_error_deg)

    @cache
    def perfect_db(side: int, phase_error_deg: PhaseError) -> float:
        panel = fresh(side, phase_error_deg)
        apply_design(panel, panel.channels)
        return float(panel.true_snr_db().min())

    losses_db = []
    with warnings.catch_warnings(action="ignore", category=hwcast.HwcastWarning):
        for case in CASES:
            panel = fresh(case.side, case.phase_error_deg)
            METHODS[case.method](panel, case.probes)
            found_db = float(panel.true_snr_db().min())
            losses_db.append(perfect_db(case.side, case.phase_error_deg) - found_db)
    return losses_db


def measuring_time_s(probes: int, seeds: range) -> float:
    """Return the median CPU time of `measure`, with the panel's own share."""
    times_s = []
    for seed in seeds:
        panel, start = SimulatedPanel(square(8), seed=seed), time.process_time()
        hwcast.measure(
            panel, panel.readers, profile=square(8), probes=probes, max_probes=probes, sweeps=1
        )
        times_s.append(time.process_time() - start)
    return float(np.median(times_s))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--rooms", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, help="processes; by default one per core")
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.rooms)
    with ProcessPoolExecutor(flags.jobs) as pool:
        losses_db = np.array(list(pool.map(room_losses_db, seeds)))

    print(f"The worst user's loss in dB over {flags.rooms} simulated rooms")
    print("Panel    Phase error  Method       Probes  Median     90%   Worst")
    missed = False
    for case, levels in zip(CASES, np.percentile(losses_db, [50, 90, 100], axis=0).T, strict=True):
        verdict = ""
        if case.most_loss_db is not None:
            met = levels[0] <= case.most_loss_db
            verdict = f"  at most {case.most_loss_db:g}: {'met' if met else 'MISSED'}"
            missed |= not met
        panel, figures = f"{case.side} × {case.side}", "".join(f"{db:8.2f}" for db in levels)
        print(
            f"{panel:9}{case.phase_error_deg!s:13}{case.method:13}{case.probes:6}{figures}{verdict}"
        )
    few_s, many_s = (measuring_time_s(probes, seeds[:5]) for probes in (96, 960))
    slow = many_s / few_s > MOST_TIME_RATIO
    print(
        f"96 probes take {few_s:.2f} s of CPU, and 960 take {many_s / few_s:.1f} times that; "
        f"at most {MOST_TIME_RATIO:g}: {'MISSED' if slow else 'met'}"
    )
    raise SystemExit(missed or slow)


if __name__ == "__main__":
    main()
