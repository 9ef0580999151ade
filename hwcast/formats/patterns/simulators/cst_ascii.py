"""CST's far-field ASCII export: θ, φ, and two components as magnitude and phase.

The unit of the magnitudes follows the plot's mode, and the frequency is only in the file's name.
"""

import re
from pathlib import Path

import numpy as np

from hwcast.channels.sampled.patterns import SPHERICAL, Patterns
from hwcast.formats.patterns.names import component_of
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.patterns.simulators.number_blocks import MAX_BYTES, Block
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_text
from hwcast.model.support.types import PathLike

_HEADER = re.compile(
    r"^[^\n\[]{0,20}\[deg[^\n]{0,60}?Abs ?\([^\n]*\n[\s,;]*-{9}[^\n]*", re.I | re.M
)
_COLUMN = re.compile(r"([a-z][a-z. ]*)(?:\(([^)]*)\))?\s*\[([^\]]*)\]")
_HANDS = {"left": "lhcp", "right": "rhcp"}
_NUMBER = r"([0-9]{1,12}(?:[.p][0-9]+)?)"
_FREQUENCIES = (rf"(?<![a-z])f ?= ?{_NUMBER} ?([kmg]?hz)?", rf"{_NUMBER} ?([kmg]hz)")


def recognises(sample: Sample) -> bool:
    """Whether names with units in brackets stand above a line of dashes."""
    return bool(_HEADER.search(sample.text, 0, 2000))


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read both components, in whatever basis the plot had."""
    text = read_text(path, MAX_BYTES)
    header = _HEADER.search(text, 0, 2000)
    columns = [
        [part.strip() for part in column]
        for column in _COLUMN.findall(header[0].lower() if header else "")
    ]
    for column in columns:  # Some versions write Horiz(Abs) for Abs(Horiz).
        if column[1] in ("abs", "phase"):
            column[:2] = column[1::-1]
    kinds = [kind for kind, _, _ in columns]
    if not header or kinds[:7] != ["theta", "phi", "abs", "abs", "phase", "abs", "phase"]:
        raise InputError(
            "should have the columns Theta, Phi, Abs, and Abs and Phase of two components; "
            "export it with spherical axes, or as a far-field source (.ffs)"
        )
    block = Block(text, header.end(), len(text))
    width = len(next(block.lines(), block).cells())
    rows = block.table(max(len(columns), min(width, 8)))
    (_, quantity, _), (_, first, unit), (_, second, _) = columns[2], columns[3], columns[5]
    sizes = rows[:, [3, 5]].T
    is_field = quantity in ("e", "h") or bool(re.search("(?<!v)[va]/m(?!\\W?2)", unit))
    if unit.startswith("db"):
        sizes = 10 ** (sizes.clip(max=3000) / 20)
    elif (sizes < 0).any():
        raise InputError(f"has negative magnitudes, though their unit [{unit}] is not dB")
    elif not is_field:
        sizes = np.sqrt(sizes)
    fields = np.asarray(sizes * np.exp(1j * np.radians(rows[:, [4, 6]].T)), np.complex128)
    components = tuple(component_of(_HANDS.get(name, name)) or name for name in (first, second))
    if quantity == "h":  # E is at right angles to H.
        if components != SPHERICAL:
            raise InputError("holds the magnetic field; export the electric one")
        fields = fields[::-1] * [[1], [-1]]
    named = next(filter(None, (re.search(f, Path(path).name.lower()) for f in _FREQUENCIES)), None)
    stated = np.array([float(named[1].replace("p", ".")) if named else 0])
    return Patterns(
        rows[:, 1].copy(),
        90 - rows[:, 0],
        fields[:, :, None],
        components,
        frequency_hz=named and float(request.in_hertz(stated, named[2])[0]),
        is_simulated=True,
        is_gain=not is_field and quantity != "p",
    )
