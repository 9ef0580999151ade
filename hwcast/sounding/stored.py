"""Recovered channels as CSI that carries its raw readings, so that recovery can be rerun."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hwcast.model.beam import OFF
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.limits import MAX_PHASE_LEVELS
from hwcast.model.schema import Schema, check_version
from hwcast.sounding.prior import Memory
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import Estimate

FORMAT = "hwcast-readings"
FORMAT_VERSION = 1
DEAF = "it heard none of the probes"
_MEMORY_FIELDS = ("channels", "covariance", "errors", "error_covariance")


class _Header(Schema):
    stations: tuple[str, ...] = Field(min_length=1)
    phase_levels: int = Field(ge=2, le=MAX_PHASE_LEVELS)
    remembered: tuple[str, ...] = ()


def to_csi(
    readings: Readings,
    estimate: Estimate,
    memory: Memory | None,
    *,
    simulated: bool,
    absent: Mapping[str, str],
    **metadata: Any,
) -> Csi:
    """Wrap an estimate made from these readings and memory. docs/measure.md has the layout."""
    names = estimate.memory.names
    header = _Header(
        stations=readings.names,
        phase_levels=readings.levels,
        remembered=memory.names if memory else (),
    )
    attachments: dict[str, NDArray[Any]] = {
        "readings_probes": readings.probes,
        "readings_snr_db": readings.snr_db,
        "readings_missing": readings.missing,
    }
    if memory is not None:
        attachments |= {f"memory_{name}": getattr(memory, name) for name in _MEMORY_FIELDS}
    columns = (estimate.heard, readings.only(names).noise_db, estimate.held_out_error_db)
    fits = {
        name: {
            "heard": int(n),
            "noise_db": float(noise),
            "error_db": float(error) if np.isfinite(error) else None,
            "poor": bool(p),
        }
        for name, n, noise, error, p in zip(names, *columns, estimate.poor, strict=True)
    }
    deaf = {name: DEAF for name in readings.names if name not in names}
    return Csi.from_array(
        estimate.channels,
        names=names,
        simulated=simulated,
        description=f"recovered from the SNRs of {len(readings.probes)} probes",
        metadata={
            **metadata,
            "readings": {
                "format": FORMAT,
                "version": FORMAT_VERSION,
                **header.model_dump(mode="json"),
            },
            "probes": len(readings.probes),
            "fit": fits,
            "absent": {**absent, **deaf},
        },
        attachments=attachments,
    )


def from_csi(csi: Csi) -> tuple[Readings, Memory | None]:
    """Return the readings and the memory that `to_csi` stored."""
    document = csi.metadata.get("readings")
    if not isinstance(document, dict):
        raise InputError("holds no raw readings; only the .h5 files of measure and loop do")
    check_version(document, FORMAT, FORMAT_VERSION)
    header = _Header.parse({k: v for k, v in document.items() if k not in ("format", "version")})
    stations, antennas = len(header.stations), csi.tx_antennas

    def stored(name: str, kinds: str, *shape: int | None) -> NDArray[Any]:
        values = csi.attachments.get(name)
        if (
            values is None
            or values.dtype.kind not in kinds
            or values.ndim != len(shape)
            or any(
                size not in (None, n) or not n for size, n in zip(shape, values.shape, strict=True)
            )
        ):
            raise InputError(f"its attachment {name} is missing, or does not fit its readings")
        return values

    probes = stored("readings_probes", "i", None, antennas).astype(np.int64)
    snr_db = stored("readings_snr_db", "f", stations, len(probes), None).astype(np.float64)
    missing = stored("readings_missing", "iu", stations, len(probes)).astype(np.int64)
    if probes.min() < OFF or probes.max() >= header.phase_levels or (probes == OFF).all(1).any():
        raise InputError("its readings_probes must be phase indices or -1, with some element on")
    if (np.abs(snr_db) > 300).any() or missing.min() < 0 or len(set(header.stations)) < stations:
        raise InputError("its readings hold SNRs beyond ±300 dB, negative counts or a name twice")
    readings = Readings(header.stations, probes, header.phase_levels, snr_db, missing)
    if not (count := len(header.remembered)):
        return readings, None
    shapes = (count, antennas), (count, antennas, antennas), (antennas,), (antennas, antennas)
    parts = [stored(f"memory_{n}", "c", *s) for n, s in zip(_MEMORY_FIELDS, shapes, strict=True)]
    if not all(np.isfinite(part).all() and part.any() for part in parts):
        raise InputError("its memory_* attachments hold NaN, infinite or only zero values")
    if min(np.linalg.eigvalsh(part).min() for part in parts[1::2]) <= 0:
        raise InputError("its memory_* covariances are not positive definite")
    return readings, Memory(header.remembered, *parts)
