"""The benchmark channels, the hardware that each is meant for, and a stopwatch."""

import csv
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import hwcast
from hwcast.channels.arrays import profile_array
from hwcast.channels.simulated import geometric, room
from hwcast.model.codebook import Codebook
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray
from tools.reference_data import shared_folder

Result = TypeVar("Result")


class Case(NamedTuple):
    """(users, rx, tx) channels and their best-known linear least SNR."""

    channels: ComplexArray
    profile: Profile
    best_known: float


class Family(NamedTuple):
    """A built-in profile, the changes made to it, and how many cases of how many users."""

    profile: str
    hardware: dict[str, Any]
    users: int
    cases: int

    def load(self) -> Profile:
        return hwcast.load_profile(self.profile, **self.hardware)


FAMILIES = {
    "talon-k8": Family("talon", {}, 8, 8),
    "talon-k32": Family("talon", {}, 32, 4),
    "paper-k25": Family("paper", {}, 25, 3),
    "paper-k100": Family("paper", {}, 100, 3),
    "two-chain-k50": Family("paper", {"antennas": 16, "rf_chains": 2, "rx_antennas": 2}, 50, 3),
}
REFERENCE_EFFORT = 20
REFERENCE_SEED = 10**6
"""Apart from the seeds that are measured."""


def channels_of(name: str) -> list[ComplexArray]:
    """Return a family's channels: the reference data's if it is there, or else simulated ones."""
    family = FAMILIES[name]
    if _table().exists():
        return [np.load(_table().with_name(case + ".npy")) for case in _best_known(name)]
    profile, model = family.load(), room if family.profile == "talon" else geometric
    draw = partial(model, profile_array(profile), family.users, rx_antennas=profile.rx_antennas)
    snr_db = 10 if family.profile == "talon" else 0
    return [draw(snr_db=snr_db, seed=seed).channels[:, 0] for seed in range(family.cases)]


def cases_of(name: str) -> list[Case]:
    """Return a family's cases. `origin` says where they come from."""
    profile, channels = FAMILIES[name].load(), channels_of(name)
    if _table().exists():
        best = list(_best_known(name).values())
    else:  # As in the reference data, a hybrid is held against a fully digital array.
        chains = profile.antennas if profile.rf_chains > 1 else 1
        ceiling = hwcast.load_profile(profile, rf_chains=chains)
        search = partial(hwcast.design, effort=REFERENCE_EFFORT, seed=REFERENCE_SEED)
        best = [least_snr(search(h, ceiling), h) for h in channels]
    return [Case(h, profile, least) for h, least in zip(channels, best, strict=True)]


def origin() -> str:
    """Say what the cases are."""
    if _table().exists():
        return f"Cases: the reference data in {_table().parent}."
    return (
        f"Cases: simulated, as the reference data is absent from {_table().parent}.\n"
        f"'Best known' is then hwcast's own result at an effort of {REFERENCE_EFFORT}, fully "
        "digital for the hybrids, so it is no independent check of quality."
    )


def _table() -> Path:
    return shared_folder() / "benchmarks" / "best_known.csv"


def _best_known(name: str) -> dict[str, float]:
    rows = csv.DictReader(_table().read_text("utf-8").splitlines())
    own = [row for row in rows if row["case"].rpartition("-")[0] == name]
    if not own:
        raise SystemExit(f"{_table()} lists no case of {name}")
    return {row["case"]: float(row["best_known_min_snr"]) for row in own}


def least_snr(codebook: Codebook, channels: ComplexArray) -> float:
    """Score a one-beam codebook from its stored weights and combiners, without hwcast's help."""
    sector = codebook.sectors[0]
    w = np.exp(2j * np.pi * np.array(sector.combiners) / codebook.profile.rx_phase_levels)
    fields = np.sum(w.conj() * (channels @ sector.vector), axis=1)
    return float(np.min(np.abs(fields) ** 2) / w.shape[1])


def timed(job: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """Return the median wall-clock time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
