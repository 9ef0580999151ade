"""Masks on a 5G panel against successive cone programs.

    python -m tools.benchmark_masks [CASES]

The baseline has continuous weights. hwcast's codes are scored without its help, on a 1° grid and
on a 0.2° one. Times are CPU times. It exits with 1 if a target is missed.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal.windows import chebwin

import hwcast
from hwcast.cli.output import say_table
from hwcast.formats.documents.profile_toml import write_profile
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray
from tools.benchmark_cases import verdict

cp: Any = import_module("cvxpy")  # Its annotations leave out its functions.

USERS, PROTECTED, LEAK_DB = 4, 3, 30
SIDELOBE_DB, MAINLOBE_DEG = 25, 26
STEPS_DB = -0.5 * np.arange(32)
TOLERANCE_DB = 0.01
"""The baseline stops when a step gains less than this, or no sidelobe is further over."""


class Result(NamedTuple):
    """The worst user's level, and how far below it the loudest quiet item is."""

    level_db: float
    below_db: float
    time_s: float


def panel(side: int) -> Profile:
    return hwcast.load_profile(
        "nr-fr2",
        antennas=side**2,
        array={"model": "planar", "rows": side, "columns": side, "element": "tr38901"},
        gain_steps_db=STEPS_DB.tolist(),
        can_switch_off=True,
        power="per-element",
    )


def flawed_panel(rng: np.random.Generator) -> tuple[Profile, ComplexArray]:
    """Return 8 × 8 elements whose phase states are each off by 5° and 0.3 dB, and those states."""
    gains_db = rng.normal(0, 0.3, (64, 64))
    phases_deg = rng.normal(np.arange(64) * 360 / 64, 5, (64, 64))
    rows = [f"{n},{p},{gains_db[n, p]},{phases_deg[n, p]}" for n, p in np.ndindex(64, 64)]
    with tempfile.TemporaryDirectory() as folder:
        table, path = Path(folder, "states.csv"), Path(folder, "flawed.toml")
        table.write_text("\n".join(["element,phase,gain_db,phase_deg", *rows]), "utf-8")
        write_profile(panel(8), path)
        path.write_text('states = "states.csv"\n' + path.read_text("utf-8"), "utf-8")
        profile = hwcast.load_profile(path)
    return profile, np.asarray(10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg)), complex)


def decoded(codebook: hwcast.Codebook, states: ComplexArray | None = None) -> ComplexArray:
    """Return what the first sector's codes radiate."""
    (sector,) = codebook.sectors
    phases, gains = (
        np.array([-1 if code is None else code for (code,) in codes or [(0,)]])
        for codes in (sector.phases, sector.gains)
    )
    turns = np.exp(2j * np.pi * phases / 64)
    values = turns if states is None else states[np.arange(len(phases)), phases]
    return np.asarray((phases >= 0) * values * 10 ** (STEPS_DB[gains] / 20) / len(phases) ** 0.5)


def fields(side: int, angles_deg: FloatArray) -> ComplexArray:
    """Return (directions, elements) fields towards (directions, 2) azimuths and elevations."""
    element, by_column, by_row = _factors(side, angles_deg)
    table = element[:, None, None] * by_column[:, :, None] * by_row[:, None]
    return np.asarray(table.reshape(len(element), -1))


def _factors(side: int, angles_deg: FloatArray) -> tuple[FloatArray, ComplexArray, ComplexArray]:
    _, across, up = vectors(angles_deg).T
    gain_db = 8 - np.minimum(12 * (angles_deg**2).sum(axis=1) / 65**2, 30)
    by_column, by_row = (np.exp(1j * np.pi * np.outer(u, np.arange(side))) for u in (across, -up))
    return 10 ** (gain_db / 20), by_column, by_row


def vectors(angles_deg: FloatArray) -> FloatArray:
    azimuth, elevation = np.radians(angles_deg).T
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


def outside(aim_deg: FloatArray, step_deg: float, radius_deg: float = MAINLOBE_DEG) -> FloatArray:
    """Return the directions of a grid over the front that are beyond the main lobe."""
    axis = np.linspace(-90, 90, round(180 / step_deg) + 1)
    angles = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return np.asarray(angles[vectors(angles) @ vectors(aim_deg) < np.cos(np.radians(radius_deg))])


def loudest(x: ComplexArray, angles_deg: FloatArray) -> float:
    """Return a square panel's largest amplitude in these directions."""
    side, peaks = round(len(x) ** 0.5), []
    for part in np.array_split(angles_deg, len(angles_deg) // 20_000 + 1):
        element, by_column, by_row = _factors(side, part)
        peaks.append((element * np.abs((by_column @ x.reshape(side, side) * by_row).sum(1))).max())
    return float(max(peaks))


def cones_for_users(users: ComplexArray, quiet: ComplexArray) -> ComplexArray:
    """Hold each user's phase, solve the cone program that is left, and repeat."""
    x, level = cp.Variable(users.shape[1], complex=True), cp.Variable()
    turns = cp.Parameter(len(users), complex=True)
    problem = cp.Problem(
        cp.Maximize(level),
        [
            cp.real(cp.multiply(turns, users @ x)) >= level,
            cp.abs(quiet @ x) <= level * 10 ** (-LEAK_DB / 20),
            cp.abs(x) <= users.shape[1] ** -0.5,
        ],
    )
    beam, before = (users.conj() / np.linalg.norm(users, axis=1, keepdims=True)).sum(axis=0), 0.0
    while True:
        turns.value = np.exp(-1j * np.angle(users @ beam))
        now, beam = problem.solve(cp.CLARABEL), x.value
        if now < before * 10 ** (TOLERANCE_DB / 20):
            return np.asarray(beam)
        before = now


def cones_for_sidelobes(aim_deg: FloatArray) -> ComplexArray:
    """Solve with the loudest directions so far, until the mask holds at every degree."""
    user, grid = fields(8, aim_deg[None])[0], fields(8, outside(aim_deg, 1))
    x, ratio = cp.Variable(64, complex=True), 10 ** (-SIDELOBE_DB / 20)
    beam, held = user.conj() / np.abs(user) / 8, np.zeros(len(grid), dtype=bool)
    while True:
        over = np.abs(grid @ beam) / (ratio * abs(user @ beam))
        loud = np.flatnonzero(over > 10 ** (TOLERANCE_DB / 20))
        if not len(loud):
            return np.asarray(beam)
        held[loud[:: len(loud) // 100 + 1]] = True
        level = cp.real(user @ x)
        limits = [cp.abs(grid[held] @ x) <= ratio * level, cp.abs(x) <= 1 / 8]
        cp.Problem(cp.Maximize(level), limits).solve(cp.CLARABEL)
        beam = x.value


def chebyshev(aim_deg: FloatArray) -> ComplexArray:
    """Return the lightest continuous taper, in steps of 0.25 dB, that meets the mask."""
    user, grid = fields(8, aim_deg[None])[0], fields(8, outside(aim_deg, 1))
    beams = []
    for depth_db in np.arange(15, 45, 0.25):
        with warnings.catch_warnings(action="ignore"):  # SciPy's advice is about spectra.
            taper = np.kron(chebwin(8, depth_db), chebwin(8, depth_db))
        beams.append(taper * user.conj() / np.abs(user) / 8)
    below = np.abs(np.array(beams) @ user) / np.abs(grid @ np.transpose(beams)).max(axis=0)
    return np.asarray(beams[np.minimum(below, 10 ** (SIDELOBE_DB / 20)).argmax()])


def scored(
    job: Callable[[], ComplexArray], users: ComplexArray, leak: Callable[[ComplexArray], float]
) -> Result:
    began = time.process_time()
    x = job()
    time_s, least = time.process_time() - began, np.abs(users @ x).min()
    return Result(20 * np.log10(least), 20 * np.log10(least / leak(x)), time_s)


def protecting(seed: int) -> dict[str, Result]:
    """Receivers lie within ±60° and ±20°, each with a reflection 10 dB down."""
    rng, count = np.random.default_rng(seed), USERS + PROTECTED
    angles = rng.uniform([-60, -20], [60, 20], (2 * count, 2))
    sizes = np.repeat([1, 10**-0.5], count) * np.exp(2j * np.pi * rng.random(2 * count))
    flawed, states = flawed_panel(rng)

    def run(side: int, solve: Callable[[ComplexArray, ComplexArray], ComplexArray]) -> Result:
        rows = (sizes[:, None] * fields(side, angles)).reshape(2, count, -1).sum(axis=0)
        users, quiet = rows[:USERS], rows[USERS:]
        return scored(partial(solve, users, quiet), users, lambda x: np.abs(quiet @ x).max())

    def ours(profile: Profile, states: ComplexArray | None = None) -> Result:
        design = partial(hwcast.design, profile=profile, leak_db=LEAK_DB, best_effort=True)
        side = round(profile.antennas**0.5)
        return run(side, lambda users, quiet: decoded(design(users, protect=quiet), states))

    return {
        "Cone programs": run(8, cones_for_users),
        "hwcast": ours(panel(8)),
        "hwcast, flawed states": ours(flawed, states),
        "hwcast, phases only": ours(hwcast.load_profile("nr-fr2")),
        "hwcast, 16 × 16": ours(panel(16)),
    }


def tapering(seed: int) -> dict[str, Result]:
    """hwcast's sidelobes are checked between the degrees too."""
    aim = np.random.default_rng(seed).uniform(-30, 30, 2)

    def theirs(job: Callable[[FloatArray], ComplexArray]) -> Result:
        leak = partial(loudest, angles_deg=outside(aim, 1))
        return scored(partial(job, aim), fields(8, aim[None]), leak)

    def ours(profile: Profile, radius_deg: float = MAINLOBE_DEG) -> Result:
        user = fields(round(profile.antennas**0.5), aim[None])
        csi = hwcast.simulate(profile, angles_deg=[tuple(aim)])
        mask: dict[str, Any] = {"sidelobe_db": SIDELOBE_DB, "mainlobe_deg": radius_deg}
        design = partial(hwcast.design, csi, profile, best_effort=True, **mask)
        leak = partial(loudest, angles_deg=outside(aim, 0.2, radius_deg))
        return scored(lambda: decoded(design()), user, leak)

    return {
        "No mask": theirs(lambda aim: np.exp(-1j * np.angle(fields(8, aim[None])[0])) / 8),
        "Chebyshev taper": theirs(chebyshev),
        "Cone programs": theirs(cones_for_sidelobes),
        "hwcast": ours(panel(8)),
        "hwcast, phases only": ours(hwcast.load_profile("nr-fr2")),
        "hwcast, 16 × 16": ours(panel(16), MAINLOBE_DEG / 2),
    }


def report(title: str, runs: list[dict[str, Result]], asked_db: float, within_db: float) -> bool:
    """Print a table and its checks, and return whether all were met."""
    table = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    behind = {name: table["Cone programs"][:, 0] - rows[:, 0] for name, rows in table.items()}
    times = {name: rows[:, 2].mean() for name, rows in table.items()}
    columns = [
        (rows[:, 0].mean(), behind[name].mean(), behind[name].max(), rows[:, 1].min(), times[name])
        for name, rows in table.items()
    ]
    say_table(
        (title, "Level (dB)", "Behind: mean", "most", "Least depth (dB)", "Time (s)"),
        ((name, *(f"{v:.2f}" for v in row)) for name, row in zip(table, columns, strict=True)),
        "lrrrrr",
    )
    faster = times["Cone programs"] / times["hwcast"]
    larger = times["hwcast, 16 × 16"] / times["hwcast"]
    stepped = [name for name in table if "hwcast" in name and "phases only" not in name]
    held = all(table[name][:, 1].min() >= asked_db for name in stepped)
    checks = {
        f"with gain steps, hwcast's codes hold the mask of {asked_db} dB": held,
        **{
            f"{name}: at most {behind[name].max():.2f} dB behind, within {within_db}": (
                behind[name].max() <= within_db
            )
            for name in ("hwcast", "hwcast, flawed states")
            if name in table
        },
        f"{faster:.1f} times as fast as the cone programs, at least 5": faster >= 5,
        f"16 × 16 takes {larger:.1f} times as long as 8 × 8, at most 8": larger <= 8,
    }
    for text, met in checks.items():
        print(f"{verdict(met)}: {text}")
    print()
    return all(checks.values())


def main(cases: int = 8) -> int:
    warnings.filterwarnings("ignore", "The mask is not met")  # The tables show the depth.
    protecting(cases)  # Any compiling and importing happens here.
    users = report("4 users, 3 protected", [protecting(n) for n in range(cases)], LEAK_DB, 0.5)
    beams = report("One beam", [tapering(n) for n in range(cases // 2)], SIDELOBE_DB, 0.7)
    return 0 if users and beams else 1


if __name__ == "__main__":
    raise SystemExit(main(*map(int, sys.argv[1:])))
