"""A FEKO far field, `.ffe`: blocks of `#Key: value` lines, quoted column names, and rows.

Blocks repeat for each frequency, request and configuration. At one frequency, the blocks of the
largest grid are taken as one port each.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from hwcast.channels.sampled.patterns import SPHERICAL, Patterns, check_size
from hwcast.formats.patterns.joining import joined, local_frame
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.patterns.simulators.number_blocks import MAX_BYTES, Block, labelled
from hwcast.model.errors import InputError
from hwcast.model.support.files import read_text
from hwcast.model.support.types import FloatArray, PathLike

_FIELDS = ("re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


@dataclass
class _Solution:
    keys: dict[str, Block] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    rows: list[Block] = field(default_factory=list)

    def number(self, key: str) -> float:
        if key not in self.keys:
            raise InputError(f"has a block with no line '#{key.title()}:'")
        return self.keys[key].numbers(1)[0]

    def vector(self, key: str, default: tuple[float, ...]) -> list[float]:
        if key not in self.keys:
            return list(default)
        text = re.sub("[()]", " ", self.keys[key].content)
        return Block(text, 0, len(text)).numbers(3)

    def name(self, key: str) -> str:
        return self.keys[key].content.strip(' \t,;"') if key in self.keys else ""

    @property
    def directions(self) -> int:
        counts = [self.number(f"no. of {angle} samples") for angle in SPHERICAL]
        return int(np.prod(np.clip(counts, 0, 1e9)))


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read every port at the frequency nearest the carrier."""
    solutions = _solutions(read_text(path, MAX_BYTES))
    if any(s.columns[:2] != list(SPHERICAL) for s in solutions):
        raise InputError(
            'its columns should start with "Theta" and "Phi"; request a spherical far field'
        )
    if any("rcs(total)" in s.columns for s in solutions):
        raise InputError("holds a radar cross section, not what a port radiates")
    frequency_hz = request.nearest([s.number("frequency") for s in solutions])
    solutions = [s for s in solutions if s.number("frequency") == frequency_hz]
    largest = max(s.directions for s in solutions)
    solutions = [s for s in solutions if s.directions == largest]
    check_size(largest, len(solutions))
    return joined([_port(s, frequency_hz, len(solutions) > 1) for s in solutions])


def _solutions(text: str) -> list[_Solution]:
    solutions = [_Solution()]
    for label, block in labelled(text, ("#", "*"))[1:]:
        if label.content.startswith("#") and not label.content.startswith("##"):
            if solutions[-1].rows:
                solutions.append(_Solution())
            key, colon, _ = label.content[1:].partition(":")
            if colon:
                value = Block(text, label.start + len(key) + 2, label.stop)
                solutions[-1].keys[key.strip().lower()] = value
            elif not solutions[-1].columns:
                solutions[-1].columns = _column_names(key.lower())
        if next(block.lines(), None):
            solutions[-1].rows.append(block)
    if not solutions[-1].rows:
        raise InputError("has a block with no rows; is it cut short?")
    return solutions


def _column_names(line: str) -> list[str]:
    """Split at anything but the space in a name such as "Realised Gain(Total)"."""
    return re.findall(r"(?:reali[sz]ed )?[a-z][^\s\",;']*", line)


def _port(solution: _Solution, frequency_hz: float, is_named: bool) -> Patterns:
    rows = np.vstack([block.table(len(solution.columns)) for block in solution.rows])
    if len(rows) != solution.directions:
        raise InputError(
            f"has {len(rows):,} rows of fields, but its header promises {solution.directions:,}; "
            "is it cut short?"
        )
    column: dict[str, FloatArray] = dict(zip(solution.columns, rows.T, strict=True))
    parts = np.stack([column.get(name, np.zeros(len(rows))) for name in _FIELDS], axis=1)
    fields, has_phase = parts.view(np.complex128).T, bool(parts.any())
    if not has_phase:
        total = next((values for name, values in column.items() if "(total)" in name), None)
        if total is None:
            raise InputError("holds neither fields nor a total gain")
        fields = 10 ** (total.clip(max=3000)[None] / 20) + 0j
    origins_m, axes = local_frame(
        solution.vector("origin", (0, 0, 0)),
        solution.vector("u-vector", (1, 0, 0)),
        solution.vector("v-vector", (0, 1, 0)),
    )
    name = solution.name("configuration name") or solution.name("request name")
    return Patterns(
        column["phi"].copy(),
        90 - column["theta"],
        fields[:, :, None],
        SPHERICAL if has_phase else (),
        frequency_hz=frequency_hz,
        ports=(name,) if is_named else (),
        origins_m=origins_m,
        axes=axes,
        is_simulated=True,
        is_gain=not has_phase,
        has_phase=has_phase,
    )
