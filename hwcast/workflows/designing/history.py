"""How a design's objective improved, as its codebook's provenance records it."""

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from hwcast.model.codebook import Codebook
from hwcast.model.scoring import power_db
from hwcast.solvers.base import Solution

Quantity = Literal["min_snr_db", "min_gain_db", "min_margin_db", "airtime_us"]
MAX_POINTS = 200


class History(NamedTuple):
    """The best value of `quantity` so far, after each number of `steps`, which are `unit`."""

    quantity: str
    unit: str
    steps: list[int]
    values: list[float]


def record(quantity: Quantity, unit: str, points: Iterable[tuple[int, float]]) -> dict[str, Any]:
    """Return JSON values for (step, value) points, keeping those that differ and the last."""
    finite = [(step, round(value, 6)) for step, value in points if math.isfinite(value)]
    kept = [point for n, point in enumerate(finite[:-1]) if not n or point[1] != finite[n - 1][1]]
    kept = kept[:: len(kept) // MAX_POINTS + 1] + finite[-1:]
    return History(quantity, unit, [step for step, _ in kept], [v for _, v in kept])._asdict()


def of_solution(solution: Solution, quantity: Quantity = "min_snr_db") -> dict[str, Any]:
    """Return the record of one solver run."""
    values = power_db(solution.history or [solution.min_snr]).tolist()
    return record(quantity, "solver rounds", enumerate(values, 1))


def recorded(codebook: Codebook) -> History | None:
    """Return the codebook's history, if it has one that can be read."""
    try:
        stored = History(**codebook.provenance["history"])
        points = [(int(n), float(v)) for n, v in zip(stored.steps, stored.values, strict=True)]
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    points = [point for point in points if math.isfinite(point[1])]
    steps, values = [n for n, _ in points], [v for _, v in points]
    return History(str(stored.quantity), str(stored.unit), steps, values) if points else None
