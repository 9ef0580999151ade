"""How well each station hears the sectors that the access point holds now."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hwcast.model.support.types import FloatArray, IntArray
from hwcast.sounding.readings import Sweep, mean_db, tabulate, without_outliers

LEAST_KEPT = 4


@dataclass(frozen=True, eq=False)
class Survey:
    """The sectors that any station heard, which are thus known to be swept.

    `snr_db` is the (stations, sectors) mean of `counts` readings, or -inf if there were none.
    """

    names: tuple[str, ...]
    sector_ids: tuple[int, ...]
    snr_db: FloatArray
    counts: IntArray

    @classmethod
    def of(cls, heard: Mapping[str, Sequence[Sweep]]) -> Self:
        ids = sorted({n for sweeps in heard.values() for sweep in sweeps for n in sweep})
        tables = [without_outliers(tabulate(sweeps, ids)[0]) for sweeps in heard.values()]
        counts = np.array([np.isfinite(table).sum(axis=1) for table in tables])
        return cls(tuple(heard), tuple(ids), np.array([mean_db(t) for t in tables]), counts)

    def level(self, name: str, sector_id: int | None) -> tuple[float, int]:
        """Return a station's mean SNR under a sector, and the number of readings behind it."""
        if sector_id not in self.sector_ids:
            return -np.inf, 0
        cell = self.names.index(name), self.sector_ids.index(sector_id)
        return float(self.snr_db[cell]), int(self.counts[cell])

    def best_for(self, names: Collection[str], excluded: Collection[int] = ()) -> int | None:
        """Return the sector that reaches most of these stations, and the worst of them best."""
        rows = self.snr_db[[name in names for name in self.names]]

        def merit(sector_id: int) -> tuple[int, float]:
            column = rows[:, self.sector_ids.index(sector_id)]
            reached = column[np.isfinite(column)]
            return len(reached), reached.min(initial=np.inf)

        return max((n for n in self.sector_ids if n not in excluded), key=merit, default=None)

    def spare(self, in_use: Collection[int | None]) -> list[int]:
        """Return the sectors that the link can do without, the least useful first.

        That leaves those `in_use`, each station's best, the group's best, and some more if these
        are fewer than `LEAST_KEPT`.
        """
        groups = [self.names, *([name] for name in self.names)]
        needed = {*in_use, *(self.best_for(group) for group in groups)}
        order = np.argsort(self.snr_db.max(axis=0), kind="stable")
        spare = [self.sector_ids[n] for n in order if self.sector_ids[n] not in needed]
        return spare[: max(len(self.sector_ids) - LEAST_KEPT, 0)]
