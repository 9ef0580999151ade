"""The largest problems that hwcast accepts. Readers check them before they allocate."""

from hwcast.model.errors import InputError

MAX_USERS = 20_000
MAX_ANTENNAS = 1_024
MAX_RX_ANTENNAS = 64
MAX_SUBCARRIERS = 4_096
MAX_PHASE_LEVELS = 1_024
MAX_GAIN_LEVELS = 1_024
MAX_STATES = 2**24
"""elements × gain codes × phase codes."""
MAX_CSI_ENTRIES = 2**26
"""users × subcarriers × rx × tx; 1 GiB as complex128."""
MAX_LEVEL_DB = 300.0
"""The largest size of a reading, from a station or a table."""
MAX_SEED = 2**63 - 1


def check_csi_size(users: int, subcarriers: int, rx_antennas: int, tx_antennas: int) -> None:
    """Refuse a channel array of this shape if it is empty or beyond the limits."""
    for what, count, limit in (
        ("users", users, MAX_USERS),
        ("subcarriers", subcarriers, MAX_SUBCARRIERS),
        ("receive antennas", rx_antennas, MAX_RX_ANTENNAS),
        ("transmit antennas", tx_antennas, MAX_ANTENNAS),
    ):
        if count < 1:
            raise InputError(f"the CSI has no {what}")
        if count > limit:
            raise InputError(f"the CSI has {count:,} {what}, and hwcast's limit is {limit:,}")
    entries = users * subcarriers * rx_antennas * tx_antennas
    if entries > MAX_CSI_ENTRIES:
        raise InputError(
            f"the CSI has {entries:,} entries, and hwcast's limit is {MAX_CSI_ENTRIES:,}; "
            "use fewer users or subcarriers"
        )


def check_seed(seed: int) -> None:
    """Refuse a seed that is not a whole number in range."""
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed <= MAX_SEED:
        raise InputError(f"the seed must be a whole number from 0 to 2**63 - 1, not {seed!r}")
