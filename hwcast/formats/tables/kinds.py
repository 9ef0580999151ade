"""Telling from a table's first lines what it holds."""

import re

from hwcast.formats.patterns.names import direction_roles, named
from hwcast.formats.sample import HEAD_BYTES, Sample
from hwcast.formats.tables.table_numbers import looks_numeric

_AZIMUTH_HEADER = re.compile(r'(?:^|[,;\t| ])"?(?:pan|azimuth\W?_?\W?(?:deg|°))(?![a-z_])', re.I)
_USER_HEADER = re.compile(
    r"(?<![a-z])(?:user|name|ue|station|sta|client|peer|mac|id)(?![a-z])", re.I
)
_USER_COLUMN = re.compile("(?<![a-z])(?:user|ue|station|sta|client|peer|mac)(?![a-z])")
_BEAM = re.compile(r'(?:^|[,;\t|])[ "#]*(?:beam|probe|sector|awv)[ _]?(?:id|no|name)?"? *[,;\t|]')
_ELEMENT = re.compile(r"weight|antenna|element|(?<![a-z])(?:ant|w|re)[ _]?[01](?![0-9])")


def has_numbers(sample: Sample) -> bool:
    """Whether a line is made of numbers, for a third or more, or is too long to be prose."""
    if any(len(line) > HEAD_BYTES // 8 for line in sample.lines):
        return True
    lines = (re.findall(r'[^\s,;|"]+', line[:1000]) for line in sample.lines)
    return any(3 * sum(map(looks_numeric, words)) >= max(len(words), 1) for words in lines)


def is_response(sample: Sample) -> bool:
    """Whether its rows are directions, and not users."""
    for line, following in zip(sample.lines, [*sample.lines[1:], ""], strict=False):
        # A header numbers its elements; a title that speaks of azimuths has few numbers.
        numbers = [
            len(re.findall("[0-9][0-9.]*(?:e-?[0-9]+)?", text)) for text in (line, following)
        ]
        if _AZIMUTH_HEADER.search(line) and 6 * numbers[0] >= max(numbers[1], 1):
            return not _USER_HEADER.search(line)
        if numbers[1] > 1 and _names_directions(line):
            return not _USER_HEADER.search(line) and "beam" not in line.lower()
    return False


def _names_directions(line: str) -> bool:
    """Whether a header has a column of azimuths, or of both θ and φ, and others beside."""
    cells = re.split("[,;\t|]" if re.search("[,;\t|]", line) else r" +(?![\[( ])", line[:2000])
    roles = dict.fromkeys(str(named(cell).role) for cell in cells)
    found = direction_roles(roles)
    is_header = len(cells) > len(found) and not any(map(looks_numeric, cells))
    return is_header and (len(found) == 2 or found == ("azimuth",))


def is_beams(sample: Sample) -> bool:
    """Whether a header names beams and their elements, and no users."""
    for line in (line[:2000].lower() for line in sample.lines[:10]):
        if _USER_COLUMN.search(line) or not re.search("[,;\t|]", line):
            continue
        names_elements = _ELEMENT.search(line) or line.count("phase") > 1
        is_labelled = re.search(r"label.*(?<![a-z])ant[ _]?[01](?![0-9])", line)
        if is_labelled or (_BEAM.search(line) and names_elements):
            return True
    return False
