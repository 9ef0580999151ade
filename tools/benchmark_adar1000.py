"""What the loop leaves on an uncalibrated ADAR1000 board, against the best beam for two users.

    python -m tools.benchmark_adar1000 [--boards 40] [--first-seed 1000]

Each board is served on loopback with two SCPI power sensors, and is reached through libiio and
PyVISA. It has 8 elements of unknown phase, and gets 48 probes, each read once with 0.1 dB noise.
"""

import argparse

import numpy as np

import hwcast
from hwcast.model.support.types import ComplexArray
from hwcast.sim.bench.servers.rig import serve_rig

PROBES = 48


def best_worst_db(channels: ComplexArray) -> float:
    """Bound two users' worst SNR, for any phases and gains, from the max-min problem's dual.

    With |xₙ| ≤ 1 it is Σ|t h₁ + (1 - t) e^jθ h₂| at the worst t, for the best θ.
    """
    share = np.linspace(0, 1, 201)[:, None, None]
    turn = np.exp(2j * np.pi * np.arange(720) / 720)[:, None]
    sums = np.abs(share * channels[0] + (1 - share) * turn * channels[1]).sum(axis=2)
    return float(20 * np.log10(sums.min(axis=0).max() / np.sqrt(channels.shape[1])))


def loss_db(seed: int, exact_states: bool) -> float:
    """The bound knows each element's error, but takes every phase state as exact."""
    states = {"state_error_db": 0, "state_error_deg": 0} if exact_states else {}
    with serve_rig("adar1000", ["u2000", "nrp"], None, noise_db=0.1, seed=seed, **states) as rig:
        hwcast.loop(
            rig.device,
            rig.stations,
            profile=rig.profile,
            probes=PROBES,
            max_probes=PROBES,
            sweeps=1,
            settle_s=0,
        )
        return best_worst_db(rig.panel.channels) - float(rig.panel.true_snr_db().min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boards", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.boards)
    for name, exact_states in (("Exact states", True), ("States off by 2.5°, 0.3 dB", False)):
        losses_db = np.array([loss_db(seed, exact_states) for seed in seeds])
        print(
            f"{name}: median {np.median(losses_db):.2f} dB, worst {losses_db.max():.2f} dB; "
            f"{(losses_db <= 0.3).sum()} of {len(seeds)} simulated boards within 0.3 dB",
            flush=True,
        )


if __name__ == "__main__":
    main()
