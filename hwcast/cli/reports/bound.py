"""The `--bound` flag of `design` and `evaluate`."""

import math
from dataclasses import asdict
from typing import Any

import click

from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.support.wording import counted

bound_option = click.option(
    "--bound",
    "with_bound",
    is_flag=True,
    help="Prove an upper bound on the worst user's SNR, and show how close this comes.",
)


def bound_report(codebook: Codebook, csi: Csi) -> tuple[str, dict[str, Any]]:
    """Return the bound as text for a person, and as JSON values."""
    from hwcast.workflows.evaluating.bound import bound

    result, unit = bound(codebook, csi), csi.level_unit or "dB"
    subject = "beam" if result.sectors == 1 else f"codebook of {result.sectors} sectors"
    limit = f"No {subject} on this hardware can exceed {_rounded_up(result.bound_db)} {unit}"
    limit += " for the users served" * bool(result.left_out)
    if math.isfinite(result.gap_db):
        lines = [f"{limit}; this one is within {_rounded_up(result.gap_db)} dB."]
    else:
        lines = [f"{limit}; this one gives its worst user no signal."]
    if part := result.weakest_sector:
        lines.append(
            f"For the {counted(part.users, 'user')} of sector {part.sector}, the "
            f"weakest, no beam can exceed {_rounded_up(part.bound_db)} {unit}."
        )
    if result.omissions:
        lines.append(
            f"The bound is looser than it could be: it ignores {' and '.join(result.omissions)}."
        )
    return "\n".join(lines), asdict(result)


def _rounded_up(value_db: float) -> str:
    """Rounding to the nearest could print a bound that is not one."""
    return f"{math.ceil(value_db * 100) / 100:.2f}" if math.isfinite(value_db) else f"{value_db}"
