"""Pattern formats that hwcast names but does not read."""

import re

from hwcast.formats.sample import Sample

_NUMBER = r"[-+]?[0-9]*\.?[0-9]*(?:[eE][-+]?[0-9]+)?"
_CUT = re.compile(rf"{_NUMBER} {_NUMBER} [0-9]+ {_NUMBER} -?[1-9] [123] ([23])")


def is_grasp_cut(sample: Sample) -> bool:
    """Whether a title is followed by a cut's seven numbers, and then by its components."""
    lines = [line[:300].replace(",", " ").split() for line in sample.text.split("\n", 3)[1:3]]
    cut = len(lines) == 2 and _CUT.fullmatch(" ".join(word[:30] for word in lines[0]))
    return bool(cut and len(lines[1]) == 2 * int(cut[1]))
