"""The flags that say where a command's channels come from."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.importing.adjustments import ELEMENT_ORDERS, NOISE_FIGURE_DB
from hwcast.channels.importing.layouts import PRESETS
from hwcast.channels.simulated import Direction
from hwcast.cli.options.arrays import array_option
from hwcast.cli.options.common import FILE, option_group, output_option
from hwcast.formats.channels.read_options import flag_of
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.workflows.arrays import ArrayFiles, load_array
from hwcast.workflows.inputs import files_behind, load_csi
from hwcast.workflows.simulate import simulate


def _degrees(_: click.Context, option: click.Parameter, text: str | None) -> object:
    if text is None:
        return None
    plain = text.replace("−", "-").replace("°", "").strip("[](), ")
    try:
        angles = tuple(map(float, plain.split(",") if "," in plain else plain.split() or [""]))
    except ValueError:
        angles = (math.nan,)
    if not all(abs(angle) <= 360 for angle in angles):
        raise InputError(
            f"{option.opts[0]} takes degrees within ±360, such as -30,0,22.5, not {text!r}"
        )
    return angles


def directions(_: click.Context, option: click.Parameter, text: str | None) -> object:
    """Parse AZ[/EL],… into azimuths, and (azimuth, elevation) pairs where one is given."""
    if text is None:
        return None
    plain = re.sub(r"\s*/\s*", "/", text.replace("−", "-").replace("°", "").strip("[](), "))
    words = plain.split(",") if "," in plain else plain.split() or [""]
    try:
        found = [tuple(map(float, word.split("/", 1))) for word in words]
    except ValueError:
        found = [(math.nan,)]
    if not all(abs(first) <= 360 and all(abs(up) <= 90 for up in rest) for first, *rest in found):
        raise InputError(
            f"{option.opts[0]} takes degrees within ±360, such as -30,0,22.5, each with an "
            f"elevation within ±90 if wanted, such as 30/-10; not {text!r}"
        )
    return tuple(angles if len(angles) > 1 else angles[0] for angles in found)


def _step(_: click.Context, __: click.Parameter, text: str | None) -> object:
    if text is not None and not re.fullmatch("[0-9]{1,9}|all", text):
        raise InputError(f"--time-step takes a number from 0, or 'all', not {text!r}")
    return text


def _pair(_: click.Context, __: click.Parameter, text: str | None) -> object:
    if text is not None and not re.fullmatch("[0-9]+,[0-9]+", text):
        raise InputError(f"--node-arrays takes two counts, such as 2,2, not {text!r}")
    return text and text.split(",")


angles_option = click.option(
    "--angles",
    "angles_deg",
    callback=directions,
    metavar="AZ[/EL],…",
    help="Simulate one line-of-sight user in each direction, in degrees.",
)

csi_output_option = output_option(
    "The file to write: .h5, which keeps everything, or .csv, .npy, .npz or .mat.", required=True
)
_READING: dict[str, dict[str, Any]] = {
    "file_per_user": {"is_flag": True, "help": "Each file, or each in a folder, is one user."},
    "variable": {"metavar": "NAME", "help": "The array to read, where a file holds several."},
    "layout": {
        "metavar": "AXES|PRESET",
        "help": f"The array's axes, such as tx,user; or one of {', '.join(PRESETS)}.",
    },
    "columns": {"metavar": "NAMES", "help": "A text table's columns, such as user,re,im."},
    "element_order": {
        "metavar": "ORDER",
        "help": f"The file's element for each of the profile's; or {', '.join(ELEMENT_ORDERS)}.",
    },
    "conjugate": {"is_flag": True, "help": "Conjugate the file's values, if it means hᴴx."},
    "tx_power_dbm": {"type": float, "metavar": "DBM", "help": "Scale raw gains by this power."},
    "noise_dbm": {
        "type": float,
        "metavar": "DBM",
        "help": f"The noise to go with it.  [default: thermal + {NOISE_FIGURE_DB:g} dB]",
    },
    "drop_silent": {"is_flag": True, "help": "Leave out users whose channel is all zero."},
    "transmitter": {"type": int, "metavar": "N", "help": "The transmitting node, of several."},
    "time_step": {"callback": _step, "metavar": "N|all", "help": "The time step, of several."},
    "orientation_deg": {
        "callback": _degrees,
        "metavar": "AZ[,EL[,ROLL]]",
        "help": "Rays: where the array faces in the scene, in degrees.",
    },
    "subcarriers": {
        "type": int,
        "metavar": "N",
        "help": "Rays, Touchstone: frequencies across the band.",
    },
    "tx_array": {"type": int, "metavar": "N", "help": "Q-D: which of the transmitter's arrays."},
    "node_arrays": {
        "callback": _pair,
        "metavar": "TX,RX",
        "help": "Q-D text: how many arrays the nodes have.",
    },
    "tx_ports": {"metavar": "LIST", "help": "Touchstone: the elements' ports, such as 1-4."},
    "rx_ports": {"metavar": "LIST", "help": "Touchstone: the users' ports.  [default: the rest]"},
    "calibration": {"type": FILE, "metavar": "FILE", "help": "MikroTik: phases to divide out."},
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags on how to read a file. The command gets them as `reading`, for `load_csi`."""

    @functools.wraps(command)
    def bundled(*args: Any, **flags: Any) -> Any:
        values = {name: flags.pop(f"read_{name}") for name in _READING}
        reading = {k: v for k, v in values.items() if v is not None and v is not False}
        return command(*args, **flags, reading=reading)

    decorated: Callable[..., Any] = bundled
    for name, settings in reversed(_READING.items()):
        decorated = click.option(flag_of(name), f"read_{name}", **settings)(decorated)
    return decorated


@dataclass(frozen=True)
class ChannelFlags:
    """What the user said about the channels."""

    csi_paths: tuple[Path, ...] = ()
    angles_deg: tuple[Direction, ...] | None = None
    array_path: ArrayFiles | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    """Options for `load_csi`."""

    @property
    def given(self) -> bool:
        """Whether the user named any channels, with --csi or --angles."""
        return bool(self.csi_paths) or self.angles_deg is not None

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every input file."""
        arrays = self.array_path.every_file() if self.array_path else ()
        others = (*arrays, self.reading.get("calibration"))
        return (
            *files_behind(self.csi_paths, "file_per_user" in self.reading),
            *(path for path in others if path is not None),
        )

    def array(self, profile: Profile) -> ArrayResponse:
        """Return the response in --array, read only once, or else the profile's own."""
        return load_array(profile, self.array_path)

    def load(self, profile: Profile, seed: int = 0) -> Csi:
        """Return channels that the profile can serve; a simulated room if none were named."""
        array = self.array(profile)
        if not self.csi_paths:
            csi = simulate(profile, angles_deg=self.angles_deg, array=array, seed=seed)
            return load_csi(csi, profile, **self.reading)
        return load_csi(self.csi_paths, profile, array=array, **self.reading)


def _flags(
    csi_paths: tuple[Path, ...],
    angles_deg: tuple[Direction, ...] | None,
    array: ArrayFiles | None,
    reading: dict[str, Any],
) -> ChannelFlags:
    if csi_paths and angles_deg is not None:
        raise InputError("--csi and --angles both give the users; choose one")
    return ChannelFlags(csi_paths, angles_deg, array, reading)


channel_options = option_group(
    "channels",
    _flags,
    click.option(
        "--csi",
        "csi_paths",
        type=FILE,
        multiple=True,
        metavar="FILE…",
        help="The users' channels. Several files are snapshots of the same users, unless you give "
        "--file-per-user.",
    ),
    angles_option,
    array_option,
    reading_options,
)


def profile_if_named(profile: Profile) -> Profile | None:
    """Return the profile only if a flag chose or sized it, for commands that work without one."""
    source = click.get_current_context().get_parameter_source
    flags = ("profile", "antennas", "rx_antennas")
    return profile if any(source(flag) != ParameterSource.DEFAULT for flag in flags) else None
