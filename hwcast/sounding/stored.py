"""Recovered channels as CSI that carries its raw readings, so that recovery can be rerun.

The CSI's metadata:

    readings            `format`, `version`, `stations`, and those `remembered` by a warm start
    probes              their count
    fit                 `heard`, `noise_db`, `error_db` and `poor`, by station
    absent              why each missing station is left out
    access_point, urls  the device's address, and each station's URL

Its attachments:

    readings_weights    (probes, elements): the complex weights sent
    readings_level_db   (stations, probes, repeats), padded with NaN
    readings_phase_deg  the same, for complex readings only
    readings_missing    (stations, probes): how often the probe went unheard
    memory_*            after a warm start, the earlier estimate

Version 1 has phase indices in `readings_probes`, and levels in `readings_snr_db`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hwcast.model.beam import OFF, phasors
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.support.limits import MAX_PHASE_LEVELS
from hwcast.model.support.schema import Schema, check_version
from hwcast.model.support.types import ComplexArray
from hwcast.sounding.fitting.prior import Memory
from hwcast.sounding.readings import Readings
from hwcast.sounding.recovery import Estimate

FORMAT = "hwcast-readings"
FORMAT_VERSION = 2
DEAF = "it heard none of the probes"
_MEMORY_FIELDS = ("channels", "covariance", "errors", "error_covariance")


class _Header(Schema):
    stations: tuple[str, ...] = Field(min_length=1)
    remembered: tuple[str, ...] = ()


class _HeaderVersion1(_Header):
    phase_levels: int = Field(ge=2, le=MAX_PHASE_LEVELS)


def to_csi(
    readings: Readings,
    estimate: Estimate,
    memory: Memory | None,
    *,
    simulated: bool,
    absent: Mapping[str, str],
    **metadata: Any,
) -> Csi:
    """Wrap an estimate made from these readings and memory."""
    names = estimate.memory.names
    header = _Header(stations=readings.names, remembered=memory.names if memory else ())
    attachments: dict[str, NDArray[Any]] = {
        "readings_weights": readings.probes,
        "readings_level_db": readings.level_db,
        "readings_missing": readings.missing,
    }
    if readings.phase_deg is not None:
        attachments["readings_phase_deg"] = readings.phase_deg
    if memory is not None:
        attachments |= {f"memory_{name}": getattr(memory, name) for name in _MEMORY_FIELDS}
    columns = (estimate.heard, estimate.noise_db, estimate.held_out_error_db)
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
        description=f"recovered from the readings of {len(readings.probes)} probes",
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
    schema = _HeaderVersion1 if document["version"] == 1 else _Header
    header = schema.parse({k: v for k, v in document.items() if k not in ("format", "version")})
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

    if isinstance(header, _HeaderVersion1):
        probes = _weights_of_phases(stored("readings_probes", "i", None, antennas), header)
        level_db = stored("readings_snr_db", "f", stations, len(probes), None)
    else:
        probes = stored("readings_weights", "c", None, antennas).astype(np.complex128)
        level_db = stored("readings_level_db", "f", stations, len(probes), None)
    missing = stored("readings_missing", "iu", stations, len(probes)).astype(np.int64)
    phase_deg = None
    if "readings_phase_deg" in csi.attachments:
        phase_deg = stored("readings_phase_deg", "f", *level_db.shape).astype(np.float64)
    if not np.isfinite(probes).all():
        raise InputError("its readings_weights hold NaN or infinite values")
    if (np.abs(level_db) > 300).any() or missing.min() < 0 or len(set(header.stations)) < stations:
        raise InputError("its readings hold levels beyond ±300 dB, negative counts or a name twice")
    readings = Readings(header.stations, probes, level_db.astype(np.float64), missing, phase_deg)
    if not (count := len(header.remembered)):
        return readings, None
    shapes = (count, antennas), (count, antennas, antennas), (antennas,), (antennas, antennas)
    parts = [stored(f"memory_{n}", "c", *s) for n, s in zip(_MEMORY_FIELDS, shapes, strict=True)]
    if not all(np.isfinite(part).all() and part.any() for part in parts):
        raise InputError("its memory_* attachments hold NaN, infinite or only zero values")
    if min(np.linalg.eigvalsh(part).min() for part in parts[1::2]) <= 0:
        raise InputError("its memory_* covariances are not positive definite")
    return readings, Memory(header.remembered, *parts)


def _weights_of_phases(phases: NDArray[Any], header: _HeaderVersion1) -> ComplexArray:
    """Version 1 held phase indices, of beams at equal total power."""
    on = phases != OFF
    if phases.min() < OFF or phases.max() >= header.phase_levels or not on.any(axis=1).all():
        raise InputError("its readings_probes must be phase indices or -1, with some element on")
    weights = phasors(phases.astype(np.int64), header.phase_levels)
    return np.asarray(weights / np.sqrt(on.sum(axis=1, keepdims=True)))
