"""Matching a table's cells to beams, by ID or by label."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hwcast.formats.codebooks.plain.table import BEAM_WORDS

_NUMBERED = re.compile(rf"(?:(?:{'|'.join(BEAM_WORDS)}|b|p|s)[ _#-]*)?([0-9]{{1,9}})(?:\.0*)?")
UNIT = re.compile(r"[ _]*[(\[]?dbm?[)\]]?$")


class BeamNames(NamedTuple):
    """How a table may name `count` beams. Without IDs they are numbered from 1, or from 0."""

    total: int
    ids: Sequence[int] = ()
    labels: Sequence[str] = ()

    def places(self, cells: Sequence[str]) -> list[int | None]:
        """Return the place of the beam that each cell names."""
        keys = [UNIT.sub("", cell.strip().casefold()) for cell in cells]
        labels = {label.strip().casefold(): place for place, label in enumerate(self.labels)}
        if len(labels) == len(self.labels) and 2 * sum(key in labels for key in keys) > len(keys):
            return [labels.get(key) for key in keys]
        numbers = [beam_number(key) for key in keys]
        first = 0 if 0 in numbers else 1
        ids = {n: place for place, n in enumerate(self.ids or range(first, first + self.total))}
        return [None if number is None else ids.get(number) for number in numbers]


def beam_number(key: str) -> int | None:
    """Return the number in a cell such as 7 or probe7."""
    if re.fullmatch(r"[0-9]\.[0-9]+e\+0[0-4]", key):  # as numpy.savetxt writes whole numbers
        key = f"{float(key):.10g}"
    return int(match[1]) if (match := _NUMBERED.fullmatch(key)) else None


def unknown_beam(beams: BeamNames) -> str:
    """Say of a cell that it names none of these."""
    ids = beams.ids or (1, beams.total)
    labels = f", and the labels begin with {beams.labels[0]!r}" if beams.labels else ""
    return f"names no beam of the codebook, whose IDs are within {min(ids)} to {max(ids)}{labels}"
