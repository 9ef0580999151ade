"""The `sweep_dump` file in which a Talon station logs the sector-sweep frames that it hears.

The file is a ring of the last 256 frames, oldest first, under a line of counters. The frame
counter rises by one for each entry, so it numbers the entries: that is how readings taken after a
sector was rewritten are told from older ones, and how overlapping dumps are joined.

The forms of firmware 4.1.0.55 and 5.2.0.18 are both read. Sweeps that the access point starts and
those that it answers are told apart, and both count as readings. An empty log proves nothing about
the firmware: stock 5.2.0.18 can give one.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import Literal, NamedTuple

from hwcast.model.errors import InputError
from hwcast.model.support.files import naming, read_text
from hwcast.model.support.types import PathLike

RING_ENTRIES = 256
MAX_FILE_BYTES = 2**26
PLAUSIBLE_SNR_DB = (-40.0, 70.0)

_MAC = r"(?P<sender>[0-9a-f]{2}(?::[0-9a-f]{2}){5})"
_COUNTERS = re.compile(r"Counter:\s*(?P<sweeps>-?\d{1,10})\s*swps,\s*(?P<frames>-?\d{1,10})\s*pkts")
_NEW_ENTRY = re.compile(
    rf"\[\s*(?:ctr:\s*)?(?P<sweep>\d{{1,10}})\s+src:\s*{_MAC}\s+sec:\s*(?P<sector>\d{{1,3}})\s+"
    r"cdown:\s*\d+\s+dir:\s*(?P<direction>[01])\s+snr:\s*[-\d.]+\s*dB\s*"
    r"\(0x(?P<snr>[0-9a-f]{8}|[0-9a-f]{4})\)(?:\s+tmstmp:\s*\d+)?\s*\]",
    re.IGNORECASE,
)
_OLD_ENTRY = re.compile(
    r"\[\s*sec:\s*(?P<sector>\d{1,3})\s+rssi:\s*(?P<rssi>-?\d{1,10})\s+"
    rf"snr:\s*(?P<snr>-?\d{{1,10}})\s*qdB\s*\(\s*-?\d+\s*dB\)\s+src:\s*{_MAC}\s*\]",
    re.IGNORECASE,
)
_ENTRY_WORDS = re.compile(r"\b(?:src|sec|cdown|rssi|snr):")
_UNUSED = "00:00:00:00:00:00"
_NO_SNR = -0x8000
_BUILDS = {"new": "5-2-0_18", "old": "4-1-0_55"}
"""The sweep_info firmware that goes with the driver that prints each form."""


class Frame(NamedTuple):
    """One sweep frame that a station decoded.

    `number` is the frame counter when it arrived. `direction` is 0 from a sweep's initiator and 1
    from its responder; the old form does not say. `snr_db` is None if the firmware took no reading.
    """

    number: int
    sweep: int
    sender: str
    sector: int
    antenna: int
    direction: int | None
    snr_db: float | None


@dataclass(frozen=True)
class SweepLog:
    """The frames of one or more dumps, oldest first, and the counters of the last.

    `damaged` counts lines that look like entries but cannot be read. Frames before such a line
    may be numbered too high, which would make old readings look new.
    """

    form: Literal["new", "old"]
    sweep_count: int
    frame_count: int
    frames: tuple[Frame, ...]
    damaged: int = 0

    @property
    def senders(self) -> list[str]:
        """The addresses heard, the most frequent first."""
        return [mac for mac, _ in Counter(frame.sender for frame in self.frames).most_common()]


def looks_like(text: str) -> bool:
    """Tell from the start of a file whether it is a sweep log."""
    return "Sector Sweep Dump" in text or any(
        pattern.search(text) for pattern in (_COUNTERS, _NEW_ENTRY, _OLD_ENTRY)
    )


def form_of(text: str) -> Literal["new", "old"] | None:
    """Tell the driver by its entries, unused ones included."""
    return "old" if _OLD_ENTRY.search(text) else "new" if _NEW_ENTRY.search(text) else None


def install_advice(form: str | None) -> str:
    """Say which firmware to install, for the driver that prints this form."""
    build = _BUILDS.get(form or "") or (
        f"{_BUILDS['new']} (for image v0.2; {_BUILDS['old']} for v0.1)"
    )
    return f"install nexmon-arc's sweep_info {build} as /lib/firmware/wil6210.fw and reboot"


def read_log(path: PathLike) -> SweepLog:
    """Read a saved log, and refuse one that is implausible."""
    with naming(path):
        log = parse(read_text(path, MAX_FILE_BYTES))
        check_plausible(log)
    return log


def parse(text: str) -> SweepLog:
    """Parse a dump, or several in a row from one station. Other lines are passed over."""
    if not looks_like(text):
        raise InputError("is not a sweep log: it has no 'Sector Sweep Dump' and no entry of one")
    dumps: list[tuple[re.Match[str] | None, list[re.Match[str]]]] = [(None, [])]
    damaged = 0
    for line in text.splitlines():
        if counters := _COUNTERS.search(line):
            dumps.append((counters, []))
        elif entries := [*_NEW_ENTRY.finditer(line), *_OLD_ENTRY.finditer(line)]:
            dumps[-1][1].extend(entry for entry in entries if entry["sender"] != _UNUSED)
        elif _ENTRY_WORDS.search(line):
            damaged += 1
    forms = {entry.re for _, entries in dumps for entry in entries}
    if len(forms) > 1:
        raise InputError("mixes the entries of two firmware versions; keep one station to a file")
    if damaged and not forms:
        raise InputError(f"its entries are in neither of the two known forms. {_mismatch(None)}")

    frames: list[Frame] = []
    sweep_count = frame_count = 0
    for counters, entries in dumps:
        before = frame_count
        if counters is None:
            frame_count = len(entries)
        else:  # The driver prints unsigned counters as signed.
            sweep_count, frame_count = (int(counters[k]) % 2**32 for k in ("sweeps", "frames"))
        if frame_count < before:
            raise InputError(
                "its frame counter goes backwards, so it joins dumps from different stations or "
                "from both sides of a restart; keep one run of one station to a file"
            )
        first = frame_count - len(entries) + 1
        frames.extend(
            _frame(number, entry)
            for number, entry in enumerate(entries, first)
            if not frames or number > before
        )
    if _OLD_ENTRY in forms or (not forms and form_of(text) == "old"):
        return SweepLog("old", sweep_count, frame_count, _number_sweeps(frames), damaged)
    return SweepLog("new", sweep_count, frame_count, tuple(frames), damaged)


def _frame(number: int, entry: re.Match[str]) -> Frame:
    antenna, sector = divmod(int(entry["sector"]), 64)
    sender = entry["sender"].lower()
    if entry.re is _OLD_ENTRY:
        snr_db = int(entry["snr"]) / 4 if int(entry["rssi"]) else None
        return Frame(number, 0, sender, sector, antenna, None, snr_db)
    # The decimal text is wrong below zero. The hex value is a signed count of 1/16 dB.
    steps = (int(entry["snr"], 16) + 0x8000) % 0x10000 - 0x8000
    snr_db = None if steps == _NO_SNR else steps / 16
    direction = int(entry["direction"])
    return Frame(number, int(entry["sweep"]), sender, sector, antenna, direction, snr_db)


def _number_sweeps(frames: Sequence[Frame]) -> tuple[Frame, ...]:
    """The old form has no sweep numbers, but a sweep sends its sectors in rising order."""
    numbered, sweep = [], 0
    for index, frame in enumerate(frames):
        last = frames[index - 1]
        sweep += not index or frame.sender != last.sender or frame.sector <= last.sector
        numbered.append(frame._replace(sweep=sweep))
    return tuple(numbered)


def split_sweeps(frames: Iterable[Frame], sender: str) -> list[list[Frame]]:
    """Group one sender's frames into sweeps, oldest first.

    The firmware can give two sweeps one number if it misses the end of the first and the start of
    the second, so a change of direction or antenna, or a repeated sector, also starts a sweep.
    """
    sweeps: list[list[Frame]] = []
    key = None
    for frame in frames:
        if frame.sender != sender:
            continue
        previous, key = key, (frame.sweep, frame.direction, frame.antenna)
        if key != previous or any(frame.sector == earlier.sector for earlier in sweeps[-1]):
            sweeps.append([])
        sweeps[-1].append(frame)
    return sweeps


def snr_by_sector(sweep: Iterable[Frame]) -> dict[int, float | None]:
    """Return one sweep's SNRs in dB, with None for a frame that has none or an impossible one."""
    low, high = PLAUSIBLE_SNR_DB
    return {f.sector: f.snr_db if low <= (f.snr_db or 0) <= high else None for f in sweep}


def without_cut_sweep(frames: Sequence[Frame]) -> list[Frame]:
    """Drop the oldest sweep of a full ring, whose lost start would pass for weak sectors."""
    if len(frames) < RING_ENTRIES:
        return list(frames)
    return list(dropwhile(lambda frame: frame.sweep == frames[0].sweep, frames))


def check_plausible(log: SweepLog) -> None:
    """Refuse a log that is well formed but cannot be a measurement, and name the likely cause."""
    readings = [frame for frame in log.frames if frame.snr_db is not None]
    values = [frame.snr_db for frame in log.frames if frame.snr_db is not None]
    low, high = PLAUSIBLE_SNR_DB
    wild = [value for value in values if not low <= value <= high]
    senders = log.senders
    scattered = 2 * len(set(wild)) > len(log.frames)
    uniform = len({frame[1:] for frame in log.frames}) == 1 and log.form == "new"
    if len(log.frames) >= 32 and (scattered or uniform):
        raise InputError(
            "the sweep log is implausible: it shows memory that holds no log. The likely cause "
            f"is the stock firmware; {install_advice(log.form)}"
        )
    fault = ""
    if 10 * len(wild) > len(values):
        fault = f"it reports an SNR of {Counter(wild).most_common(1)[0][0]:g} dB"
    elif len(set(values)) == 1 and len({frame.sector for frame in readings}) >= 8:
        fault = f"every sector reads exactly {values[0]:g} dB"
    elif len(senders) > max(16, len(log.frames) // 4):
        fault = f"its {len(log.frames)} entries come from {len(senders)} different addresses"
    elif len(log.frames) >= 32 and not values:
        fault = "none of its entries holds an SNR"
    if fault:
        raise InputError(f"the sweep log is implausible: {fault}. {_mismatch(log.form)}")


def _mismatch(form: str | None) -> str:
    return f"The likely cause is a driver and firmware that do not match; {install_advice(form)}"


def describe(log: SweepLog) -> list[dict[str, object]]:
    """Summarise each sender and direction as JSON values, the most heard sender first."""
    rows: list[dict[str, object]] = []
    for sender in log.senders:
        sweeps = split_sweeps(log.frames, sender)
        for direction in dict.fromkeys(sweep[0].direction for sweep in sweeps):
            chosen = [sweep for sweep in sweeps if sweep[0].direction == direction]
            frames = [frame for sweep in chosen for frame in sweep]
            values = [frame.snr_db for frame in frames if frame.snr_db is not None]
            rows.append(
                {
                    "sender": sender,
                    "role": {0: "initiator", 1: "responder", None: "unknown"}[direction],
                    "sweeps": len(chosen),
                    "frames": len(frames),
                    "sectors": sorted({frame.sector for frame in frames}),
                    "min_snr_db": min(values, default=None),
                    "max_snr_db": max(values, default=None),
                }
            )
    return rows
