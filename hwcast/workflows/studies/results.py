"""A study's results as tables: one row per cell, and means with confidence intervals."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hwcast.formats.documents.study_results import Labels, Record
from hwcast.formats.documents.study_toml import Grid, Study
from hwcast.formats.tables.csv_text import write_csv
from hwcast.model.scoring import power_db
from hwcast.model.support.files import write_atomic
from hwcast.model.support.wording import counted

CONFIDENCE = 0.95
MAX_ROWS_SHOWN = 16
METRICS = ("min_snr", "min_snr_db", "sum_se_bps_hz", "time_s")
OUTPUT_NAMES = ("results.csv", "summary.csv", *(f"{metric}.png" for metric in METRICS))
COLUMNS = {*Grid.model_fields, *METRICS, "transmitter", "solver", "channels", "simulated"}
COLUMNS |= {"realization", "realizations"}
"""Those that are not a solver's settings."""
_DEPENDENT = ("rf_chains", "max_active", "phase_levels", "transmitter", "rx_antennas", "antennas")

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class StudyResults:
    """What a study found.

    Attributes
    ----------
    rows
        One per finished cell, as in results.csv.
    summary
        One per setup and solver, as in summary.csv: its labels, `realizations`, and for each
        metric the mean and `…_ci95`, the half-width of its 95% confidence interval.
    factors
        The labels that tell the summary's rows apart.
    missing
        How many of the study's cells have no result.
    """

    study: Study
    folder: Path
    rows: list[Row]
    summary: list[Row]
    factors: list[str]
    missing: int

    @classmethod
    def of(
        cls,
        study: Study,
        folder: Path,
        cells: Sequence[tuple[Labels, Labels, Record]],
        missing: int,
    ) -> Self:
        """Tabulate (labels of the group, labels of the realization, result) triples."""
        names = _columns(group for group, _, _ in cells)
        rows: list[Row] = []
        groups: dict[tuple[Any, ...], list[Row]] = {}
        for group, sample, record in cells:
            row: Row = {name: group.get(name) for name in names} | sample
            row |= {"min_snr": record.min_snr, "min_snr_db": float(power_db(record.min_snr))}
            row |= {"sum_se_bps_hz": record.sum_se_bps_hz, "time_s": record.time_s}
            rows.append(row)
            groups.setdefault(tuple(row[name] for name in names), []).append(row)
        summary = []
        for labels, members in groups.items():
            line: Row = dict(zip(names, labels, strict=True))
            line["realizations"] = len(members)
            line["simulated"] = any(member["simulated"] for member in members)
            for metric in METRICS:
                line[metric], line[f"{metric}_ci95"] = mean_interval([m[metric] for m in members])
            summary.append(line)
        return cls(study, folder, rows, summary, distinguishing(summary, names), missing)

    def __repr__(self) -> str:
        names = list(dict.fromkeys([*self.factors, "solver"]))
        lines = [[*names, "min_snr_db"]]
        for row in self.summary[:MAX_ROWS_SHOWN]:
            error = row["min_snr_db_ci95"]
            mean = f"{row['min_snr_db']:.2f}" + f" ± {error:.2f}" * math.isfinite(error)
            lines.append(["" if row[name] is None else str(row[name]) for name in names] + [mean])
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        if (rest := len(self.summary) - MAX_ROWS_SHOWN) > 0:
            table.append(f"… and {rest:,} more in .summary")
        cells = counted(len(self.rows), "simulated " * self.simulated + "cell")
        cells += f", {self.missing:,} missing" * bool(self.missing)
        return "\n".join([f"<StudyResults {self.study.name}: {cells}, in {self.folder}>", *table])

    @property
    def simulated(self) -> bool:
        return any(row["simulated"] for row in self.summary)

    def write_tables(self) -> None:
        for name, table in (("results.csv", self.rows), ("summary.csv", self.summary)):
            text = write_csv(list(table[0]), [list(row.values()) for row in table])
            write_atomic(self.folder / name, text)


def mean_interval(samples: ArrayLike) -> tuple[float, float]:
    """Return the mean and the half-width of its Student's t interval, NaN for one sample."""
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=np.float64)
    if len(values) < 2 or not np.isfinite(values).all():
        return float(values.mean()), math.nan
    error = values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean()), float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error)


def distinguishing(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    """Return those of `names` that vary, less labels that only follow from others."""
    varying = [name for name in names if len({row.get(name) for row in rows}) > 1]

    def combinations(columns: Sequence[str]) -> int:
        return len({tuple(row.get(name) for name in columns) for row in rows})

    # A setting with one value differs only from the solvers that lack it.
    fixed = [name for name in varying if len({row.get(name) for row in rows} - {None}) == 1]
    for name in (*fixed, *_DEPENDENT):
        rest = [other for other in varying if other != name]
        if combinations(rest) == combinations(varying):
            varying = rest
    return varying


def _columns(groups: Iterable[Labels]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group))
