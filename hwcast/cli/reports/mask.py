"""The levels reached against a mask."""

import math
from dataclasses import asdict
from typing import Any

from hwcast.cli import output
from hwcast.workflows.masking.check import MaskCheck, rounded_down

MOST_ROWS = 12


def mask_json(found: MaskCheck) -> dict[str, Any]:
    levels = [asdict(level) | {"met": level.met} for level in found.levels]
    return {"met": found.met, "levels": levels}


def say_mask(found: MaskCheck, several_sectors: bool, with_basis: bool = False) -> None:
    """Print every level or, if there are many, the loudest of each kind."""
    shown = found.levels if len(found.levels) <= MOST_ROWS else found.worst()
    which = "" if len(shown) == len(found.levels) else f" (the loudest of {len(found.levels):,})"
    output.say()
    output.say(f"Mask {'met' if found.met else 'NOT met'}, in dB below the worst user{which}:")
    output.say_table(
        ["", "Asked", "Reached", *["Sector"] * several_sectors, *["Basis"] * with_basis, ""],
        [
            [
                level.name[0].upper() + level.name[1:],
                f"{level.asked_db:g}",
                "not heard" if level.reached_db == math.inf else rounded_down(level.reached_db),
                *[level.sector] * several_sectors,
                *["measured" if level.measured else "predicted"] * with_basis,
                "" if level.met else "missed",
            ]
            for level in shown
        ],
        "lrr" + "r" * several_sectors + "l" * (1 + with_basis),
    )
    if found.mainlobe_deg is not None:
        output.say(f"Lobes within {found.mainlobe_deg:g}° of what their sector serves are exempt.")
