"""Profiles as TOML: the built-in ones by name, and a user's own by path."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from hwcast.formats.documents.toml_document import read_document
from hwcast.model.errors import InputError
from hwcast.model.files import naming
from hwcast.model.profile import Profile
from hwcast.model.schema import suggest
from hwcast.model.types import PathLike

FORMAT = "hwcast-profile"
FORMAT_VERSION = 1
MAX_BYTES = 2**22


@cache
def builtin_paths() -> dict[str, Path]:
    """Return each built-in profile's file, by name."""
    package = Path(__file__).resolve().parents[2]
    # A wheel carries the folder inside the package; a checkout has it alongside.
    folder = package / "firmware_profiles"
    if not folder.is_dir():
        folder = package.parent / "firmware_profiles"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def profile_path(profile: PathLike) -> Path:
    """Return the file behind a built-in profile's name or a path."""
    if isinstance(profile, str) and profile.lower() in builtin_paths():
        return builtin_paths()[profile.lower()]
    if os.path.exists(profile) or Path(profile).suffix or os.sep in str(profile):
        return Path(profile)
    raise InputError(
        f"there is no profile or file named {str(profile)!r}; "
        + suggest(str(profile), builtin_paths())
    )


def read_profile(path: PathLike) -> Profile:
    """Read and validate a profile file. One without `format` and `version` is version 1."""
    with naming(path):
        example = "hwcast profiles talon --toml"
        return Profile.parse(read_document(path, FORMAT, FORMAT_VERSION, MAX_BYTES, example))


_read_builtin = cache(read_profile)


def load_profile(profile: PathLike | Profile = "talon", **overrides: Any) -> Profile:
    """Return a profile given by name, path or value, with `overrides` applied to its fields."""
    if not isinstance(profile, Profile):
        path = profile_path(profile)
        profile = _read_builtin(path) if path in builtin_paths().values() else read_profile(path)
    return profile.override(**overrides)
