"""The array's response: from the user's files, or else the profile's model."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.registry import recognise
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output
from hwcast.model.support.types import PathLike

if TYPE_CHECKING:
    from hwcast.channels.sampled.patterns import Patterns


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

    def request(self, profile: Profile | None) -> PatternRequest:
        """Return what the readers need to know."""
        return PatternRequest.of(profile, self.facing, self.polarisation)

    def every_file(self) -> list[Path]:
        """Return the paths, and the files that a folder or an index among them leads to."""
        from hwcast.formats.patterns.ports import files_behind

        return files_behind(self.paths)


ArraySource: TypeAlias = PathLike | Sequence[PathLike] | ArrayResponse


def load_array(
    profile: PathLike | Profile,
    source: ArraySource | None = None,
    *,
    facing: str | None = None,
    polarisation: str | None = None,
) -> ArrayResponse:
    """Return the elements' response, for the `array` argument of any other function.

    Parameters
    ----------
    source
        A file, a folder, or a list with a file per port (docs/guide/patterns.md). With none, the
        profile's own model is returned.
    facing
        The files' axis that is boresight, such as "+z". By default it is found from the data.
    polarisation
        Such as "vertical", "y" or "rhcp". By default it is the strongest.
    """
    profile = load_profile(profile)
    if source is None or isinstance(source, ArrayResponse):
        if facing or polarisation:
            raise InputError("facing and polarisation apply only to patterns from files")
        return source or profile_array(profile)
    from hwcast.formats.patterns.ports import source_name
    from hwcast.formats.patterns.reading import read_array

    files = _as_files(source)
    if facing or polarisation:
        files = ArrayFiles(files.paths, facing, polarisation)
    key = profile.model_dump_json(include={"array", "antennas", "carrier_ghz"})
    if key not in files.loaded:
        array = read_array(files.paths, files.request(profile))
        if array.antennas != profile.antennas:
            remedy = "check --profile or --antennas"
            if array.antennas == 1:
                remedy = "name every port's file, or make this one the profile's element"
            count = f"{array.antennas} element{'s' * (array.antennas > 1)}"
            raise InputError(
                f"{source_name(files.paths)}: has {count}, but profile {profile.name} has "
                f"{profile.antennas}; {remedy}"
            )
        files.loaded[key] = array
    return files.loaded[key]


def array_inputs(source: ArraySource | None) -> list[Path]:
    """Return the files that loading `source` may read, which no output may replace."""
    if source is None or isinstance(source, ArrayResponse):
        return []
    return _as_files(source).every_file()


def _as_files(source: PathLike | Sequence[PathLike]) -> ArrayFiles:
    if isinstance(source, ArrayFiles):
        return source
    paths = (
        list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    )
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("the array must be a path, or a list of one or more paths")
    return ArrayFiles(tuple(map(Path, paths)))


def holds_patterns(path: PathLike) -> bool:
    """Whether a file or folder holds element patterns rather than channels or a codebook."""
    found = recognise(path)[1]
    if found.array.endswith(".array_variables"):
        from hwcast.formats.patterns import array_variables

        return array_variables.holds_patterns(path)
    return bool(found.array) and not (found.channels or found.codebook)


def convert_patterns(files: ArrayFiles, output: PathLike, profile: Profile | None) -> "Patterns":
    """Save patterns in one file, at one frequency and polarisation, and return them."""
    from hwcast.formats.patterns import hwcast_array, reading

    if Path(output).suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{output}: patterns are saved as HDF5, so its name must end in .h5")
    check_output(output, *files.every_file())
    request = replace(files.request(profile), needs_carrier=True)
    patterns, name = reading.read_oriented(files.paths, request)
    reading.response_of(patterns, name, request)  # What --array would refuse is not saved.
    hwcast_array.write_patterns(patterns, output)
    return patterns
