"""An HFSS far field, `.ffd`: the ranges of θ and φ, then for each frequency a row per direction.

Rows hold Eθ and Eφ and no angles; φ runs fastest.
"""

import itertools
import re

import numpy as np

from hwcast.channels.sampled.patterns import SPHERICAL, Patterns, check_size
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.patterns.simulators.number_blocks import MAX_BYTES, Block, labelled
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_text
from hwcast.model.support.types import FloatArray, PathLike


def recognises(sample: Sample) -> bool:
    """Whether two ranges are followed by a count of frequencies, or by four numbers."""
    head = Block(sample.text, 0, min(len(sample.text), 2000))
    lines = [line.cells() for line in itertools.islice(head.lines(), 3)]
    if len(lines) < 3 or not all(len(cells) == 3 and cells[2].isdigit() for cells in lines[:2]):
        return bool(sample.text) and sample.path.suffix.lower() == ".ffd"
    return len(lines[2]) == 4 or "".join(lines[2]).lower().startswith("frequenc")


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read the block nearest the carrier."""
    text = read_text(path, MAX_BYTES)
    (_, top), *sections = labelled(text, ("F", "f"))
    ranges = list(itertools.islice(top.lines(), 2))
    if len(ranges) < 2:
        raise InputError("should start with two lines: start, stop and count of theta, then of phi")
    thetas, phis = map(_angles, ranges)
    check_size(len(thetas) * len(phis), 1)
    frequency_hz, rows = None, Block(text, ranges[1].stop, top.stop)
    if sections:
        blocks, promised = {}, None
        for label, block in sections:
            word = re.match(r"frequenc(?:y|(ies))\b", label.content, re.I)
            if not word:
                raise label.fault("should be a number, or a line such as 'Frequency 2.8e10'")
            [value] = Block(text, label.start + word.end(), label.stop).numbers(1)
            if word[1]:
                promised = value
            else:
                blocks[value] = block
        if not blocks or promised not in (None, len(blocks)):
            raise InputError(f"has {len(blocks)} of its {promised:g} frequencies; is it cut short?")
        frequency_hz = request.nearest(list(blocks))
        rows = blocks[frequency_hz]
    fields = rows.table(4, len(thetas) * len(phis)).view(np.complex128)
    return Patterns(
        np.tile(phis, len(thetas)),
        np.repeat(90 - thetas, len(phis)),
        fields.T[:, :, None],
        SPHERICAL,
        frequency_hz=frequency_hz,
        is_simulated=True,
    )


def _angles(line: Block) -> FloatArray:
    start, stop, count = line.numbers(3)
    if count % 1 or count < 1 or max(abs(start), abs(stop)) > 720:
        raise line.fault("should be a start and a stop in degrees, and a count")
    check_size(int(count), 1)
    return np.linspace(start, stop, int(count))
