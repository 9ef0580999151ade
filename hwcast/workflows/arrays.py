"""The array's response: from the user's files, or else the profile's model."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.formats.registry import reader
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.types import PathLike


@dataclass(frozen=True)
class ArrayFiles:
    """What --array names, and how to read it. As a path, it is the first of them."""

    paths: tuple[Path, ...]
    facing: str | None = None
    polarisation: str | None = None
    loaded: dict[str, ArrayResponse] = field(default_factory=dict, repr=False, compare=False)
    """So that a command reads the files once."""

    def __fspath__(self) -> str:
        return os.fspath(self.paths[0])


ArraySource: TypeAlias = PathLike | Sequence[PathLike] | ArrayResponse


def load_array(profile: Profile, source: ArraySource | None = None) -> ArrayResponse:
    """Return the response in `source`, or else the profile's built-in array.

    The file is a table of measurements, or an ns-3 parametric codebook with its steering table.
    """
    if source is None:
        return profile_array(profile)
    if isinstance(source, ArrayResponse):
        return source
    key = profile.model_dump_json()
    if isinstance(source, ArrayFiles) and key in source.loaded:
        return source.loaded[key]
    path = Path(source if isinstance(source, str | os.PathLike) else source[0])
    positions = profile_array(profile).positions_wavelengths
    array = reader(path, "array").read_array(path, [] if positions is None else [positions])
    if array.antennas != profile.antennas:
        raise InputError(
            f"{path}: has {array.antennas} elements, but profile {profile.name} has "
            f"{profile.antennas}; check --profile or --antennas"
        )
    assert isinstance(array, ArrayResponse)
    if isinstance(source, ArrayFiles):
        source.loaded[key] = array
    return array
