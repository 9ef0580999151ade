"""Where other people's measurements and the benchmark channels are kept."""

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
