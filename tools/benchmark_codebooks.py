"""Measure sweeps, groups, robust beams and their speed.

    python -m tools.benchmark_codebooks [coverage] [groups] [movement] [speed]

With no names it runs all four. It exits with 1 if a target is missed.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

import hwcast
from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region
from hwcast.channels.measured import MeasuredResponse
from hwcast.cli.output import say_table
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.patterns.reading import read_array
from hwcast.model.scoring import power_db
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.solvers.grouping import partitions
from hwcast.solvers.grouping.schedule import Packet
from hwcast.solvers.radiation.lobes import gains_db
from hwcast.workflows.arrays import load_array
from hwcast.workflows.designing.coverage import cover
from hwcast.workflows.evaluating.compare import halves
from hwcast.workflows.simulate import simulate
from tools.reference_data import shared_file, shared_folder

RANGE_DEG = (-60.0, 60.0)
COVERAGE_TARGET_DB = 3.5
FAIR_TARGET_DB = 1.6
SPEED_TARGET = 200
SPREAD_DEG = 5.0
MEASURED = ("data", "talon", "array_factor_planar.csv")


def coverage() -> bool:
    """Set 16 sectors against the factory's 36, on the measured Talon array."""
    array = read_array(shared_file(*MEASURED))
    assert isinstance(array, MeasuredResponse)
    factory = load_codebook(shared_file("data", "talon", "factory_sectors.csv"))
    measured = array.azimuths_deg[np.abs(array.azimuths_deg) <= RANGE_DEG[1]]

    def best_db(codebook: hwcast.Codebook, azimuths: FloatArray) -> FloatArray:
        return np.asarray(
            gains_db(codebook.weights, array, Grid(azimuths, np.zeros(1))).max(axis=1)
        )

    def designed(response: ArrayResponse | None, active: int = 11) -> hwcast.Codebook:
        return cover(RANGE_DEG, sectors=16, array=response, max_active=active)

    def unseen_db(active: int) -> FloatArray:
        """Score each direction by a design on the half of the measurements that lacks it."""
        folds = halves(array, Region(RANGE_DEG))
        return np.concatenate([best_db(designed(half, active), rest) for half, rest in folds])

    cases = {
        "Factory, 36 sectors of 5 elements": best_db(factory, measured),
        "16 sectors, up to 11 elements": best_db(designed(array), measured),
        "16 sectors, up to 5 elements": best_db(designed(array, 5), measured),
        "Left-out directions, up to 11 elements": unseen_db(11),
        "Left-out directions, up to 5 elements": unseen_db(5),
        "Designed on the built-in model, up to 11": best_db(designed(None), measured),
    }
    figures = [np.percentile(gains, [0, 5, 50]) for gains in cases.values()]
    print(f"Coverage of {len(measured)} measured directions within ±60°; gains in dB")
    say_table(
        ("Codebook", "Worst", "Over factory", "5th percentile", "Median"),
        (
            (name, *_fixed((worst, worst - figures[0][0], fifth, median)))
            for name, (worst, fifth, median) in zip(cases, figures, strict=True)
        ),
        "lrrrr",
    )
    print(
        f"At equal element count, on left-out directions: {figures[4][0] - figures[0][0]:+.2f} dB "
        f"in the worst direction and {figures[4][2] - figures[0][2]:+.2f} dB in the median"
    )
    met = bool(figures[1][0] - figures[0][0] >= COVERAGE_TARGET_DB)
    met &= bool(figures[4][0] - figures[0][0] >= FAIR_TARGET_DB)
    target = (
        f"at least {COVERAGE_TARGET_DB} dB over the factory, and {FAIR_TARGET_DB} on those terms"
    )
    return _verdict(target, met)


def groups() -> bool:
    """Compare `auto` with the two plain splits, and both searches with trying every split."""
    print("Multicast rate in Mbit/s; simulated Talon rooms, where one element gives this SNR")
    rows, never_worse = [], True
    for users, snr_db in ((8, 11), (8, -4), (30, 0), (100, 3), (100, -3), (100, -6)):
        provenance = hwcast.design(simulate(users=users, snr_db=snr_db), sectors="auto").provenance
        rates = [plan["rate_mbps"] for plan in provenance["plans"].values()]
        never_worse &= rates[0] >= max(rates)
        chosen = provenance["plans"]["chosen"]["sectors"]
        rows.append((users, snr_db, chosen, *_fixed(rates, 0), len(provenance["unserved"])))
    headers = ("Users", "SNR (dB)", "Sectors", "auto", "One for all", "One each", "Not served")
    say_table(headers, rows, "rrrrrrr")

    profile, packet = hwcast.load_profile("talon"), Packet()
    losses_db, excess = [], []
    for seed in range(8):
        csi = simulate(users=6, snr_db=-2, seed=seed)
        designs = (hwcast.design(csi.select(partitions.members(s))) for s in range(1, 2**6))
        levels = np.array([np.inf, *(book.sectors[0].min_snr_db for book in designs)])
        best_db = -partitions.best_partition((-levels).tolist(), 3, max)[0]
        best_us = partitions.best_partition(packet.airtime_us(levels, profile).tolist(), 6)[0]
        strong = hwcast.Csi(csi.channels * 10)  # So that a fixed count leaves nobody out.
        losses_db.append(
            best_db + 20 - hwcast.evaluate(hwcast.design(strong, sectors=3), strong).min_snr_db
        )
        plans = hwcast.design(csi, sectors="auto").provenance["plans"]
        excess.append(100 * (plans["chosen"]["airtime_us"] / best_us - 1))
    print("Against a full design for every subset, in 8 rooms of 6 users:")
    mean, most = _fixed((float(np.mean(losses_db)), max(losses_db)))
    print(f"  3 sectors lose {mean} dB on average, at most {most}")
    print(
        f"  auto takes {np.mean(excess):.1f}% more airtime on average, at most {max(excess):.1f}%"
    )
    return _verdict("auto never slower than either plain split", never_worse)


def movement() -> bool:
    """Design for users where they stand, then move them and score the same beam."""
    print(
        "Worst user's SNR in dB; 8 simulated rooms of 4 users, who each move up to "
        f"{SPREAD_DEG:g}°, 200 times"
    )
    cases: list[tuple[str, ArrayResponse | None]] = [
        ("talon", None),
        ("paper", None),
        ("nr-fr2", None),
    ]
    if shared_folder().joinpath(*MEASURED).exists():
        cases.insert(1, ("talon", read_array(shared_file(*MEASURED))))
    else:
        print("The measured Talon array is absent, so its rows are left out.")
    rows, helps = [], True
    for name, measured in cases:
        profile = hwcast.load_profile(name)
        array = measured or load_array(profile)
        results = np.mean([_moved_room(profile, array, seed) for seed in range(8)], axis=0)
        label = name + ", measured array" * isinstance(array, MeasuredResponse)
        for design, figures in zip(("plain", "--spread 5", "8 snapshots"), results, strict=True):
            rows.append((label, design, *_fixed(figures, 1)))
        helps &= bool(results[1, 2] > results[0, 2])
    headers = ("Profile", "Design", "Before", "After, median", "After, 5th percentile")
    say_table(headers, rows, "llrrr")
    return _verdict("--spread raises the 5th percentile after moving", helps)


def _moved_room(profile: hwcast.Profile, array: ArrayResponse, seed: int) -> FloatArray:
    """Each user has a direct path and a reflection 10 dB down, whose phase changes with a move.

    The design is told no directions, and knows only the profile's built-in array.
    """
    rng, users = np.random.default_rng(seed), 4
    azimuths = rng.uniform(-55, 55, (users, 2))

    def draw(count: int, reach_deg: float) -> ComplexArray:
        moved = azimuths + rng.uniform(-reach_deg, reach_deg, (count, users, 2))
        gains = np.exp(2j * np.pi * rng.random((count, users, 2))) * [1, 10**-0.5]
        paths = gains[..., None] * array.response(moved, quiet=True)
        return np.asarray(paths.sum(axis=2) * 10 ** (profile.simulated_snr_db / 20))

    here, seen, after = draw(1, 0), draw(7, SPREAD_DEG), draw(200, SPREAD_DEG)
    snapshots = np.concatenate([here, seen]).reshape(-1, array.antennas)
    books = (
        hwcast.design(here[0], profile),
        hwcast.design(here[0], profile, spread_deg=SPREAD_DEG),
        hwcast.design(hwcast.Csi.from_array(snapshots, names=[*range(users)] * 8), profile),
    )
    figures = []
    for book in books:
        before, later = (
            power_db(np.abs(h @ book.weights[0]) ** 2).min(axis=1) for h in (here, after)
        )
        figures.append([before[0], *np.percentile(later, [50, 5])])
    return np.array(figures)


def speed() -> bool:
    """Time the large jobs against one warm 8-user design on the same profile, by the clock."""
    print("Time, in warm 8-user designs on the same profile")
    rows, met = [], True
    for name, weak_db in (("talon", -3), ("paper", -15), ("nr-fr2", -20)):
        profile = hwcast.load_profile(name)
        unit = partial(hwcast.design, simulate(profile), profile)
        unit()
        crowds = (simulate(profile, users=100, snr_db=snr_db) for snr_db in (None, weak_db))
        jobs: list[Callable[[], object]] = [partial(cover, RANGE_DEG, profile, sectors=64)]
        jobs += [partial(hwcast.design, csi, profile, sectors="auto") for csi in crowds]
        units, ratios = [], []
        for job in jobs:
            units.append(statistics.median(_seconds(unit) for _ in range(9)))
            ratios.append(_seconds(job) / units[-1])
        met &= max(ratios) <= SPEED_TARGET
        rows.append((name, f"{1e3 * statistics.median(units):.0f}", *_fixed(ratios, 0)))
    headers = (
        "Profile",
        "One design (ms)",
        "64 sectors",
        "auto, 100 users",
        "auto, 100 weak users",
    )
    say_table(headers, rows, "lrrrr")
    return _verdict(f"at most {SPEED_TARGET}", met)


def _seconds(job: Callable[[], object]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def _fixed(values: Iterable[float], places: int = 2) -> list[str]:
    return [f"{round(value, places) + 0.0:,.{places}f}" for value in values]


def _verdict(target: str, met: bool) -> bool:
    print(f"Target, {target}: {'met' if met else 'MISSED'}\n", flush=True)
    return met


def main() -> int:
    parts = {part.__name__: part for part in (groups, movement, speed, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part named {unknown.pop()!r}")
    warnings.simplefilter("ignore", hwcast.HwcastWarning)
    results = [parts[name]() for name in names]
    return 0 if all(results) else 1


if __name__ == "__main__":
    raise SystemExit(main())
