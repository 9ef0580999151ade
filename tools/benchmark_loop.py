"""How much worst-station SNR measuring costs, against a design with perfect CSI.

    python -m tools.benchmark_loop              the targets
    python -m tools.benchmark_loop --timing     the time targets alone
    python -m tools.benchmark_loop --plot FILE  every method at every probe count, and tracking

Each room is a simulated Talon with the measured array, 8 stations, one reflection each, and the
simulator's default noise, floor, losses and element errors. The client reaches it through the
shell alone, and knows only the profile's fitted array model.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hwcast.channels.arrays import ArrayResponse, GeometricResponse, profile_array
from hwcast.devices.wil6210.device import RouterDevice
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.patterns.reading import read_array
from hwcast.model.array_model import LinearArray
from hwcast.model.scoring import power_db
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.conditions import Conditions
from hwcast.sim.router.world import World
from hwcast.sounding.fitting.prior import Memory
from hwcast.sounding.probing import aco
from hwcast.sounding.probing.campaign import ROUND, Plan, sound
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import Estimate, recover
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.rigs.logbook import Logbook
from hwcast.workflows.looping.rigs.table import TableTestbed
from hwcast.workflows.looping.testbed import Probing
from tools.reference_data import shared_file

PROFILE = load_profile("talon")
MODEL = profile_array(PROFILE)
REFERENCE_EFFORT = 10
HWCAST, RANDOM, WRONG, ACO = "hwcast", "random probes only", "wrong array model", "ACO"
CURVES = {
    HWCAST: (32, 48, 64, 96, 128),
    RANDOM: (32, 48, 64, 96, 128),
    WRONG: (64, 96, 128),
    ACO: (48, 64, 96, 128, 156),
}
TARGETS_DB = {(128, 50): 0.5, (128, 90): 1.5, (64, 50): 1.5}
"""The most loss, by probe count and percentile."""
TARGET_S = 1.0
MOST_TIME_RATIO = 12.0
LATER_S = 1000
MOVES = "jump:sta1@1000,jump:sta5@1000,block:sta4@1000"

Losses = dict[tuple[str, int], list[float]]


@cache
def measured_array() -> ArrayResponse:
    return read_array(shared_file("data", "talon", "array_factor_planar.csv"))


@dataclass
class Room:
    """One seeded room, connected and ready to probe."""

    world: World
    testbed: TableTestbed
    seed: int

    def __post_init__(self) -> None:
        survey = self.testbed.survey()
        self._slots = self.testbed.spare(survey, (), ROUND)
        self._read = self.testbed.reader(self._slots, survey.names)

    def sound(
        self, method: str, probes: int, memory: Memory | None = None
    ) -> tuple[Readings, Estimate]:
        array = GeometricResponse(LinearArray(), PROFILE.antennas) if method == WRONG else MODEL
        plan = Plan(probes, probes, len(self._slots), adaptive=method != RANDOM)
        rng = np.random.default_rng([self.seed, probes])
        return sound(self._read, PROFILE, array, plan, rng, memory)

    def loss_db(self, method: str, probes: int, memory: Memory | None = None) -> float:
        if method == ACO:
            channels = aco.measure(self._read, PROFILE, probes)
        else:
            channels = self.sound(method, probes, memory)[1].channels
        truth = self.world.radio.channels
        found_db = worst_db(truth, channels[channels.any(axis=1)], 1)
        return _perfect_db(truth.tobytes()) - found_db


def worst_db(truth: ComplexArray, believed: ComplexArray, effort: float) -> float:
    """Return the true worst-station SNR of the beam designed for what is believed."""
    beam = design(believed, PROFILE, effort=effort).sectors[0].vector
    return float(power_db(np.abs(truth @ beam).min() ** 2))


@cache
def _perfect_db(channels: bytes) -> float:
    truth = np.frombuffer(channels, dtype=np.complex128).reshape(-1, PROFILE.antennas)
    return worst_db(truth, truth, REFERENCE_EFFORT)


@contextmanager
def open_room(seed: int, air: str = "") -> Iterator[Room]:
    world = World(seed=seed, conditions=Conditions.from_text(air), array=measured_array())
    with TemporaryDirectory() as journals, Connections(world=world) as connections:
        device = RouterDevice("sim://", connections)
        device.router.journal_folder = Path(journals)
        listeners = device.listeners([f"sim://{host.name}" for host in world.stations], 10, False)
        logbook = Logbook(Path(journals, "readings.jsonl"))
        testbed = TableTestbed(device, listeners, PROFILE, MODEL, Probing(), logbook)
        with testbed.session():
            yield Room(world, testbed, seed)


def losses(cases: Sequence[tuple[str, int]], seeds: range, air: str) -> Losses:
    """Give each case a fresh room, so that its figure does not depend on the other cases."""
    found: Losses = {case: [] for case in cases}
    for seed in seeds:
        for case in cases:
            with open_room(seed, air) as room:
                found[case].append(room.loss_db(*case))
    return found


def tracking_losses(seeds: range) -> Losses:
    """Measure, let two stations move and block a third, and measure again."""
    found: Losses = {("tracking, warm", 48): [], ("tracking, cold", 48): []}
    for seed in seeds:
        with open_room(seed, MOVES) as room:
            memory = room.sound(HWCAST, 96)[1].memory
            room.world.advance(LATER_S)
            for start, results in zip((memory, None), found.values(), strict=True):
                results.append(room.loss_db(HWCAST, 48, start))
    return found


def timings_s(seeds: range) -> FloatArray:
    """Return (rooms, 2) wall and CPU times of recovery from nothing, checked, plus design."""
    times = []
    design(np.ones(PROFILE.antennas), PROFILE)  # Load the compiled kernels first.
    for seed in seeds:
        with open_room(seed) as room:
            readings = room.sound(RANDOM, 128)[0]
        start = np.array([time.perf_counter(), time.process_time()])
        design(recover(readings, MODEL).channels, PROFILE)
        times.append([time.perf_counter(), time.process_time()] - start)
    return np.array(times)


def growth(seed: int) -> float:
    """Return how many times the CPU time of 96 probes 960 take, with the simulator's share."""
    times_s = []
    for probes in (96, 960):
        with open_room(seed) as room:
            start = time.process_time()
            room.sound(HWCAST, probes)
            times_s.append(time.process_time() - start)
    return times_s[1] / times_s[0]


def plot(found: Losses, rooms: int, path: Path) -> None:
    from matplotlib.figure import Figure

    from hwcast.plots.style import BLUE, GREEN, SKY, VERMILION

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    styles = [(BLUE, "o-"), (SKY, "s--"), (GREEN, "^:"), (VERMILION, "D-.")]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, percentile in zip(panels, (50, 90), strict=True):
        for (method, counts), (colour, style) in zip(CURVES.items(), styles, strict=True):
            levels = [np.percentile(found[method, count], percentile) for count in counts]
            axes.plot(counts, levels, style, color=colour, label=method, markersize=5)
        axes.set_yscale("symlog", linthresh=0.2, linscale=0.4)  # A median can be 0.
        axes.set(xlabel="Probes", xticks=[32, 48, 64, 96, 128, 156], ylim=(-0.02, 20))
        axes.set_title("Median" if percentile == 50 else "90th percentile")
        ticks = [0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Worst-station loss against perfect CSI (dB)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(f"{rooms} simulated rooms of 8 stations, on the measured Talon array")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--rooms", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--air", default="", help="the simulator's conditions, like floor_db:8")
    parser.add_argument("--timing", action="store_true")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.rooms)
    verdicts = []
    if not flags.timing:
        curves = CURVES if flags.plot else {HWCAST: (64, 128)}
        cases = [(method, count) for method, counts in curves.items() for count in counts]
        found = losses(cases, seeds, flags.air)
        if flags.plot:
            plot(found, flags.rooms, flags.plot)
            found |= tracking_losses(seeds)
        print(f"Loss in dB over {flags.rooms} simulated rooms")
        print(f"{'Method':20}{'Probes':>7}{'Median':>8}{'90%':>8}{'Worst':>8}")
        for (method, count), values in found.items():
            levels = "".join(f"{level:8.2f}" for level in np.percentile(values, [50, 90, 100]))
            print(f"{method:20}{count:7}{levels}")
        for (count, percentile), limit_db in TARGETS_DB.items():
            level = float(np.percentile(found[HWCAST, count], percentile))
            verdicts.append((f"{count} probes, percentile {percentile}", level, limit_db, "dB"))
    times_s, cpu_s = timings_s(seeds[:10]).T
    print(
        f"Recovery plus design on 128 probes: median {np.median(times_s):.2f} s, "
        f"{np.median(cpu_s):.2f} s of CPU"
    )
    verdicts.append(("Recovery plus design, slowest", float(times_s.max()), TARGET_S, "s"))
    verdicts.append(("Ten times the probes", growth(seeds[0]), MOST_TIME_RATIO, "times the time"))
    for name, value, limit, unit in verdicts:
        outcome = "met" if value <= limit else "MISSED"
        print(f"{name}: {value:.2f} {unit}, target {limit:g} {unit}: {outcome}")
    raise SystemExit(any(value > limit for _, value, limit, _ in verdicts))


if __name__ == "__main__":
    main()
