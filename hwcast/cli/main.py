"""The `hwcast` command: finds the subcommands, and turns expected failures into one message."""

import atexit
import gc
import logging
import pkgutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from hwcast.cli import commands, output
from hwcast.model.errors import HwcastError, HwcastWarning, InputError, Terminated, log
from hwcast.model.support.version import VERSION

INTERRUPTED = 130


class _Commands(click.Group):
    """Each module of `hwcast.cli.commands` is a subcommand, imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        for flag in ("--array", "--csi"):
            if command is not None and any(word.startswith(flag) for word in rest):
                from hwcast.cli.options.arrays import spread_files

                rest = spread_files(command, rest, flag)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        with _messages_on_stderr():
            try:
                return super().invoke(ctx)
            except HwcastError as error:
                output.note(f"Error: {error}")
                ctx.exit(error.exit_code)
            except MemoryError:
                output.note("Error: out of memory; use fewer users, antennas or subcarriers")
                ctx.exit(InputError.exit_code)
            except KeyboardInterrupt as stop:
                output.note("Interrupted.")
                ctx.exit(stop.exit_code if isinstance(stop, Terminated) else INTERRUPTED)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        output.note(record.getMessage())


@contextmanager
def _messages_on_stderr() -> Iterator[None]:
    """Print hwcast's notes and warnings as plain lines, each warning once."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            output.note(f"Warning: {message}")

    handler, level = _NoteHandler(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", HwcastWarning)
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="hwcast")
def main() -> None:
    """Design multicast beams for phased arrays, and put them on the hardware.

    With no hardware and no data, start with: hwcast design --profile talon
    """
    atexit.register(gc.freeze)  # Spares Python a last search through all of numba's objects.
