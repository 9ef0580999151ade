"""--array, and the flags on how to read its files."""

import re
from pathlib import Path

import click

from hwcast.cli.options.common import FILE, option_group
from hwcast.model.errors import InputError
from hwcast.workflows.arrays import ArrayFiles

facing_option = click.option(
    "--facing",
    metavar="AXIS",
    help="The patterns' axis that is boresight, such as +z; +z,-x also names the one that is up.  "
    "[default: found from the data]",
)
polarisation_option = click.option(
    "--polarisation",
    "--polarization",
    "polarisation",
    metavar="NAME",
    help="The patterns' field to use: vertical, horizontal, x, y, z, +45, -45, rhcp, lhcp, theta "
    "or phi.  [default: the strongest]",
)
array_files_option = click.option(
    "--array",
    "array_paths",
    type=FILE,
    multiple=True,
    metavar="FILE…",
    help="The elements' measured or simulated patterns, instead of the profile's model: a file, a "
    "folder, or a file per port.",
)


def array_files(
    array_paths: tuple[Path, ...], facing: str | None, polarisation: str | None
) -> ArrayFiles | None:
    """Return what the three flags say."""
    if not array_paths and (facing or polarisation):
        raise InputError("--facing and --polarisation apply only to the patterns of --array")
    return ArrayFiles(array_paths, facing, polarisation) if array_paths else None


array_option = option_group(
    "array", array_files, array_files_option, facing_option, polarisation_option
)
"""The command gets `array`, which passes wherever a path does."""


def spread_files(command: click.Command, args: list[str], flag: str) -> list[str]:
    """Repeat a flag before each further file that follows it, so that a shell's glob works.

    A command's own FILE may follow too, so there only files named like the first are taken.
    """
    if not any(flag in parameter.opts and parameter.multiple for parameter in command.params):
        return args
    has_arguments = any(isinstance(parameter, click.Argument) for parameter in command.params)
    spread: list[str] = []
    first = None
    for before, word in zip(["", *args], args, strict=False):
        if before == flag and first is None:
            first = word
        elif word.startswith(f"{flag}="):
            first = word.partition("=")[2]
        elif first is None or word.startswith("-") or (has_arguments and not _alike(first, word)):
            first = None
        else:
            spread.append(flag)
        spread.append(word)
    return spread


def _alike(first: str, other: str) -> bool:
    """Whether two names differ only in their numbers, or have a suffix that only patterns have."""
    suffix = Path(first).suffix.lower()
    if suffix in (".ffd", ".ffs", ".ffe") and other.lower().endswith(suffix):
        return True
    return re.sub("[0-9]+", "0", first) == re.sub("[0-9]+", "0", other)
