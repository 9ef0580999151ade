"""The report on a range of directions that `design` and `evaluate` print."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Region
from hwcast.channels.measured import MeasuredResponse
from hwcast.cli import output
from hwcast.cli.reports.users import Columns, counted, direction, gain, say_columns, say_hardware
from hwcast.model.codebook import Codebook
from hwcast.workflows.evaluating import compare
from hwcast.workflows.evaluating.envelope import Coverage, coverage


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
        self.found = coverage(codebook, region, array)
        self._rematches: dict[str, compare.Rematch] = {}
        if baseline is not None:
            rivals = (codebook, baseline[1], self.found.region, array)
            self._theirs = compare.baseline_envelope(*rivals)
            if redesign is not None:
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
            "steered": asdict(found.steered),
            "gain_over_steered_db": found.envelope.min_gain_db - found.steered.min_gain_db,
            "sectors": [sector._asdict() for sector in found.sectors],
        }
        if self._baseline is not None:
            values["baseline"] = {
                "codebook": str(self._baseline[0]),
                **asdict(self._theirs),
                "gain_db": found.envelope.min_gain_db - self._theirs.min_gain_db,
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
        output.say("Gains are at equal total power; 0 dB is one element of unit gain.")
        output.say()
        _say_sectors(found)
        output.say()
        output.say(
            f"Worst direction: {ours.min_gain_db:.2f} dB at "
            f"{direction(ours.azimuth_deg, ours.elevation_deg)} (the median gets "
            f"{ours.median_gain_db:.2f} dB)"
        )
        count = len(found.sectors)
        sweep = (
            f"{count} evenly spread steered beams" if count > 1 else "a beam steered at the middle"
        )
        interpolated = ", interpolated" * isinstance(self._array, MeasuredResponse)
        output.say(
            f"Worst between those directions{interpolated}: {found.between.min_gain_db:.2f} dB"
        )
        output.say(f"Gain over {sweep}: " + _against(ours.min_gain_db, found.steered.min_gain_db))
        if self._baseline is None:
            return
        path, baseline = self._baseline
        output.say(
            f"Gain over the {counted(len(baseline.sectors), 'sector')} of {path}: "
            + _against(ours.min_gain_db, self._theirs.min_gain_db)
        )
        terms = {
            "same_elements": f"with at most {compare.most_elements(baseline)} elements on, like it",
            "left_out": "on every other measured direction, and scored on the rest",
        }
        for name, again in self._rematches.items():
            output.say(f"  Designed {terms[name]}: {again.gain_db:+.2f} dB")


def _against(ours_db: float, theirs_db: float) -> str:
    return f"{gain(ours_db, theirs_db)} (there, the worst direction gets {theirs_db:.2f} dB)"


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
