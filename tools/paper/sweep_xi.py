"""Choose LB-GDM's ξ, which the paper does not give, on channels that no benchmark uses.

python -m tools.paper.sweep_xi
"""

import numpy as np

import hwcast
from hwcast.cli.output import say_table
from hwcast.workflows.simulate import simulate

XI = (0.1, 1, 3, 10, 30, 100)
DRAWS = 8


def main() -> None:
    settings = {
        "talon, 8 users": (hwcast.load_profile("talon"), "room", 8),
        "talon, 32 users": (hwcast.load_profile("talon"), "room", 32),
        "paper, 25 users": (hwcast.load_profile("paper"), "geometric", 25),
        "digital, 50 users": (hwcast.load_profile("paper", rf_chains=20), "geometric", 50),
    }
    rows = []
    for name, (profile, model, users) in settings.items():
        draws = [simulate(profile, model=model, users=users, seed=900 + n) for n in range(DRAWS)]
        results = [
            [
                hwcast.design(csi, profile, solver="lb-gdm", solver_options={"xi": xi})
                for csi in draws
            ]
            for xi in XI
        ]
        means = np.array([[book.sectors[0].min_snr_db for book in row] for row in results]).mean(1)
        rows.append((name, *(f"{loss:.2f}" for loss in means.max() - means)))
    print(f"Mean loss in dB against the best ξ, over {DRAWS} simulated draws:")
    say_table(("Setting", *(f"ξ = {xi}" for xi in XI)), rows, "l" + "r" * len(XI))


if __name__ == "__main__":
    main()
