"""The flags that say where a command's channels come from."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.snapshots import join_snapshots
from hwcast.cli.options import FILE, option_group
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.workflows.inputs import load_array, load_csi
from hwcast.workflows.simulate import simulate


def _angles(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        angles = tuple(map(float, text.replace("−", "-").replace("°", "").strip(", ").split(",")))
    except ValueError:
        angles = (math.nan,)
    if not all(abs(angle) <= 360 for angle in angles):
        raise InputError(f"--angles takes degrees within ±360, such as -30,0,22.5, not {text!r}")
    return angles


angles_option = click.option(
    "--angles",
    "angles_deg",
    callback=_angles,
    metavar="A,B,…",
    help="Simulate one line-of-sight user at each azimuth, in degrees.",
)
array_option = click.option(
    "--array",
    "array_path",
    type=FILE,
    metavar="FILE",
    help="A measured array response, instead of the profile's model.",
)


@dataclass(frozen=True)
class ChannelFlags:
    """What the user said about the channels."""

    csi_paths: tuple[Path, ...] = ()
    angles_deg: tuple[float, ...] | None = None
    array_path: Path | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    """Options for `load_csi`."""
    _arrays: dict[int, ArrayResponse] = field(default_factory=dict, repr=False, compare=False)

    @property
    def given(self) -> bool:
        """Whether the user named any channels, with --csi or --angles."""
        return bool(self.csi_paths) or self.angles_deg is not None

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every input file."""
        others = (self.array_path, self.reading.get("calibration"))
        return (*self.csi_paths, *(path for path in others if path is not None))

    def array(self, profile: Profile) -> ArrayResponse:
        """Return the response in --array, read only once, or else the profile's own."""
        if self.array_path is None:
            return load_array(profile)
        if profile.antennas not in self._arrays:
            self._arrays[profile.antennas] = load_array(profile, self.array_path)
        return self._arrays[profile.antennas]

    def load(self, profile: Profile, seed: int = 0) -> Csi:
        """Return channels that the profile can serve; a simulated room if none were named."""
        if not self.csi_paths:
            array = self.array(profile)
            csi = simulate(profile, angles_deg=self.angles_deg, array=array, seed=seed)
            return load_csi(csi, profile, **self.reading)
        snapshots = [load_csi(path, profile, **self.reading) for path in self.csi_paths]
        return join_snapshots(snapshots, [str(path) for path in self.csi_paths])


def _flags(
    csi_paths: tuple[Path, ...],
    angles_deg: tuple[float, ...] | None,
    array_path: Path | None,
    drop_silent: bool,
) -> ChannelFlags:
    if csi_paths and angles_deg is not None:
        raise InputError("--csi and --angles both give the users; choose one")
    return ChannelFlags(csi_paths, angles_deg, array_path, {"drop_silent": drop_silent})


channel_options = option_group(
    "channels",
    _flags,
    click.option(
        "--csi",
        "csi_paths",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="The users' channels. Repeat it for several snapshots of the same users.",
    ),
    angles_option,
    array_option,
    click.option("--drop-silent", is_flag=True, help="Leave out users whose channel is all zero."),
)
