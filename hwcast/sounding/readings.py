"""Raw readings of probe beams: what a measurement consists of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hwcast.model.errors import InputError
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray

Sweep = Mapping[int, float | None]
"""One sweep as a station heard it: the SNR in dB by sector ID, or None for a frame without one."""

TYPICAL_NOISE_DB = 0.7
"""The standard deviation of one reading, assumed until repeats show otherwise."""
OUTLIER_DB = 7.0


def without_outliers(snr_db: FloatArray) -> FloatArray:
    """Blank each reading that lies far from the median of its repeats, along the last axis."""
    middle = np.maximum(np.isfinite(snr_db).sum(axis=-1, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(np.sort(snr_db), middle, axis=-1)
    return np.where(np.abs(snr_db - median) > OUTLIER_DB, np.nan, snr_db)


def tabulate(sweeps: Sequence[Sweep], sector_ids: Sequence[int]) -> tuple[FloatArray, IntArray]:
    """Return (sectors, sweeps) SNRs with NaN for none, and how often each sector was missing."""
    snr_db = np.array([[sweep.get(i) for sweep in sweeps] for i in sector_ids], dtype=np.float64)
    missing = np.array([sum(i not in sweep for sweep in sweeps) for i in sector_ids], np.int64)
    return snr_db.reshape(len(sector_ids), len(sweeps)), missing


def mean_db(snr_db: FloatArray) -> FloatArray:
    """Average the readings along the last axis. Where there are none, the result is -inf."""
    count = np.isfinite(snr_db).sum(axis=-1)
    return np.where(count > 0, np.nansum(snr_db, axis=-1) / np.maximum(count, 1), -np.inf)


@dataclass(frozen=True, eq=False)
class Readings:
    """What each station reported for each probe.

    Attributes
    ----------
    probes
        (probes, antennas): the weights x that were radiated, as in `Beam.weights`, in the order
        sent. They are never rescaled: a station with channel h got the field h · x.
    level_db
        (stations, probes, repeats) on any fixed scale, padded with NaN.
    missing
        (stations, probes): how often the probe was sent and not heard, as below the floor or lost.
    phase_deg
        Shaped like `level_db`, where a station reads complex fields; otherwise NaN, or None.
    """

    names: tuple[str, ...]
    probes: ComplexArray
    level_db: FloatArray
    missing: IntArray
    phase_deg: FloatArray | None = None

    @classmethod
    def of(cls, names: Sequence[str], probes: ArrayLike, values: ArrayLike) -> Self:
        """Wrap (stations, probes) or (stations, probes, repeats) values; NaN is not heard.

        Real values are dB, and complex ones are fields.
        """
        weights, table = np.asarray(probes, dtype=np.complex128), np.asarray(values)
        table = table[..., None] if table.ndim == 2 else table
        if table.ndim != 3 or table.shape[:2] != (len(names), len(weights)):
            raise InputError(
                f"readings of shape {np.shape(values)} do not fit {len(names)} stations and "
                f"{len(weights)} probes"
            )
        phase_deg = None
        if np.iscomplexobj(table):
            with np.errstate(divide="ignore"):
                table, phase_deg = 20 * np.log10(np.abs(table)), np.angle(table, deg=True)
        table = table.astype(np.float64)
        unheard = ~np.isfinite(table)
        level_db = np.where(unheard, np.nan, table)
        return cls(tuple(names), weights, level_db, unheard.sum(axis=2), phase_deg)

    @classmethod
    def from_sweeps(
        cls, heard: Mapping[str, Sequence[Sweep]], sector_ids: Sequence[int], probes: ArrayLike
    ) -> Self:
        """Collect each station's sweeps, during which `sector_ids` radiated `probes`."""
        tables, missing = zip(*(tabulate(s, sector_ids) for s in heard.values()), strict=True)
        weights = np.asarray(probes, dtype=np.complex128)
        return cls(tuple(heard), weights, np.stack(_padded(tables)), np.stack(missing))

    @property
    def phases_deg(self) -> FloatArray:
        """`phase_deg`, with NaN in place of None and of readings that are not usable."""
        known = np.nan if self.phase_deg is None else self.phase_deg
        return np.where(np.isfinite(self.usable_db), known, np.nan)

    @property
    def coherent(self) -> BoolArray:
        """Which stations read complex fields."""
        return np.asarray(np.isfinite(self.phases_deg).any(axis=(1, 2)))

    @cached_property
    def usable_db(self) -> FloatArray:
        """`level_db` without its outliers."""
        return without_outliers(self.level_db)

    @property
    def counts(self) -> IntArray:
        """(stations, probes): how many usable readings there are."""
        return np.asarray(np.isfinite(self.usable_db).sum(axis=2))

    @property
    def noise_db(self) -> FloatArray:
        """Each station's standard deviation of one reading, from its repeats."""
        spread = np.nansum((self.usable_db - mean_db(self.usable_db)[..., None]) ** 2, axis=(1, 2))
        freedom = np.maximum(self.counts - 1, 0).sum(axis=1)
        prior_freedom = 8
        variance = (spread + prior_freedom * TYPICAL_NOISE_DB**2) / (freedom + prior_freedom)
        return np.asarray(np.sqrt(variance))

    def hearing(self) -> Self:
        """Return the stations that heard at least one probe."""
        return self.only([name for name, n in zip(self.names, self.counts, strict=True) if n.any()])

    def only(self, names: Sequence[str]) -> Self:
        """Return these stations."""
        rows = [self.names.index(name) for name in names]
        return replace(self._cut(np.s_[rows]), names=tuple(names))

    def part(self, probes: slice | IntArray) -> Self:
        """Return these probes."""
        return replace(self._cut(np.s_[:, probes]), probes=self.probes[probes])

    def then(self, later: Self) -> Self:
        """Append a later round. Stations that have dropped out of it are left out altogether."""
        both = self.only(later.names), later
        phase_deg = None
        if any(each.phase_deg is not None for each in both):
            phase_deg = np.concatenate(_padded([each.phases_deg for each in both]), axis=1)
        return type(self)(
            later.names,
            np.concatenate([each.probes for each in both]),
            np.concatenate(_padded([each.level_db for each in both]), axis=1),
            np.concatenate([each.missing for each in both], axis=1),
            phase_deg,
        )

    def _cut(self, index: Any) -> Self:
        phase_deg = None if self.phase_deg is None else self.phase_deg[index]
        return replace(
            self, level_db=self.level_db[index], missing=self.missing[index], phase_deg=phase_deg
        )


def _padded(tables: Sequence[FloatArray]) -> list[FloatArray]:
    """Give the tables' last axes one length."""
    repeats = max(1, *(table.shape[-1] for table in tables))
    padded = [np.full((*table.shape[:-1], repeats), np.nan) for table in tables]
    for target, table in zip(padded, tables, strict=True):
        target[..., : table.shape[-1]] = table
    return padded
