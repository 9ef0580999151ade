"""A simulated router's sweep log: the firmware's ring buffer, and the driver's text for it."""

import errno
import random
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from hwcast.formats.talon.sweep_log import RING_ENTRIES


class Entry(NamedTuple):
    """One received frame. `countdown` is how many frames of its sweep were still to come."""

    sender: str
    sector: int
    countdown: int
    direction: int
    snr_db: float


_UNUSED = Entry("00:00:00:00:00:00", 0, 0, 0, 0.0)


class SweepRing:
    """`form` is one of `Conditions.log`."""

    def __init__(self, form: str) -> None:
        self.form = form
        self.clear()

    def clear(self) -> None:
        """Start afresh, as when the firmware is loaded."""
        self._entries = deque([(0, _UNUSED)] * RING_ENTRIES, RING_ENTRIES)
        self._sweeps = self._frames = 0

    def record(self, entries: Iterable[Entry]) -> None:
        """Log frames. Like the firmware, infer from each frame whether a new sweep has begun."""
        if self.form.startswith("stock"):
            return
        for entry in entries:
            last = self._entries[-1][1]
            if self.form == "old":
                self._sweeps += entry.sector < last.sector
            else:
                self._sweeps += entry.countdown >= last.countdown
            self._frames += 1
            self._entries.append((self._sweeps % 2**16, entry))

    def text(self) -> str:
        """Return the content of `sweep_dump`."""
        if self.form == "stock-old":
            raise OSError(errno.EIO, "I/O error", "sweep_dump")
        entries: Iterable[tuple[int, Entry]] = self._entries
        if self.form == "stock":
            entries = _noise()
        if self.form == "nonsense":
            macs = ((n * 0x9E3779B97F4B % 2**48).to_bytes(6).hex(":") for n in range(RING_ENTRIES))
            entries = [(7, Entry(mac, n % 64, n, 0, 113.25)) for n, mac in enumerate(macs)]
        line = _old_line if self.form == "old" else _new_line
        lines = "".join(line(sweep, entry) for sweep, entry in entries)
        return (
            f"Counter: {self._sweeps} swps, {self._frames} pkts\nSector Sweep Dump: {{\n{lines}}}\n"
        )


def _noise() -> list[tuple[int, Entry]]:
    """What the driver makes of memory that stock firmware 5.2.0.18 never loaded."""
    rng = random.Random(0)
    bits = rng.getrandbits
    return [
        (
            bits(16),
            Entry(rng.randbytes(6).hex(":"), bits(8), bits(9), bits(1), bits(16) / 16 - 2048),
        )
        for _ in range(RING_ENTRIES)
    ]


def _new_line(sweep: int, entry: Entry) -> str:
    steps = round(entry.snr_db * 16)
    # The driver prints the whole and fractional bits apart, which is wrong below zero.
    decimal = f"{steps >> 4:3}.{((steps & 15) * 100 + 8) >> 4:02}"
    return (
        f" [{sweep:4} src: {entry.sender} sec: {entry.sector:3} cdown: {entry.countdown:3} "
        f"dir: {entry.direction} snr: {decimal} dB (0x{steps % 2**32:04x})]\n"
    )


def _old_line(sweep: int, entry: Entry) -> str:
    quarters = round(entry.snr_db * 4)
    rssi = 0 if entry is _UNUSED else min(max(round(1e4 * 10 ** (entry.snr_db / 10)), 1), 9_999_999)
    return (
        f"  [sec: {entry.sector:2} rssi: {rssi:7} snr: {quarters:3} qdB "
        f"({(quarters + 2) >> 2:2} dB) src: {entry.sender}]\n"
    )
