"""What several files, or a folder of them, stand for: snapshots, users, or an array's elements."""

import os
from collections.abc import Sequence
from pathlib import Path

from hwcast.formats.channels.read_options import ReadOptions
from hwcast.formats.patterns.names import natural
from hwcast.formats.registry import recognise
from hwcast.formats.touchstone import files as touchstone
from hwcast.formats.touchstone.channels import ElementFiles, are_elements
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import PathLike

_BESIDE = ("prose", "hwcast-profile", "hwcast-codebook", "json")
"""What may lie among users' files without being one."""


def channel_sources(
    paths: Sequence[PathLike], profile: Profile | None, options: ReadOptions
) -> list[PathLike]:
    """Return what to read one by one. Only a folder's files and elements are put in order."""
    check_csi_size(len(paths), 1, 1, 1)
    if len(paths) > 1 and not options.file_per_user and _are_elements(paths, profile, options):
        return [ElementFiles(tuple(touchstone.in_order(paths)))]
    return [source for path in paths for source in _within(path, profile, options)]


def members(folder: PathLike) -> list[Path]:
    """Return what a folder holds, 2 before 10."""
    return sorted(Path(folder).glob("[!.]*"), key=natural)


def user_names(sources: Sequence[PathLike]) -> list[str]:
    """Name each user by its file, with as much of the path as tells them apart."""
    paths = [Path(os.path.abspath(source)) for source in sources]
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("a file is named twice, and with --file-per-user each is one user")
    stems = [path.name if path.is_dir() else path.stem for path in paths]
    if len(set(stems)) == len(stems):
        return stems
    common = os.path.commonpath(paths)
    return [path.relative_to(common).as_posix() for path in paths]


def _within(path: PathLike, profile: Profile | None, options: ReadOptions) -> Sequence[PathLike]:
    kind = recognise(path)[0] if os.path.isdir(path) else ""
    if kind == touchstone.FORMAT:
        files = touchstone.files_in(path)
        return [path] if _are_elements(files, profile, options) else files
    if kind != "folder" or not options.file_per_user:
        return [path]
    found = members(path)
    check_csi_size(max(len(found), 1), 1, 1, 1)
    others = {file for file in found if recognise(file)[0] in _BESIDE}
    if len(others) == len(found):
        raise InputError(f"{path}: holds no files of channels")
    if others:
        log.info(f"{path}: left out {', '.join(sorted(file.name for file in others)[:10])}.")
    return [file for file in found if file not in others]


def _are_elements(paths: Sequence[PathLike], profile: Profile | None, options: ReadOptions) -> bool:
    kinds = (os.path.isfile(path) and recognise(path)[0] for path in paths)
    return all(kind == touchstone.FORMAT for kind in kinds) and are_elements(
        paths, profile, options
    )
