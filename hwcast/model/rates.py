"""The data rate that an SNR supports."""

import math
from typing import NamedTuple

from hwcast.model.profile import Profile


class Mcs(NamedTuple):
    """A modulation and coding scheme, and the SNR that it needs."""

    number: int
    rate_mbps: float
    min_snr_db: float


# 802.11ad single-carrier rates, with the link-adaptation thresholds of Terragraph release M81
# (terragraph/meta-terragraph). MCS 1 shares MCS 2's threshold and Terragraph skips MCS 5, so
# neither is ever the fastest choice.
MCS_80211AD = (
    Mcs(2, 770.0, 6.125),
    Mcs(3, 962.5, 7.25),
    Mcs(4, 1155.0, 8.75),
    Mcs(6, 1540.0, 9.25),
    Mcs(7, 1925.0, 10.5),
    Mcs(8, 2310.0, 12.0),
    Mcs(9, 2502.5, 13.0),
    Mcs(10, 3080.0, 15.625),
    Mcs(11, 3850.0, 17.375),
    Mcs(12, 4620.0, 19.375),
)


class Link(NamedTuple):
    """A rate, and its MCS where the profile has a rate table and the SNR reaches it."""

    rate_mbps: float
    mcs: int | None


def link_at(snr_db: float, profile: Profile) -> Link:
    """Return the fastest link at this SNR: from the rate table, or else Shannon's rate."""
    if profile.rate_table is None:
        return Link(profile.bandwidth_mhz * math.log1p(10 ** (snr_db / 10)) / math.log(2), None)
    for mcs in reversed(MCS_80211AD):
        if snr_db >= mcs.min_snr_db:
            return Link(mcs.rate_mbps, mcs.number)
    return Link(0.0, None)


GROUP_MCS = Mcs(1, 385.0, MCS_80211AD[0].min_snr_db)
"""What the stock wil6210 driver forces on group-addressed frames over 1,024 bytes, at any SNR.

Shorter ones go at MCS 0, which is 27.5 Mbit/s.
"""


def group_rate_mbps(snr_db: float) -> float:
    """Return the rate at which long group-addressed frames of that driver arrive at this SNR."""
    return GROUP_MCS.rate_mbps if snr_db >= GROUP_MCS.min_snr_db else 0.0
