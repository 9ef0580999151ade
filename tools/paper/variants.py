"""Look for the cause of the gap to the paper in other channel models.

Nothing here changes hwcast's solvers or its channel model. Figures are mean linear minimum SNRs.
"""

import argparse
import os
from collections.abc import Callable
from functools import partial

import numpy as np

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.support.types import ComplexArray
from hwcast.solvers.base import Problem
from hwcast.solvers.registry import solve
from tools.paper import values as paper


def _paths(
    shape: tuple[int, int, int],
    seed: int,
    *,
    limit_deg: float | None = 90,
    powers: tuple[float, ...] = (1, 1, 1, 1, 1),
    fading: bool = True,
    equal_users: bool = False,
) -> ComplexArray:
    """Draw (users, 1, rx, tx) channels of unit mean entry power between half-wavelength lines."""
    users, rx_antennas, antennas = shape
    rng = np.random.default_rng(seed)
    gains = rng.standard_normal((users, len(powers), 2)).view(np.complex128)[..., 0] / np.sqrt(2)
    gains = (gains if fading else gains / np.abs(gains)) * np.sqrt(np.array(powers) / sum(powers))
    spread = rng.uniform(-1, 1, (2, users, len(powers), 1))
    leaving, arriving = spread if limit_deg is None else np.sin(np.radians(limit_deg) * spread)
    receive = np.exp(1j * np.pi * arriving * np.arange(rx_antennas))
    transmit = np.exp(1j * np.pi * leaving * np.arange(antennas))
    channels = np.einsum("kp,kpr,kpn->krn", gains, receive, transmit)
    if equal_users:
        channels /= np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2), keepdims=True))
    return np.asarray(channels[:, None])


MODELS: dict[str, Callable[[tuple[int, int, int], int], ComplexArray]] = {
    "Angles within ±90° (hwcast's)": _paths,
    "Angles within ±60°": partial(_paths, limit_deg=60),
    "Angles within ±30°": partial(_paths, limit_deg=30),
    "Uniform in the angle's sine": partial(_paths, limit_deg=None),
    "Paths of equal, fixed strength": partial(_paths, fading=False),
    "One path 10 dB above the others": partial(_paths, fading=False, powers=(10, 1, 1, 1, 1)),
    "Every user scaled to the same power": partial(_paths, equal_users=True),
}


def _mean(model: str, shape: tuple[int, int, int], chains: int, solver: str, draws: int) -> float:
    profile = load_profile("paper", antennas=shape[2], rf_chains=chains)
    problems = (Problem(MODELS[model](shape, seed), profile) for seed in range(draws))
    return float(np.mean([solve(problem, solver).min_snr for problem in problems]))


def channel_table(draws: int) -> None:
    print("| Channel model | LB-GDM | SDR-C | LB-GDM over SDR-C | A second receive antenna |")
    print("|---|---|---|---|---|")

    def show(title: str, lb_gdm: float, sdr_c: float, one: float, two: float) -> None:
        changes = f"{lb_gdm / sdr_c - 1:+.0%} | {two / one - 1:+.0%}"
        print(f"| {title} | {lb_gdm:.2f} | {sdr_c:.2f} | {changes} |", flush=True)

    fig2, fig3 = paper.FIG2["min_snr", "digital"], paper.FIG3["digital"]
    show("The paper", fig3[0][-1], fig3[-1][-1], fig2[0][0], fig2[1][0])
    for model in MODELS:
        show(
            model,
            *(_mean(model, (100, 3, 20), 20, solver, draws) for solver in ("lb-gdm", "sdr-c")),
            *(_mean(model, (50, rx, 8), 8, "lb-gdm", draws) for rx in (1, 2)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    draws = parser.parse_args().draws
    os.environ["HWCAST_THREADS"] = "1"
    channel_table(draws)


if __name__ == "__main__":
    main()
