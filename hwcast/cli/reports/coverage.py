"""The report on a range of directions that `design` and `evaluate` print."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Region
from hwcast.channels.measured import SampledResponse
from hwcast.cli import output
from hwcast.cli.reports.users import Columns, direction, gain, say_columns, say_hardware
from hwcast.model.codebook import Codebook
from hwcast.model.support.wording import counted
from hwcast.solvers.baselines.sweep import Sweep
from hwcast.workflows.evaluating import compare
from hwcast.workflows.evaluating.envelope import NOTHING_DB, Coverage, Envelope, coverage


class CoverageReport:
    """A codebook's coverage. With `redesign`, a baseline also gets rematches on harder terms."""

    def __init__(
        self,
        codebook: Codebook,
        region: Region,
        array: ArrayResponse,
        baseline: tuple[Path, Codebook] | None = None,
        redesign: Callable[..., Codebook] | None = None,
    ) -> None:
        self._codebook, self._array, self._baseline = codebook, array, baseline
        self.found = coverage(codebook, region, array, baseline and baseline[1])
        self._rematches: dict[str, compare.Rematch] = {}
        if baseline is not None and redesign is not None:
            rivals = (codebook, baseline[1], self.found.region, array)
            self._rematches = compare.rematches(*rivals, redesign)

    def values(self) -> dict[str, Any]:
        """Return the report as JSON values."""
        found = self.found
        values = {
            "profile": self._codebook.profile.name,
            "array": self._array.description,
            "cover": asdict(found.region),
            "directions": found.directions,
            **asdict(found.envelope),
            "between": asdict(found.between),
            "steered": {
                **asdict(found.steered),
                **{key: getattr(found.sweep, key) for key in ("columns", "rows", "widened")},
            },
            "gain_over_steered_db": found.envelope.min_gain_db - found.steered.min_gain_db,
            "sectors": [sector._asdict() for sector in found.sectors],
        }
        if self._baseline is not None and found.baseline is not None:
            values["baseline"] = {
                "codebook": str(self._baseline[0]),
                **asdict(found.baseline),
                "gain_db": found.envelope.min_gain_db - found.baseline.min_gain_db,
                "elements_on": compare.most_elements(self._baseline[1]),
                **{
                    name: {**asdict(again), "gain_db": again.gain_db}
                    for name, again in self._rematches.items()
                },
            }
        return values

    def say(self) -> None:
        """Print the report for a person."""
        found, ours = self.found, self.found.envelope
        say_hardware(self._codebook.profile)
        output.say(
            f"Coverage: {found.region}, in {found.directions:,} directions, computed on the "
            f"{self._array.description}"
        )
        per_element = self._codebook.profile.weight_set.per_element
        power = "fed with the array's full power" if per_element else "at equal total power"
        output.say(f"0 dB is one element of unit gain, {power}.")
        output.say()
        _say_sectors(found)
        output.say()
        rivals = {"This codebook": ours, _name(found.sweep): found.steered}
        if self._baseline is not None and found.baseline is not None:
            theirs = counted(len(self._baseline[1].sectors), "sector")
            rivals[f"Baseline, {theirs}"] = found.baseline
        _say_figures(rivals)
        output.say()
        interpolated = ", interpolated between samples" * isinstance(self._array, SampledResponse)
        output.say(
            f"Worst direction{interpolated}: {ours.min_gain_db:.2f} dB at "
            f"{direction(ours.azimuth_deg, ours.elevation_deg)}"
        )
        output.say(
            f"Gain over the steered sweep: {gain(ours.min_gain_db, found.steered.min_gain_db)}"
        )
        if self._baseline is None or found.baseline is None:
            return
        path, baseline = self._baseline
        output.say(f"Gain over {path}: {gain(ours.min_gain_db, found.baseline.min_gain_db)}")
        terms = {
            "same_elements": f"with at most {compare.most_elements(baseline)} elements on, like it",
            "left_out": "on every other measured direction, and scored on the rest",
            "same_elements_left_out": "with both handicaps",
        }
        for name, again in self._rematches.items():
            output.say(f"  Designed {terms[name]}: {again.gain_db:+.2f} dB")


def _name(sweep: Sweep) -> str:
    layout = f"{sweep.columns} × {sweep.rows}" if sweep.rows > 1 else counted(sweep.columns, "beam")
    return f"Steered, {layout}{', widened' * sweep.widened}"


def _say_figures(rivals: dict[str, Envelope]) -> None:
    keys = {
        "Worst": "min_gain_db",
        "5th percentile": "fifth_percentile_gain_db",
        "Median": "median_gain_db",
        "Largest loss": "max_loss_db",
        "Highest sidelobe": "sidelobe_db",
    }
    columns: Columns = {"In dB": list(rivals)}
    for header, key in keys.items():
        values = [getattr(envelope, key) for envelope in rivals.values()]
        columns[header] = [f"{value:.2f}" if value > NOTHING_DB else "none" for value in values]
    say_columns(columns, "l" + "r" * len(keys))


def _say_sectors(found: Coverage) -> None:
    sectors = found.sectors
    columns: Columns = {
        "Sector": [sector.id for sector in sectors],
        "Azimuth (°)": [f"{sector.azimuth_deg:.1f}" for sector in sectors],
        "Elevation (°)": [f"{sector.elevation_deg:.1f}" for sector in sectors],
        "Peak (dB)": [f"{sector.peak_gain_db:.2f}" for sector in sectors],
        "Best in (%)": [f"{100 * sector.share:.1f}" for sector in sectors],
        "Least there (dB)": [
            "" if sector.min_gain_db is None else f"{sector.min_gain_db:.2f}" for sector in sectors
        ],
        "Elements on": [sector.elements_on for sector in sectors],
    }
    if found.region.is_flat:
        del columns["Elevation (°)"]
    say_columns(columns, "r" * len(columns))
