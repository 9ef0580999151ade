"""Time the loading of 64 simulated HFSS ports on a 2° sphere against `numpy.loadtxt`.

Run as `python -m tools.benchmark_patterns`. It exits with 1 if loading takes over twice as long,
or if `hwcast convert` needs 1 GB of memory or shows no progress.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import hwcast
from tools.samples.pattern_files import LIGHT_M_PER_S, Dipoles, write_ports

MOST_RATIO = 2.0
MOST_MEMORY_MB = 1_000


def main() -> None:
    profile = hwcast.load_profile("nr-fr2")
    column, row = np.divmod(np.arange(64), 8)
    places = np.stack([column, -row, 0 * row], axis=1) * LIGHT_M_PER_S / 28e9 / 2
    # Tilted and elliptical, so that no column is all zeros, which are quick to parse.
    array = Dipoles(places, (0.1j, 1, 0.1), (0, 0, 0))
    with tempfile.TemporaryDirectory() as scratch:
        folder, saved = Path(scratch, "ports"), Path(scratch, "array.h5")
        angles = np.arange(0, 181, 2), np.arange(-180, 181, 2)
        paths = write_ports(folder, "ffd", array, *angles, own_origin=True, digits=14)
        command = [sys.executable, "-m", "hwcast", "convert", str(folder), "-o", str(saved)]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        memory_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
        tasks: dict[str, Callable[[], object]] = {
            "numpy.loadtxt": lambda: [np.loadtxt(path, skiprows=4) for path in paths],
            "hwcast.load_array": lambda: hwcast.load_array(profile, folder).response(10, 5),
            "  from the saved file": lambda: hwcast.load_array(profile, saved).response(10, 5),
        }
        rounds = [[_seconds(task) for task in tasks.values()] for _ in range(3)]
        text_mb = sum(path.stat().st_size for path in paths) / 1e6
        print(f"{text_mb:.0f} MB of text, saved in {saved.stat().st_size / 1e6:.1f} MB")
    best = np.min(rounds, axis=0)
    for name, (wall_s, cpu_s) in zip(tasks, best, strict=True):
        print(f"{name:22} {wall_s:5.2f} s, {cpu_s:5.2f} s of CPU")
    ratio, cpu_ratio = best[1] / best[0]
    progress = said.count("/64 files")
    print(f"Ratio {ratio:.2f} ({cpu_ratio:.2f} in CPU time)")
    print(f"hwcast convert: {memory_mb:.0f} MB at most, {progress} lines of progress")
    raise SystemExit(int(ratio > MOST_RATIO or memory_mb >= MOST_MEMORY_MB or not progress))


def _seconds(task: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    task()
    return time.perf_counter() - wall, time.process_time() - cpu


if __name__ == "__main__":
    main()
