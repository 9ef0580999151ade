"""Sector sweeps over the simulated air, and what each router's log makes of them."""

import math
from collections.abc import Sequence

import numpy as np

from hwcast.model.support.types import FloatArray
from hwcast.sim.radio import Radio
from hwcast.sim.router.host import Host
from hwcast.sim.router.sweep_ring import Entry, SweepRing

EARLIER_SWEEPS = 6
"""The logs start with this many sweeps in them."""
OVERHEARD_CHANCE = 0.3
OVERHEARD_LOSS_DB = 10.0
_MOST_SWEEPS_AT_ONCE = 16
"""Of a long wait only the last sweeps are made: the rings would lose the others anyway."""


class Sweeps:
    """Every station hears each sweep of the access point. One answers, and may be overheard."""

    def __init__(
        self, radio: Radio, access_point: Host, stations: Sequence[Host], seed: int
    ) -> None:
        self._radio = radio
        self._access_point = access_point
        self._stations = stations
        self._swept = access_point.model.swept
        self._rng = np.random.default_rng([seed, 2])
        self._boot_ids = {host.name: host.boot_id for host in (access_point, *stations)}
        self._rings = {name: SweepRing(radio.conditions.log) for name in self._boot_ids}

    def ring(self, host: Host) -> SweepRing:
        """Return a host's log, which a reboot empties."""
        if self._boot_ids[host.name] != host.boot_id:
            self._boot_ids[host.name] = host.boot_id
            self._rings[host.name].clear()
        return self._rings[host.name]

    def due(self, duration_s: float) -> list[float]:
        """Return the times of the sweeps within this much time from now."""
        rate, now_s = self._radio.conditions.sweeps_per_s, self._radio.time_s
        last = math.floor((now_s + duration_s) * rate)
        first = max(math.floor(now_s * rate), last - _MOST_SWEEPS_AT_ONCE)
        return [tick / rate for tick in range(first + 1, last + 1)]

    def sweep(self, present: Sequence[Host]) -> None:
        """Have the access point sweep once, for those stations that are in range."""
        firmware = self._access_point.firmware
        if not firmware.is_up or not present:
            return
        snr_db = self._radio.snr_db([firmware.sectors[n] for n in self._swept])
        direction = int(self._rng.integers(2))
        peer = present[int(self._rng.integers(len(present)))]
        # The uplink is not modelled: an answer borrows the downlink's levels.
        answer_db = snr_db[::-1, self._stations.index(peer)]
        self._log(self._access_point, peer, 1 - direction, answer_db)
        for station in present:
            row = self._stations.index(station)
            self._log(station, self._access_point, direction, snr_db[:, row])
            if station is not peer and self._rng.random() < OVERHEARD_CHANCE:
                self._log(station, peer, 1 - direction, answer_db - OVERHEARD_LOSS_DB)

    def _log(self, receiver: Host, sender: Host, direction: int, snr_db: FloatArray) -> None:
        conditions, count = self._radio.conditions, len(self._swept)
        read_db = snr_db + conditions.noise_db * self._rng.standard_normal(count)
        decoded = (read_db >= conditions.floor_db) & (self._rng.random(count) >= conditions.loss)
        self.ring(receiver).record(
            Entry(sender.mac, self._swept[n], count - 1 - n, direction, float(read_db[n]))
            for n in np.flatnonzero(decoded).tolist()
        )
