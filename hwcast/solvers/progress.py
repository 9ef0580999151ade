"""Reporting how far a piece of work has come."""

from collections.abc import Callable
from typing import TypeAlias

Report: TypeAlias = Callable[[int, int], None]
"""Takes the work done and the work planned."""


def stage(report: Report | None, first: int, last: int) -> Report | None:
    """Return a report for a part of some work, which takes it from `first` to `last` percent."""
    if report is None:
        return None
    return lambda done, total: report(first + (last - first) * min(done, total) // total, 100)
