"""--array, and the flags on how to read its files."""

import re
from pathlib import Path

import click

from hwcast.cli.options.common import FILE, option_group
from hwcast.workflows.arrays import ArrayFiles


def _files(array_paths: tuple[Path, ...]) -> ArrayFiles | None:
    return ArrayFiles(array_paths) if array_paths else None


array_option = option_group(
    "array",
    _files,
    click.option(
        "--array",
        "array_paths",
        type=FILE,
        multiple=True,
        metavar="FILE…",
        help="The elements' measured or simulated patterns, instead of the profile's model: a "
        "file, a folder, or a file per port.",
    ),
)
"""The command gets `array`, which passes wherever a path does."""


def spread_array_files(command: click.Command, args: list[str]) -> list[str]:
    """Repeat --array before each further file that follows it, so that a shell's glob works.

    A command's own FILE may follow too, so there only files named like the first are taken.
    """
    if not any("--array" in parameter.opts for parameter in command.params):
        return args
    has_arguments = any(isinstance(parameter, click.Argument) for parameter in command.params)
    spread: list[str] = []
    first = None
    for before, word in zip(["", *args], args, strict=False):
        if before == "--array" and first is None:
            first = word
        elif word.startswith("--array="):
            first = word.partition("=")[2]
        elif first is None or word.startswith("-") or (has_arguments and not _alike(first, word)):
            first = None
        else:
            spread.append("--array")
        spread.append(word)
    return spread


def _alike(first: str, other: str) -> bool:
    """Whether two names differ only in their numbers, or have a suffix that only patterns have."""
    suffix = Path(first).suffix.lower()
    if suffix in (".ffd", ".ffs", ".ffe") and other.lower().endswith(suffix):
        return True
    return re.sub("[0-9]+", "0", first) == re.sub("[0-9]+", "0", other)
