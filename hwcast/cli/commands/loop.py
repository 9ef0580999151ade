"""`hwcast loop`."""

import os
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hwcast import plots
from hwcast.cli import output
from hwcast.cli.options import devices
from hwcast.cli.options.arrays import array_option
from hwcast.cli.options.common import (
    FILE,
    SolverFlags,
    json_option,
    option_group,
    profile_options,
    solver_options,
)
from hwcast.cli.options.groups import sectors_option
from hwcast.cli.options.masks import best_effort_option, station_mask_options
from hwcast.cli.options.probing import (
    device_option,
    device_profile,
    logbook_files,
    probing_options,
    rig_options,
    station_option,
)
from hwcast.cli.reports.eirp import eirp_option
from hwcast.devices.links.shell import Login
from hwcast.model.errors import InputError, Terminated
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output
from hwcast.workflows.arrays import ArrayFiles, array_inputs

if TYPE_CHECKING:
    from hwcast.workflows.looping.loop import LoopResult


def _watching(
    watch: bool, margin_db: float | None, interval_s: int | None, duration_s: float | None
) -> dict[str, Any] | None:
    given = {"margin_db": margin_db, "interval_s": interval_s, "duration_s": duration_s}
    given = {name: value for name, value in given.items() if value is not None}
    if given and not watch:
        raise InputError("--margin, --interval and --duration apply only with --watch")
    return given if watch else None


watch_options = option_group(
    "watching",
    _watching,
    click.option("--watch", is_flag=True, help="Keep checking, and redesign when needed."),
    click.option(
        "--margin",
        "margin_db",
        type=float,
        metavar="DB",
        help="Redesign when the worst station falls by this much.  [default: 3]",
    ),
    click.option(
        "--interval",
        "interval_s",
        type=int,
        metavar="SECONDS",
        help="Time between checks.  [default: 5]",
    ),
    click.option(
        "--duration",
        "duration_s",
        type=float,
        metavar="SECONDS",
        help="Stop watching after this long.  [default: at Ctrl-C]",
    ),
)


@dataclass(frozen=True)
class _Files:
    codebook: Path | None
    csi: Path | None
    plot: Path | None


file_options = option_group(
    "files",
    _Files,
    click.option(
        "-o", "--output", "codebook", type=FILE, metavar="FILE", help="Also save the codebook."
    ),
    click.option(
        "--save-csi",
        "csi",
        type=FILE,
        metavar="FILE",
        help="Also save the channels; an .h5 file keeps the raw readings too.",
    ),
    click.option("--plot", type=FILE, metavar="FILE", help="Draw it, as .png, .svg or .pdf."),
)


@click.command("loop")
@profile_options
@device_option
@station_option
@sectors_option
@click.option("--select", is_flag=True, help="Lock each station to its new sector, if it is kept.")
@devices.exclusive_option
@eirp_option
@station_mask_options
@best_effort_option
@probing_options
@rig_options
@array_option
@solver_options
@watch_options
@devices.login_options
@file_options
@json_option
def command(
    profile: Profile,
    device: str,
    stations: tuple[str, ...],
    sectors: int | str,
    select: bool,
    exclusive: bool,
    max_eirp_dbm: float | None,
    mask: dict[str, Any],
    best_effort: bool,
    probing: dict[str, Any],
    rig: dict[str, Any],
    array: ArrayFiles | None,
    solving: SolverFlags,
    watching: dict[str, Any] | None,
    login: Login,
    files: _Files,
    as_json: bool,
) -> None:
    """Measure the stations, design their beam, apply it, and measure the result.

    The beam stays only if the worst station does better with it than with a router's best sector
    for the group, or any other array's best steered beam. With no hardware, try:
    hwcast loop --device sim://
    """
    from hwcast.cli.reports.loop import say_check
    from hwcast.workflows.looping.loop import loop
    from hwcast.workflows.looping.watch import Check, watch

    if best_effort and not mask:
        raise InputError("--best-effort needs a mask: --protect, --null or --sidelobe-db")
    protect = mask.get("protect", ())
    local = [file for url in (device, *stations, *protect) for file in devices.local_files(url)]
    local += [path for path in protect if os.path.exists(path)]
    _check_files(files, array, local + logbook_files(rig))
    options: dict[str, Any] = {
        "profile": device_profile(profile, device),
        "array": array,
        "sectors": sectors,
        "select": select,
        "exclusive": exclusive,
        "max_eirp_dbm": max_eirp_dbm,
        "best_effort": best_effort,
        **mask,
    }
    options |= {"login": login, "progress": output.progress, **asdict(solving), **probing, **rig}
    if watching is None:
        _report(loop(device, stations, **options), files, array, as_json, save=True)
        return
    passes = 0
    try:
        with closing(watch(device, stations, **watching, **options)) as events:
            for event in events:
                if not isinstance(event, Check):
                    # The files go on describing the design that is on the device.
                    save = event.kept or event.withdrawn or not passes
                    _report(event, files, array, as_json, save=save)
                    passes += 1
                elif as_json:
                    output.say_json({"event": "check", **asdict(event)})
                else:
                    say_check(event)
    except KeyboardInterrupt as stop:
        if not passes or isinstance(stop, Terminated):
            raise
        output.note("Stopped watching.")


def _check_files(files: _Files, array: ArrayFiles | None, taken: list[str]) -> None:
    from hwcast.workflows.inputs import csi_writer

    paths = [path for path in (files.codebook, files.csi, files.plot) if path]
    for index, path in enumerate(paths):
        check_output(path, *array_inputs(array))
        if path.resolve() in (other.resolve() for other in paths[:index] + list(map(Path, taken))):
            raise InputError(f"{path}: is named twice; give each output a file of its own")
    if files.csi:
        csi_writer(files.csi)
    if files.plot:
        plots.check_path(files.plot)


def _report(
    result: "LoopResult", files: _Files, array: ArrayFiles | None, as_json: bool, *, save: bool
) -> None:
    """Print before saving: the device has changed, whether or not a file can be written."""
    from hwcast.cli.reports.loop import result_json, say_result
    from hwcast.workflows.inputs import save_csi

    if as_json:
        output.say_json(result_json(result))
    else:
        say_result(result)
    if not save:
        return
    if files.codebook:
        result.codebook.save(files.codebook)
    if files.csi:
        save_csi(result.csi, files.csi)
    if files.plot:
        plots.plot(
            result.codebook, files.plot, csi=result.csi, array=array, baseline=result.original
        )
    for path in filter(None, (files.codebook, files.csi, files.plot)):
        (output.note if as_json else output.say)(f"Wrote {path}")
