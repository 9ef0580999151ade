"""The airtime of a packet, and the transmissions on given beams that deliver it soonest."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from hwcast.model.profile import Profile
from hwcast.model.rates import MCS_80211AD
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import BoolArray, FloatArray, IntArray
from hwcast.solvers.grouping import partitions

MAX_PAIRS = 40
"""The local search takes back at most this many pairs of transmissions."""


class Packet(Schema):
    """What is sent. The defaults are 802.11ad's largest MSDU, and its preamble, header and SIFS.

    For the single-carrier PHY, those three take 1.89, 0.58 and 3 µs.
    """

    packet_bytes: int = Field(default=7920, ge=1, le=10**9)
    overhead_us: float = Field(default=5.5, ge=0, le=1e9)

    def airtime_us(self, snr_db: ArrayLike, profile: Profile) -> FloatArray:
        """Return how long one transmission takes at each SNR: infinite if it cannot be decoded."""
        levels = np.asarray(snr_db, dtype=np.float64)
        if profile.rate_table is None:
            rates = profile.bandwidth_mhz * np.logaddexp2(0, levels * (math.log2(10) / 10))
        else:
            steps = np.searchsorted([mcs.min_snr_db for mcs in MCS_80211AD], levels, side="right")
            rates = np.array([0, *(mcs.rate_mbps for mcs in MCS_80211AD)])[steps]
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.overhead_us + 8 * self.packet_bytes / rates)

    def rate_mbps(self, airtime_us: float) -> float:
        """Return the multicast rate when each packet takes this long to reach everyone."""
        return 8 * self.packet_bytes / airtime_us if airtime_us else 0.0


class Transmission(NamedTuple):
    """A beam's index, the users that it is meant for, and the airtime of the slowest of them."""

    beam: int
    users: IntArray
    airtime_us: float


def total_us(transmissions: Iterable[Transmission]) -> float:
    return math.fsum(transmission.airtime_us for transmission in transmissions)


def schedule(airtimes: FloatArray, first: Sequence[Transmission] = ()) -> list[Transmission]:
    """Choose transmissions that reach every reachable user once, in little total airtime.

    `airtimes` is (beams, users): how long a beam takes at the rate that the user can decode.
    The choice is exact for a few users. For more it is greedy and then improved, and is never
    slower than the best single beam, or than the schedule `first`.
    """
    reachable = np.flatnonzero(np.isfinite(airtimes).any(axis=0))
    if not len(reachable):
        return []
    costs = airtimes[:, reachable]
    if len(reachable) <= partitions.MAX_USERS:
        table = -partitions.subset_levels(-costs)
        _, subsets = partitions.best_partition(table.min(axis=0).tolist(), len(reachable))
        chosen = [(int(table[:, subset].argmin()), table[:, subset].min()) for subset in subsets]
    else:
        chosen = _Cover(costs).search([(sent.beam, sent.airtime_us) for sent in first])
    longest = dict(sorted(chosen))  # A beam that is chosen twice need only send the slower.
    beams, limits = np.array(list(longest)), np.array(list(longest.values()))
    # Each user listens to the beam that could serve it fastest, among those that it can decode.
    owner = np.where(costs[beams] <= limits[:, None], costs[beams], np.inf).argmin(axis=0)
    return [
        Transmission(beam, reachable[owner == index], float(costs[beam, owner == index].max()))
        for index, beam in enumerate(beams.tolist())
        if (owner == index).any()
    ]


Choice = tuple[int, float]
"""A beam, and how long it sends."""


class _Cover:
    """Weighted set cover, where a set is the users that a beam reaches in a given time."""

    def __init__(self, costs: FloatArray) -> None:
        self._costs = costs

    def search(self, first: list[Choice]) -> list[Choice]:
        starts = [self._completed(first), self._completed([])]
        best = min(starts, key=_total)
        for _ in range(10):
            before = _total(best)
            pairs = itertools.islice(itertools.combinations(best, 2), MAX_PAIRS)
            for removed in [*((choice,) for choice in best), *pairs]:
                trial = self._completed([choice for choice in best if choice not in removed])
                best = min(best, trial, key=_total)
            if _total(best) >= before:
                break
        return best

    def _completed(self, chosen: list[Choice]) -> list[Choice]:
        """Add the best value for time until all are reached, or finish with one beam if sooner."""
        waiting = ~self._reached(chosen).any(axis=0)
        endings = []
        while waiting.any():
            times = np.sort(self._costs[:, waiting], axis=1)
            if np.isfinite(times[:, -1].min()):
                endings.append([*chosen, (int(times[:, -1].argmin()), float(times[:, -1].min()))])
            per_user = times / np.arange(1, times.shape[1] + 1)
            beam, place = np.unravel_index(per_user.argmin(), times.shape)
            chosen = [*chosen, (int(beam), float(times[beam, place]))]
            waiting &= self._costs[beam] > times[beam, place]
        return min(map(self._trimmed, [chosen, *endings[:3], *endings[3:][-3:]]), key=_total)

    def _trimmed(self, chosen: list[Choice]) -> list[Choice]:
        """Speed each transmission up to what its sole listeners need, or drop it."""
        chosen = sorted(chosen, key=lambda choice: -choice[1])
        reached = self._reached(chosen)
        counts, kept = reached.sum(axis=0), []
        for (beam, _), hears in zip(chosen, reached, strict=True):
            sole = hears & (counts == 1)
            counts -= hears
            if sole.any():
                kept.append((beam, float(self._costs[beam, sole].max())))
                counts += self._costs[beam] <= kept[-1][1]
        return kept

    def _reached(self, chosen: list[Choice]) -> BoolArray:
        limits = np.array([limit for _, limit in chosen])
        return np.asarray(self._costs[[beam for beam, _ in chosen]] <= limits[:, None])


def _total(chosen: list[Choice]) -> float:
    return math.fsum(limit for _, limit in chosen)
