"""`hwcast calibrate`."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hwcast import plots
from hwcast.cli import output
from hwcast.cli.options import devices, probing
from hwcast.cli.options.beams import BEAM_FLAGS, beam_options, floor_option, named_profile
from hwcast.cli.options.common import FILE, json_option, output_option, profile_options, seed_option
from hwcast.devices.links.shell import Login
from hwcast.model.errors import DeviceError, InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import fresh_path

_LIVE = ("probes", "sweeps", "turn", "seed", "settle_s", "timeout_s", "save_readings", "resume")
TURN_TIMEOUT_S = 600


@click.command("calibrate")
@click.option("--device", metavar="URL", help=probing.device_help)
@click.option(
    "--station",
    "stations",
    multiple=True,
    metavar="URL",
    help="What takes the readings; offline, the name of a column to use. Repeatable.",
)
@click.option(
    "--direction",
    "directions",
    multiple=True,
    metavar="AZ[/EL]",
    help="Where each station is, in degrees. Repeatable; a range is -60:60:5. A second direction "
    "checks the phase sign and the element order.  [default: 0/0]",
)
@click.option(
    "--turn",
    metavar="ask|COMMAND",
    help="Take one station through the directions: wait for Enter at each, or run COMMAND AZ EL.",
)
@click.option(
    "--probes",
    type=int,
    metavar="N",
    help="Beams per direction.  [default: 4 per element, and at least 48]",
)
@click.option("--sweeps", default=1, metavar="N", show_default=True, help="Readings of each probe.")
@probing.rig_options
@seed_option
@click.option("--codebook", type=FILE, metavar="FILE", help="Offline: the beams that were read.")
@click.option(
    "--readings",
    type=FILE,
    metavar="FILE",
    help="Offline: a table of their readings; or, with no --codebook, a logbook or a CSI file.",
)
@beam_options
@floor_option
@profile_options
@devices.login_options
@output_option(
    "Where to write the profile.  [default: calibrated.toml, or a fresh name if that exists]"
)
@click.option(
    "--response",
    type=FILE,
    metavar="FILE",
    help="Where to write the fields in five or more directions, for --array.  [default: beside "
    "the profile]",
)
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the elements, as .png, .svg or .pdf.")
@json_option
def command(
    device: str | None,
    stations: tuple[str, ...],
    directions: tuple[str, ...],
    turn: str | None,
    rig: dict[str, Any],
    profile: Profile,
    login: Login,
    path: Path | None,
    response: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find each element's gain and phase, and write a profile for this unit.

    With no hardware, try: hwcast calibrate --device sim:// --direction 0/0 --direction 20/10
    """
    from hwcast.cli.reports import calibration as report
    from hwcast.workflows.calibrating import calibrate

    if options["codebook"] is None:
        _refuse((*BEAM_FLAGS, "floor_db"), "applies only with --codebook")
    if device is None and options["readings"] is not None:
        _refuse(_LIVE, "does not apply with --readings")
    path = path or fresh_path("calibrated.toml")
    if plot is not None:
        inputs = options["codebook"], options["readings"], *probing.logbook_files(rig)
        plots.check_path(plot, path, response, *inputs)
    found = calibrate.run(
        device,
        stations,
        profile=named_profile(profile),
        direction_deg=",".join(directions) or None,
        turn=None if turn is None else _turner(turn),
        output=path,
        response=response,
        login=login,
        progress=output.progress,
        **rig,
        **options,
    )
    if response is None and len(found.fits) >= calibrate.RESPONSE_DIRECTIONS and path.is_file():
        response = fresh_path(path.with_name(f"{path.stem}-response.csv"))
        calibrate.write_response(found, response)
    if plot is not None:
        from hwcast.plots.calibration import save

        save(found, plot)
    written = {"profile": path, "response": response, "plot": plot}
    if as_json:
        files = {key: file and str(file) for key, file in written.items()}
        output.say_json(files | report.as_json(found))
    else:
        report.say(found)
        output.say(f"Wrote {', '.join(str(file) for file in written.values() if file)}")


def _refuse(names: Sequence[str], reason: str) -> None:
    context = click.get_current_context()
    for parameter in context.command.params:
        is_set = context.get_parameter_source(parameter.name or "") != ParameterSource.DEFAULT
        if is_set and parameter.name in names:
            raise InputError(f"{parameter.opts[0]} {reason}")


def _turner(command: str) -> Callable[[float, float], None]:
    def ask(azimuth_deg: float, elevation_deg: float) -> None:
        output.note(f"Turn to azimuth {azimuth_deg:g}°, elevation {elevation_deg:g}°; press Enter.")
        if sys.stdin is None or not sys.stdin.readline():
            raise InputError(
                "--turn ask waits for Enter at each direction, and the input has ended"
            )

    def run(azimuth_deg: float, elevation_deg: float) -> None:
        line = f"{command} {azimuth_deg:g} {elevation_deg:g}"
        try:
            words = line if os.name == "nt" else shlex.split(line)
            done = subprocess.run(words, capture_output=True, timeout=TURN_TIMEOUT_S)
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            raise DeviceError(f"--turn: {line}: {error}") from None
        if done.returncode:
            said = (done.stderr or done.stdout).decode(errors="replace").strip()[-300:]
            raise DeviceError(f"--turn: {line} ended with exit code {done.returncode}: {said}")

    return ask if command == "ask" else run
