"""Beam grids for a 5G panel, and what a large panel costs.

    python -m tools.benchmark_grids

It runs the command line, and scores its codebooks on a 1° grid without hwcast's help. It needs
`os.wait4`, which Windows lacks, and exits with 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hwcast
from hwcast.cli.output import say_table
from hwcast.formats.documents.profile_toml import write_profile
from hwcast.model.support.types import ComplexArray, FloatArray
from tools.benchmark_cases import verdict

GRID = ("--cover", "-60:60", "--elevation", "-15:15", "--sectors", "64")
TWIN = 0.95
"""Beams whose weights correlate more than this are twins."""


class Run(NamedTuple):
    weights: ComplexArray
    time_s: float
    cpu_s: float
    memory_mb: float


def design(folder: Path, side: int, *flags: str) -> Run:
    """Run `hwcast design` for a square panel that is otherwise `nr-fr2`."""
    panel = {"model": "planar", "rows": side, "columns": side, "element": "tr38901"}
    write_profile(hwcast.load_profile("nr-fr2", antennas=side**2, array=panel), folder / "p.toml")
    command = [sys.executable, "-m", "hwcast", "design", "--profile", "p.toml", "-o", "b.json"]
    began = time.perf_counter()
    with subprocess.Popen([*command, *flags], cwd=folder, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"hwcast design {' '.join(flags)} failed")
    weights, time_s = hwcast.load_codebook(folder / "b.json").weights, time.perf_counter() - began
    memory_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(weights, time_s, usage.ru_utime + usage.ru_stime, memory_mb)


def fields(side: int, azimuths_deg: FloatArray, elevations_deg: FloatArray) -> ComplexArray:
    """Return (directions, elements) fields for every pairing of the angles."""
    azimuth, elevation = (a.reshape(-1, 1) for a in np.meshgrid(azimuths_deg, elevations_deg))
    column, row = np.divmod(np.arange(side**2), side)
    across = np.sin(np.radians(azimuth)) * np.cos(np.radians(elevation))
    phases = np.pi * (column * across - row * np.sin(np.radians(elevation)))
    gain_db = 8 - 12 * (azimuth**2 + elevation**2) / 65**2
    return np.asarray(10 ** (gain_db / 20) * np.exp(1j * phases))


def figures(weights: ComplexArray) -> list[float]:
    """Return the worst, 5th percentile and median gain, the largest loss, and the twins."""
    side = round(weights.shape[1] ** 0.5)
    towards = fields(side, np.arange(-60.0, 61), np.arange(-15.0, 16))
    best_db = 20 * np.log10(np.abs(towards @ weights.T).max(axis=1))
    loss_db = 20 * np.log10(np.abs(towards[:, 0]) * side) - best_db
    twins = ((np.abs(weights @ weights.conj().T) > TWIN).sum(axis=1) > 1).sum()
    return [*np.percentile(best_db, [0, 5, 50]), loss_db.max(), twins]


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        design(folder, 8, "--angles", "-20,30")  # Any compiling happens here.
        pair = [design(folder, side, "--angles", "-20,30") for side in (8, 32)]
        small, large = (design(folder, side, *GRID) for side in (8, 32))
        even = design(folder, 8, *GRID, "--objective", "loss")
    aims = fields(8, np.arange(-56.25, 60, 7.5), np.arange(-11.25, 15, 7.5))
    books = {
        "8 × 8": small.weights,
        "8 × 8, --objective loss": even.weights,
        "8 × 8, steered 16 × 4": np.exp(-1j * np.angle(aims)) / 8,
        "32 × 32": large.weights,
    }
    table = {name: figures(weights) for name, weights in books.items()}
    say_table(
        ("64 sectors, in dB", "Worst", "5th percentile", "Median", "Largest loss", "Twins"),
        ((name, *(f"{v:.2f}" for v in row[:4]), row[4]) for name, row in table.items()),
        "lrrrrr",
    )
    worst_db, _, median_db, _, twins = table["8 × 8"]
    slower, larger = large.time_s / small.time_s, pair[1].memory_mb / pair[0].memory_mb
    checks = {
        f"worst {worst_db:.2f} dB, at least 15.05": worst_db >= 15.05,
        f"median {median_db:.2f} dB, at least 22.4": median_db >= 22.4,
        f"{twins} twins, none allowed": twins == 0,
        f"32 × 32 takes {slower:.1f} times the {small.time_s:.1f} s of 8 × 8 "
        f"({large.cpu_s / small.cpu_s:.1f} in CPU time), at most 20": slower <= 20,
        f"two users on 32 × 32 take {larger:.2f} times the {pair[0].memory_mb:.0f} MB of 8 × 8, "
        "at most 2": larger <= 2,
    }
    for text, met in checks.items():
        print(f"{verdict(met)}: {text}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    raise SystemExit(main())
