"""`hwcast design`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

import click

from hwcast.channels.directions import Region
from hwcast.cli import output
from hwcast.cli.options.beams import beam_flags, beam_options
from hwcast.cli.options.channels import ChannelFlags, channel_options
from hwcast.cli.options.common import (
    SolverFlags,
    json_option,
    output_option,
    profile_options,
    seed_option,
    solver_options,
)
from hwcast.cli.options.groups import group_options, sectors_option
from hwcast.cli.options.masks import best_effort_option, mask_options, with_channels
from hwcast.cli.reports.bound import bound_option
from hwcast.cli.reports.eirp import eirp_option
from hwcast.cli.reports.showing import (
    Showing,
    baseline_option,
    plot_option,
    refuse_users_with,
    region_options,
)
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output, fresh_path
from hwcast.workflows.designing.design import design
from hwcast.workflows.inputs import files_behind
from hwcast.workflows.masking.mask import Mask

LONG_WORK = 50_000
"""One beam shows progress from this many channel values, times the effort."""


@click.command("design")
@profile_options
@sectors_option
@region_options
@click.option(
    "--objective",
    type=click.Choice(["gain", "loss"]),
    help="With --cover: the most gain, or the least loss against a beam steered exactly at each "
    "direction.  [default: gain]",
)
@group_options
@eirp_option
@mask_options
@best_effort_option
@channel_options
@solver_options
@seed_option
@output_option(
    "Where to write the codebook.  [default: codebook.json, or a fresh name if that exists]"
)
@baseline_option
@beam_options
@bound_option
@plot_option
@json_option
def command(
    profile: Profile,
    sectors: int | Literal["auto"],
    region: Region | None,
    objective: str | None,
    demands: dict[str, Any],
    max_eirp_dbm: float | None,
    mask: dict[str, Any],
    best_effort: bool,
    channels: ChannelFlags,
    solving: SolverFlags,
    seed: int,
    path: Path | None,
    baseline_path: Path | None,
    beams: dict[str, Any],
    with_bound: bool,
    plot_path: Path | None,
    as_json: bool,
) -> None:
    """Design the beam, or beams, that give the worst user the most SNR.

    Users come from --csi or --angles. With neither, they are a simulated room of 8 stations.
    With --cover there are none, and the sectors are for a sweep over a range of directions.
    """
    refuse_users_with(region, channels, "protect" in mask)
    if best_effort and not mask:
        raise InputError("--best-effort needs a mask: --protect, --null or --sidelobe-db")
    if region is not None and demands:
        raise InputError("--spread, --offset and the packet's flags need users, not --cover")
    if region is None and objective is not None:
        raise InputError("--objective needs --cover")
    if beams and baseline_path is None:
        raise InputError(f"--{next(iter(beams)).replace('_', '-')} needs --baseline")
    inputs = (*channels.paths, *files_behind(mask.get("protect", ())), baseline_path)
    check_output(path or fresh_path("codebook.json"), *inputs)
    if plot_path is not None:
        from hwcast import plots

        plots.check_path(plot_path, *inputs, path)
    showing = Showing.of(as_json, with_bound, baseline_path, profile, beam_flags(beams))
    array = channels.array(profile)
    csi = channels.load(profile, seed) if region is None else None
    mask = with_channels(mask, channels, profile)
    work = solving.effort * (profile.antennas * 100 if csi is None else csi.channels.size)
    is_long = sectors != 1 or work >= LONG_WORK

    def run(**changes: Any) -> Codebook:
        shown = output.progress("Designing again" if changes else "Designing")
        with shown if is_long else nullcontext() as report:
            common: dict[str, Any] = {
                "sectors": sectors,
                "array": array,
                "seed": seed,
                "max_eirp_dbm": max_eirp_dbm,
                "progress": report,
                "best_effort": best_effort or bool(changes),
                **mask,
            }
            if region is None:
                assert csi is not None
                return design(csi, profile, **common, **vars(solving), **demands)
            from hwcast.workflows.designing.coverage import cover

            common |= {"elevation_deg": region.elevation_deg, "objective": objective or "gain"}
            return cover(region.azimuth_deg, profile, **vars(solving), **common | changes)

    codebook = run()
    path = path or fresh_path("codebook.json")
    codebook.save(path)
    held = Mask.recorded(codebook, array, **mask)
    if region is not None:
        values = showing.coverage(codebook, region, array, run, held)
    elif csi is not None:
        values = showing.users(codebook, csi, array, held)
    written = {"codebook": str(path)}
    if plot_path is not None:
        plots.plot(codebook, plot_path, csi=csi, array=array, baseline=showing.baseline_codebook)
        written["plot"] = str(plot_path)
    if as_json:
        output.say_json(written | values)
    else:
        output.say(f"Wrote {' and '.join(written.values())}")
