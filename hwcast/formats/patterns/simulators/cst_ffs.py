"""A CST far-field source, `.ffs`: `//` labels, each followed by its values.

Writers word the labels differently, so values are told by their order: version, data type,
number of frequencies, position, z axis, x axis, three powers and the frequency for each, and
then for each the counts of φ and θ, and rows of φ, θ, Eθ and Eφ.
"""

import numpy as np

from hwcast.channels.sampled.patterns import SPHERICAL, Patterns
from hwcast.formats.patterns.joining import local_frame
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.patterns.simulators.number_blocks import MAX_BYTES, Block, labelled
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_text
from hwcast.model.support.types import PathLike

_COLUMNS = 6
_LOWEST_HZ = 1e6
_MAX_HEADER_VALUES = 50_000


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read the block nearest the carrier."""
    header, blocks = _sections(read_text(path, MAX_BYTES))
    values, frequencies = header[1:], None
    origin, z_axis, x_axis = np.zeros(3), np.eye(3)[2], np.eye(3)[0]
    if len(values) in (1, 4):  # Shorter headers end in the frequency, and give no frame.
        values = [*origin, *z_axis, *x_axis, 0, 0, 0, values[-1]]
    if len(values) % 4 == 2:  # Version 2 has one frequency, and no count.
        promised, *values = values
        if len(values) != 9 + 4 * promised:
            raise InputError(
                f"its header does not list the {promised:g} frequencies that it promises"
            )
    if len(values) >= 13 and len(values) % 4 == 1:
        origin, z_axis, x_axis = np.reshape(values[:9], (3, 3)).clip(-1e9, 1e9)
        frequencies = values[12::4]
    elif values:
        raise InputError("its header should give a position, two axes, powers and frequencies")
    if len(blocks) != len(frequencies or [0]):
        raise InputError(f"has fields for {len(blocks)} of its frequencies; is it cut short?")
    frequency_hz = request.nearest(frequencies) if frequencies else None
    count, block = blocks[frequencies.index(frequency_hz) if frequencies and frequency_hz else 0]
    rows = block.table(_COLUMNS, count)
    origins_m, axes = local_frame(origin, x_axis, np.cross(z_axis, x_axis))
    return Patterns(
        rows[:, 0].copy(),
        90 - rows[:, 1],
        rows.view(np.complex128).T[1:, :, None].copy(),
        SPHERICAL,
        frequency_hz=frequency_hz,
        origins_m=origins_m,
        axes=axes,
        is_simulated=True,
    )


def _sections(text: str) -> tuple[list[float], list[tuple[int | None, Block]]]:
    """Return the header's numbers, and each block of rows with the count that it should have."""
    values: list[float] = []
    blocks: list[tuple[int | None, Block]] = []
    count = None
    for _, section in labelled(text, ["//"])[1:]:
        for line in section.lines():
            if line.content[0].isalpha() and len(values) < 2:
                if not line.content.lower().startswith("farfield"):
                    raise line.fault("is not the data type Farfield; export a far-field source")
            elif len(line.cells()) < _COLUMNS and len(values) < _MAX_HEADER_VALUES:
                values += line.numbers()
            else:
                if not blocks:  # Some writers leave out the counts, so the frequency comes last.
                    end = len(values) - 2 * all(value < _LOWEST_HZ for value in values[-1:])
                    header, values = values[:end], values[end:]
                if len(values) == 2 and all(0 < count < 1e9 for count in values):
                    count, values = int(values[0] * values[1]), []
                elif values:
                    raise line.fault("should follow the counts of phi and theta")
                blocks.append((count, Block(text, line.start, section.stop)))
                break
    if not blocks:
        raise InputError("has no rows of phi, theta and two complex fields; is it cut short?")
    return header, blocks
