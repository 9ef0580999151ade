"""The benchmark channels, the hardware that each is meant for, and a stopwatch."""

import csv
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

import hwcast
from hwcast.model.codebook import Codebook
from hwcast.model.profile import Profile
from hwcast.model.types import ComplexArray
from tools.reference_data import shared_file

Result = TypeVar("Result")


class Case(NamedTuple):
    """(users, rx, tx) channels and their best-known linear least SNR."""

    channels: ComplexArray
    profile: Profile
    best_known: float


def families() -> dict[str, list[Case]]:
    """Return the cases by family, such as `talon-k8`."""
    table = shared_file("benchmarks", "best_known.csv")
    found: dict[str, list[Case]] = {}
    for row in csv.DictReader(table.read_text("utf-8").splitlines()):
        channels = np.load(table.with_name(row["case"] + ".npy"))
        profile = hwcast.load_profile(
            "talon" if row["case"].startswith("talon") else "paper",
            antennas=channels.shape[2],
            rf_chains=int(row["rf_chains"]),
        )
        case = Case(channels, profile, float(row["best_known_min_snr"]))
        found.setdefault(row["case"].rpartition("-")[0], []).append(case)
    return found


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
