"""Results on standard output; notes and progress on standard error.

Text that came from a user or a device is printed as it is, never read as markup or as a
terminal command.
"""

import json
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click

MAX_SILENCE_S = 5.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "") -> None:
    """Print a line of the result."""
    click.echo(_printable(text, sys.stdout))


def note(text: str) -> None:
    """Print a line that is not part of the result."""
    with suppress(OSError):  # A terminal that has closed must not stop a rollback.
        click.echo(_printable(text, sys.stderr), file=sys.stderr)


def say_json(result: Any) -> None:
    """Print the result as JSON. Infinities and NaN, which JSON lacks, become null."""
    click.echo(json.dumps(_finite(result), indent=2))


def say_table(headers: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> None:
    """Print a table. `align` has an `l` or an `r` for each column. No cell is ever cut short."""
    from rich.cells import cell_len

    lines = [[_CONTROL.sub("?", " ".join(str(c).split())) for c in row] for row in (headers, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for index, line in enumerate(lines):
        padding = (" " * (width - cell_len(c)) for c, width in zip(line, widths, strict=True))
        cells = zip(line, padding, align, strict=True)
        text = "  ".join(c + pad if side == "l" else pad + c for c, pad, side in cells).rstrip()
        click.secho(_printable(text, sys.stdout), bold=index == 0)


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `report(done, total)` function that shows progress and the time left.

    A terminal gets a live bar. A log file or pipe gets a line at each quarter, and whenever
    it has had none for a while.
    """
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (description, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(description, total=None)
    quarters_shown, shown_at = 0, time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal quarters_shown, shown_at
        bar.update(task, completed=done, total=total)
        quarters = 4 * done // max(total, 1)
        overdue = time.monotonic() > shown_at + MAX_SILENCE_S
        if not console.is_terminal and (quarters != quarters_shown or overdue):
            quarters_shown, shown_at = quarters, time.monotonic()
            left_s = bar.tasks[0].time_remaining
            note(f"{description}: {done}/{total}" + (f", {left_s:.0f} s left" if left_s else ""))

    if console.is_terminal:
        with bar:
            yield report
    else:
        yield report


def _printable(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return _CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding)


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return value
