"""Start-up cost of `hwcast design`, and how time and memory grow with users and antennas.

    python -m tools.benchmark_scaling [--limits]

Run it on a quiet Linux or macOS machine. It exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial

import numpy as np

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.channels.simulated import geometric
from hwcast.cli.output import say_table
from hwcast.model.profile import Profile
from tools.benchmark_cases import timed, verdict

MAX_COMPILE_S = 20
MAX_START_RATIO = 5
MAX_MEMORY_MB = 400
MAX_EXPONENT = 1.25
"""Growth counts as about linear up to size to this power."""


def run_process(arguments: list[str], folder: str) -> float:
    """Run Python with its kernels cached in `folder`; return its peak memory in MB."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": folder},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"python {' '.join(arguments)} failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def start_up() -> bool:
    """Time the Talon demo with an empty cache, then warm."""
    with tempfile.TemporaryDirectory() as folder:
        demo = partial(run_process, ["-m", "hwcast", "design", "--profile", "talon"], folder)
        cold_s, _ = timed(demo)
        numba_s, _ = timed(partial(run_process, ["-c", "import numba"], folder), repeats=9)
        warm_s, memory_mb = timed(demo, repeats=9)
    rows = [
        (what, f"{value:.1f}", f"≤ {limit}", verdict(value <= limit))
        for what, value, limit in (
            ("First run, with compiling (s)", cold_s, MAX_COMPILE_S),
            (f"Warm run over 'import numba' ({numba_s:.2f} s)", warm_s / numba_s, MAX_START_RATIO),
            ("Warm run's peak memory (MB)", memory_mb, MAX_MEMORY_MB),
        )
    ]
    say_table(("hwcast design --profile talon", "Measured", "Target", ""), rows, "lrrl")
    return all(row[-1] == verdict(True) for row in rows)


def cost(profile: Profile, users: int, repeats: int = 3) -> tuple[float, float]:
    """Return the seconds and the peak MB of one design, beyond its input."""
    csi = geometric(
        profile_array(profile), users, rx_antennas=profile.rx_antennas, snr_db=0, seed=0
    )
    tracemalloc.start()  # The kernels allocate nothing, so NumPy's arrays are all there is.
    hwcast.design(csi, profile, effort=1 if repeats > 1 else 0.2)
    tracemalloc.reset_peak()
    before = tracemalloc.get_traced_memory()[0]
    hwcast.design(csi, profile, effort=0.2)
    peak_mb = (tracemalloc.get_traced_memory()[1] - before) / 1e6
    tracemalloc.stop()
    return timed(partial(hwcast.design, csi, profile), repeats)[0], peak_mb


def growth() -> bool:
    """Fit time and memory to a power of the number of users, then of antennas."""
    analog = partial(hwcast.load_profile, "paper", rf_chains=1, phase_levels=4, rx_antennas=1)
    hybrid = partial(hwcast.load_profile, "paper")
    users, antennas = (32, 100, 320, 1000), (32, 64, 128, 256)
    series = {
        "talon, by users": (users, [(hwcast.load_profile("talon"), k) for k in users]),
        "paper, by users": (users, [(hybrid(), k) for k in users]),
        "analog, 32 users, by antennas": (antennas, [(analog(antennas=n), 32) for n in antennas]),
        "paper, 32 users, by antennas": (antennas, [(hybrid(antennas=n), 32) for n in antennas]),
    }
    rows = []
    for name, (sizes, problems) in series.items():
        costs = np.array([cost(*problem) for problem in problems])
        exponents = np.polyfit(np.log(sizes), np.log(costs), 1)[0]
        rows.append(
            (
                name,
                f"{sizes[0]} to {sizes[-1]}",
                f"{costs[0, 0]:.2f} to {costs[-1, 0]:.2f}",
                f"{exponents[0]:.2f}",
                f"{costs[0, 1]:.1f} to {costs[-1, 1]:.1f}",
                f"{exponents[1]:.2f}",
                verdict(exponents.max() <= MAX_EXPONENT),
            )
        )
    headers = ("Series", "Size", "Time (s)", "Exponent", "Memory (MB)", "Exponent", "")
    say_table(headers, rows, "lrrrrrl")
    return all(row[-1] == verdict(True) for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limits", action="store_true", help="add 10,000 users × 1,024 antennas")
    limits = parser.parse_args().limits
    warnings.filterwarnings("ignore", "No beam can give")  # Faint users cost the same time.
    quick = start_up()
    print()
    linear = growth()
    if limits:
        profile = hwcast.load_profile("paper", antennas=1024, rx_antennas=1)
        time_s, memory_mb = cost(profile, 10_000, repeats=1)
        print(f"\n10,000 users × 1,024 antennas: {time_s:.0f} s, {memory_mb:.0f} MB")
    raise SystemExit(not (quick and linear))


if __name__ == "__main__":
    main()
