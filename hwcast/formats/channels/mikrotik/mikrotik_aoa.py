"""The `[AOA]` lines that IMDEA's research driver logs on a MikroTik wAP 60G.

Layouts are from IMDEANetworksWNG/Mikrotik-researcher-tools and MikroTik-mD-Track. Element n of
the result is entry n + 1 of a measurement.
"""

import re
from dataclasses import dataclass

import numpy as np

from hwcast.channels.importing.adjustments import ARBITRARY, SCALE
from hwcast.channels.importing.phase_jumps import steady_phases
from hwcast.formats.channels.read_options import Request
from hwcast.formats.sample import Sample
from hwcast.formats.tables.table_rows import text_blocks
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.files import naming
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import ComplexArray, IntArray, PathLike

OPTIONS = ("calibration",)
ELEMENTS = 32
USABLE = 30
"""The last two entries return random phases."""

_MARK = re.compile(r"\[AOA\]\s*Measurement:", re.I)
_FIELDS = 8 + 2 * ELEMENTS
_PHASE_STEPS = 1024
_MAC = re.compile(r"[0-9a-f]{2}(?::[0-9a-f]{2}){5}")
_COUNTS = re.compile(r"[0-9]{1,9}(?:,[0-9]{1,9})*")


@dataclass(frozen=True)
class AoaLog:
    """Each peer's (readings, 64) phases then magnitudes, and why other lines were left out."""

    readings: dict[str, IntArray]
    skipped: dict[str, int]


def recognises(sample: Sample) -> bool:
    """Whether the file holds such lines. A kernel log may begin with anything."""
    return sample.mentions(b"[aoa]") and sample.mentions(b"measurement:")


def read_channels(path: PathLike, request: Request) -> Csi:
    """Return one user per peer, with the request's calibration."""
    from hwcast.formats.channels.mikrotik.mikrotik_calibration import read_calibration

    profile, _, options = request
    if (
        profile is not None
        and profile.device not in (None, "mikrotik")
        and not options.any_antennas
    ):
        warn(
            f"{path}: was measured on a MikroTik, so its beams will not suit profile "
            f"{profile.name}'s hardware. Give --profile mikrotik-wap60g."
        )
    offsets = None if options.calibration is None else read_calibration(options.calibration)
    return read_csi(path, offsets)


def read_log(path: PathLike) -> AoaLog:
    """Collect the good readings from a kernel log, each once."""
    peers: dict[str, dict[str, IntArray]] = {}
    skipped: dict[str, list[int]] = {}
    lines = (line for block in text_blocks(path) for line in block.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines, 1):
        if mark := _MARK.search(line):
            fields = [field.strip() for field in line[mark.end() :].strip(' \t",\0\x1a').split(",")]
            fault = _fault(fields)
            if fault is None and fields[1] in peers.setdefault(fields[2].lower(), {}):
                fault = "repeated"
            if fault is None:
                peers[fields[2].lower()][fields[1]] = np.array(fields[8:], dtype=np.int64)
                check_csi_size(len(peers), 1, 1, ELEMENTS)
            else:
                skipped.setdefault(fault, []).append(number)
    reasons = ", ".join(f"{len(n):,} {why} (first at line {n[0]})" for why, n in skipped.items())
    if not peers:
        raise InputError(f"{path}: has no usable [AOA] measurement: {reasons or 'none is logged'}")
    if skipped:
        log.info(f"{path}: left out measurements: {reasons}.")
    return AoaLog(
        {peer: np.array(list(rows.values()), dtype=np.int64) for peer, rows in peers.items()},
        {why: len(lines) for why, lines in skipped.items()},
    )


def read_csi(path: PathLike, calibration: ComplexArray | None = None) -> Csi:
    """Return one user per peer, with `calibration`'s unit phasors divided out."""
    readings = read_log(path).readings
    channels = np.zeros((len(readings), ELEMENTS), dtype=np.complex128)
    for row, (peer, values) in zip(channels, readings.items(), strict=True):
        steady = steady_phases(np.radians(values[:, :USABLE] * 360 / _PHASE_STEPS))
        row[:USABLE] = np.median(values[:, ELEMENTS:][:, :USABLE], axis=0) * steady.phasors
        if steady.doubtful.any():
            warn(
                f"{path}: with {len(values):,} readings of {peer}, the phases of "
                f"{steady.doubtful.sum()} elements may be a jump off. Log a few hundred readings."
            )
    if calibration is not None:
        channels /= calibration
    with naming(path):
        return Csi.from_array(
            channels,
            names=tuple(readings),
            description=f"MikroTik [AOA] log, {'un' * (calibration is None)}calibrated",
            metadata={SCALE: ARBITRARY},
        )


def _fault(fields: list[str]) -> str | None:
    if len(fields) > 6 and (fields[0] != "0" or fields[6] != "0"):
        return "failed"
    if len(fields) != _FIELDS or not _MAC.fullmatch(fields[2].lower()):
        return "damaged"
    if not _COUNTS.fullmatch(",".join(fields[8:])):
        return "damaged"
    if max(map(int, fields[8 : 8 + ELEMENTS])) >= _PHASE_STEPS:
        return "damaged"
    return None if any(map(int, fields[8 + ELEMENTS :])) else "failed"
