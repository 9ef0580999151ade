"""Where other people's measurements and the benchmark channels are kept.

hwcast carries nobody else's files. Tests and tools read them in place, and tests skip where they
are absent. The folder holds:

- `data/talon/`: `array_factor_planar.csv` and `sector_patterns/` from
  seemoo-lab/talon-sector-patterns, and `factory_sectors.csv`, the registers of firmware 5.2.0.18.
- `data/qd/`, `data/ns3/`: traces and a codebook from wigig-tools/qd-realization (NIST) and
  wigig-tools/wigig-module (IMDEA, NIST).
- `data/mikrotik/`: a log and its calibration from IMDEANetworksWNG/MikroTik-mD-Track (Blanco
  Pizarro and Jiménez Mateo).
- `benchmarks/`: the benchmark channels, and `best_known.csv`.
"""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def shared_folder() -> Path:
    """Return `HWCAST_SHARED`, or else the folder `shared` beside the checkout."""
    return Path(os.environ.get("HWCAST_SHARED", ROOT.parent / "shared"))


def shared_file(*parts: str) -> Path:
    """Return a path in that folder, or fail with the reason if it is absent."""
    path = shared_folder().joinpath(*parts)
    if not path.exists():
        raise SystemExit(f"{path} is absent. Set HWCAST_SHARED to the reference data's folder.")
    return path
