"""What `design`, `evaluate` and `plot` share: the flags on what to show, and showing it.

Modules that a plain one-beam report does not need are imported when a flag calls for them.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import click

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Region
from hwcast.cli import output
from hwcast.cli.options.channels import ChannelFlags
from hwcast.cli.options.common import FILE, option_group
from hwcast.cli.reports import users as report
from hwcast.cli.reports.bound import bound_report
from hwcast.cli.reports.eirp import eirp_report
from hwcast.cli.reports.mask import mask_json, say_mask
from hwcast.formats.codebooks.plain.beams import BeamOptions
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.workflows.evaluating.assess import Assessment, assess
from hwcast.workflows.evaluating.evaluate import check_users
from hwcast.workflows.masking.check import MaskCheck, check_region
from hwcast.workflows.masking.mask import Mask

baseline_option = click.option(
    "--baseline",
    "baseline_path",
    type=FILE,
    metavar="CODEBOOK",
    help="Compare with another codebook, such as the sectors pulled from the router.",
)
plot_option = click.option(
    "--plot",
    "plot_path",
    type=FILE,
    metavar="FILE",
    help="Draw the result, as .png, .svg or .pdf.",
)


def _span(flag: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.replace("−", "-").replace("°", "").split(":"))
    except ValueError:
        raise InputError(f"{flag} takes FROM:TO in degrees, such as -60:60, not {text!r}") from None
    return low, high


def _region(cover: str | None, elevation: str | None) -> Region | None:
    if cover is None:
        if elevation is not None:
            raise InputError("--elevation needs --cover, which gives the azimuths")
        return None
    return Region(_span("--cover", cover), _span("--elevation", elevation or "0:0"))


region_options = option_group(
    "region",
    _region,
    click.option("--cover", metavar="FROM:TO", help="A range of azimuths, in place of users."),
    click.option("--elevation", metavar="FROM:TO", help="The elevations to go with --cover."),
)


def refuse_users_with(
    region: Region | None, channels: ChannelFlags, protects: bool = False
) -> None:
    if region is not None and (channels.given or (channels.reading and not protects)):
        raise InputError(
            "--cover takes no users, so leave out --csi, --angles and the flags on reading CSI; "
            "'hwcast evaluate' scores a sweep codebook on users"
        )


@dataclass(frozen=True)
class Showing:
    """How a command is to report, with its baseline already read."""

    as_json: bool
    with_bound: bool
    baseline: tuple[Path, Codebook] | None

    @classmethod
    def of(
        cls,
        as_json: bool,
        with_bound: bool,
        path: Path | None,
        profile: Profile,
        beams: BeamOptions,
    ) -> "Showing":
        if path is None:
            return cls(as_json, with_bound, None)
        from hwcast.workflows.evaluating.compare import load_baseline

        return cls(as_json, with_bound, (path, load_baseline(path, profile, beams)))

    @property
    def baseline_codebook(self) -> Codebook | None:
        return None if self.baseline is None else self.baseline[1]

    def users(
        self, codebook: Codebook, csi: Csi, array: ArrayResponse, mask: Mask | None = None
    ) -> dict[str, Any]:
        """Report on users: print the text, or else return the JSON values."""
        found = assess(codebook, csi, array, self.baseline_codebook)
        values = self._users_json(codebook, csi, found) if self.as_json else {}
        if not self.as_json:
            self._say_users(codebook, csi, found)
        values |= self._eirp(codebook, array) | self._bound(codebook, found.served)
        checked = check_users(codebook, mask, csi, found.result) if mask else None
        return values | self._mask(codebook, checked)

    def coverage(
        self,
        codebook: Codebook,
        region: Region,
        array: ArrayResponse,
        redesign: Callable[..., Codebook] | None = None,
        mask: Mask | None = None,
    ) -> dict[str, Any]:
        """Report on a range of directions: print the text, or else return the JSON values."""
        from hwcast.cli.reports.coverage import CoverageReport
        from hwcast.workflows.evaluating.envelope import as_users

        covered = CoverageReport(codebook, region, array, self.baseline, redesign)
        if not self.as_json:
            covered.say()
        directions = as_users(codebook, covered.found.region, array)
        eirp = self._eirp(codebook, array, covered.found.envelope.min_gain_db)
        values = covered.values() | eirp | self._bound(codebook, directions, "direction")
        checked = check_region(codebook, mask, covered.found.region) if mask else None
        return values | self._mask(codebook, checked)

    def _mask(self, codebook: Codebook, found: MaskCheck | None) -> dict[str, Any]:
        if found is None:
            return {}
        if not self.as_json:
            say_mask(found, len(codebook.sectors) > 1)
            output.say(
                "The other beams above" + ", and the bound," * self.with_bound + " keep to no mask."
            )
        return {"mask": mask_json(found)}

    def _eirp(
        self, codebook: Codebook, array: ArrayResponse, min_gain_db: float | None = None
    ) -> dict[str, Any]:
        if (found := eirp_report(codebook, array, min_gain_db)) is None:
            return {}
        if not self.as_json:
            output.say(found[0])
        return {"eirp": found[1]}

    def _bound(self, codebook: Codebook, csi: Csi, noun: str = "user") -> dict[str, Any]:
        if not self.with_bound:
            return {}
        text, values = bound_report(codebook, csi)
        if not self.as_json:
            output.say(text.replace(" user", f" {noun}"))
        return {"bound": values}

    def _users_json(self, codebook: Codebook, csi: Csi, found: Assessment) -> dict[str, Any]:
        values = report.report_json(codebook, csi, found.result, found.steered)
        if found.type1 is not None:
            values["type1"] = asdict(found.type1)
            values["gain_over_type1_db"] = found.result.min_snr_db - found.type1.min_snr_db
        if found.multicast is not None:
            from hwcast.cli.reports import groups

            values |= groups.groups_json(codebook, found)
            if self.baseline is not None and found.comparison is not None:
                values |= groups.baseline_json(self.baseline[0], found.result, found.comparison)
        return values

    def _say_users(self, codebook: Codebook, csi: Csi, found: Assessment) -> None:
        result, comparison = found.result, found.comparison
        if found.multicast is None:
            report.say_report(codebook, csi, result, found.steered)
            _say_other_beams(found)
            return
        from hwcast.cli.reports import groups

        report.say_users(codebook, csi, result, () if comparison is None else comparison.snr_db)
        if len(codebook.sectors) > 1:
            groups.say_sectors(codebook, result)
        report.say_worst(codebook, result, found.steered)
        _say_other_beams(found)
        if self.baseline is not None and comparison is not None:
            path, baseline = self.baseline
            groups.say_baseline(path, result, comparison, len(baseline.sectors))
        if not result.level_unit:
            groups.say_multicast(codebook, found)


def _say_other_beams(found: Assessment) -> None:
    def say(rival: str, theirs_db: float, detail: str = "") -> None:
        output.say(
            f"Gain over {rival}: {report.gain(found.result.min_snr_db, theirs_db)} "
            f"({detail}its worst user gets {theirs_db:.2f} {found.result.unit})"
        )

    if found.steered_per_sector_db is not None:
        say("a steered beam for each group", found.steered_per_sector_db)
    if (type1 := found.type1) is not None:
        name = "the best TS 38.214 Type I DFT beam"
        if len(type1.indices) > 1:
            say(f"{name} for each group", type1.min_snr_db)
        else:
            detail = "l = {}, m = {}, of {:,}; ".format(*type1.indices[0], type1.candidates)
            say(name, type1.min_snr_db, detail)
