"""This checkout beside another: the first run's wait, and the warm solver's time and quality.

    python -m tools.benchmark_against PATH_OR_REVISION [--only first|warm] [--repeats N]

The two take turns, on the same libraries and channels. Times are CPU seconds, user and system,
so that neither other work nor a second core counts. It needs POSIX.
"""

import argparse
import compileall
import io
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from hwcast.cli.output import say_table
from hwcast.model.support.types import FloatArray
from tools.benchmark_cases import FAMILIES, channels_of, origin
from tools.reference_data import ROOT

SESSIONS = (("talon", "nr-fr2", "paper"), ("nr-fr2",), ("paper", "talon"))
"""Profiles designed for in turn, each row from an empty cache."""
SEEDS = 3
PARTS = ("hwcast", "firmware_profiles")

# Runs on either side, so it uses only what every release has.
WARM = """
import json, sys, time, warnings
import numpy as np, hwcast
warnings.simplefilter("ignore")
name, hardware, seeds = json.loads(sys.argv[1])
profile, cases = hwcast.load_profile(name, **hardware), np.load("../channels.npy")
hwcast.design(cases[0], profile, effort=0.1)
began = time.process_time()
books = [(h, hwcast.design(h, profile, seed=seed)) for h in cases for seed in seeds]
spent, levels = (time.process_time() - began) / len(books), []
for h, book in books:
    w = np.exp(2j * np.pi * np.array(book.sectors[0].combiners) / profile.rx_phase_levels)
    levels.append(np.abs((w.conj() * (h @ book.sectors[0].vector)).sum(axis=1)).min())
print(json.dumps([spent, *(20 * np.log10(levels))]))
"""


def install(source: str, folder: Path) -> Path:
    """Copy the package of a checkout or git revision, and byte-compile it as pip would."""
    if all(Path(source, part).is_dir() for part in PARTS):
        for part in PARTS:
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(Path(source, part), folder / part, ignore=ignored)
    else:
        command = [
            "git",
            "-C",
            str(ROOT),
            "archive",
            "--format=zip",
            "--end-of-options",
            source,
            *PARTS,
        ]
        archive = subprocess.run(command, capture_output=True, check=False)
        if archive.returncode:
            raise SystemExit(f"{source} is neither a checkout of hwcast nor a git revision")
        with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
            files.extractall(folder)
    compileall.compile_dir(folder, quiet=1)
    return folder


def run(side: Path, *arguments: str) -> tuple[float, str]:
    """Run Python on one side's package and kernels; return its CPU seconds and its output."""
    own = {"PYTHONPATH": str(side), "NUMBA_CACHE_DIR": str(side / "kernels")}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=side,
        env=os.environ | own | {"HWCAST_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise SystemExit(f"The run in {side.name} failed:\n{done.stderr}")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, done.stdout


def compared(times: FloatArray, digits: int) -> list[str]:
    """Return both medians of (repeats, 2) times, and the median and range of their ratios."""
    ratios = times[:, 1] / times[:, 0]
    spread = f" ({ratios.min():.2f} to {ratios.max():.2f})" if len(ratios) > 1 else ""
    return [*(f"{t:.{digits}f}" for t in np.median(times, 0)), f"{np.median(ratios):.2f}{spread}"]


def first_runs(sides: list[Path], repeats: int) -> None:
    rows = []
    for session in SESSIONS:
        times = np.zeros((len(session), repeats, 2))
        for repeat in range(repeats):
            for side in sides:
                shutil.rmtree(side / "kernels", ignore_errors=True)
            for step, column in np.ndindex(len(session), 2):
                command = ("-m", "hwcast", "design", "--profile", session[step])
                times[step, repeat, column] = run(sides[column], *command)[0]
        for step, profile in enumerate(session):
            rows.append(
                (profile, ", ".join(session[:step]) or "nothing", *compared(times[step], 1))
            )
    say_table(("First design for", "After", "Other (s)", "This (s)", "Ratio"), rows, "llrrl")


def warm_runs(sides: list[Path], repeats: int) -> None:
    rows = []
    for name, family in FAMILIES.items():
        np.save(sides[0].parent / "channels.npy", channels_of(name))
        found = []
        for repeat in range(repeats):
            seeds = list(range(SEEDS * repeat, SEEDS * (repeat + 1)))
            job = json.dumps([family.profile, family.hardware, seeds])
            found.append([json.loads(run(side, "-c", WARM, job)[1]) for side in sides])
        results = np.array(found)
        gains_db = results[:, 1, 1:] - results[:, 0, 1:]
        gain = f"{gains_db.mean():+.3f} ± {gains_db.std(ddof=1) / np.sqrt(gains_db.size):.3f}"
        rows.append((name, *compared(1e3 * results[..., 0], 0), gain))
    print(origin().splitlines()[0])
    headers = ("Warm design for", "Other (ms)", "This (ms)", "Ratio", "Worst user's gain (dB)")
    say_table(headers, rows, "lrrlr")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="a checkout's path, or a git revision")
    parser.add_argument("--only", choices=("first", "warm"))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        sources = {"other": arguments.other, "this": str(ROOT)}
        sides = [install(source, Path(folder, name)) for name, source in sources.items()]
        for part, measure in (("first", first_runs), ("warm", warm_runs)):
            if arguments.only in (None, part):
                measure(sides, arguments.repeats)
                print()


if __name__ == "__main__":
    main()
