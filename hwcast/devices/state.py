"""Where hwcast keeps what it must not lose between commands."""

import os
from pathlib import Path


def state_folder() -> Path:
    """Return the user's folder. The XDG specification says to ignore a relative path."""
    state = os.environ.get("XDG_STATE_HOME", "")
    return (Path(state) if os.path.isabs(state) else Path.home() / ".local" / "state") / "hwcast"
