"""Raw SNR readings of probe beams: what a measurement consists of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hwcast.model.beam import OFF, phasors
from hwcast.model.types import ComplexArray, FloatArray, IntArray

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


def probe_weights(probes: IntArray, levels: int) -> ComplexArray:
    """Turn rows of phase indices, or `OFF`, into unit-norm beams."""
    active = (probes != OFF).sum(axis=-1, keepdims=True)
    return np.asarray(phasors(probes, levels) / np.sqrt(active))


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
        (probes, antennas) phase indices out of `levels`, or `OFF`, in the order sent.
    snr_db
        (stations, probes, repeats), padded with NaN.
    missing
        (stations, probes): the sweeps that lacked the probe, as below the floor or lost.
    """

    names: tuple[str, ...]
    probes: IntArray
    levels: int
    snr_db: FloatArray
    missing: IntArray

    @classmethod
    def from_sweeps(
        cls,
        heard: Mapping[str, Sequence[Sweep]],
        sector_ids: Sequence[int],
        probes: IntArray,
        levels: int,
    ) -> Self:
        """Collect each station's sweeps, during which `sector_ids` held `probes`."""
        tables, missing = zip(*(tabulate(s, sector_ids) for s in heard.values()), strict=True)
        return cls(tuple(heard), probes, levels, np.stack(_padded(tables)), np.stack(missing))

    @property
    def weights(self) -> ComplexArray:
        """The probes as (probes, antennas) unit-norm beams."""
        return probe_weights(self.probes, self.levels)

    @cached_property
    def usable_db(self) -> FloatArray:
        """`snr_db` without its outliers."""
        return without_outliers(self.snr_db)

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
        return replace(
            self, names=tuple(names), snr_db=self.snr_db[rows], missing=self.missing[rows]
        )

    def then(self, later: Self) -> Self:
        """Append a later round. Stations that have dropped out of it are left out altogether."""
        earlier = self.only(later.names)
        return replace(
            later,
            probes=np.concatenate([earlier.probes, later.probes]),
            snr_db=np.concatenate(_padded([earlier.snr_db, later.snr_db]), axis=1),
            missing=np.concatenate([earlier.missing, later.missing], axis=1),
        )


def _padded(tables: Sequence[FloatArray]) -> list[FloatArray]:
    """Give the tables' last axes one length."""
    repeats = max(1, *(table.shape[-1] for table in tables))
    padded = [np.full((*table.shape[:-1], repeats), np.nan) for table in tables]
    for target, table in zip(padded, tables, strict=True):
        target[..., : table.shape[-1]] = table
    return padded
