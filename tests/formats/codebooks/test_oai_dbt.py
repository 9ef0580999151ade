import re

import numpy as np
import pytest

from hwcast.formats.codebooks import oai_dbt
from hwcast.model.errors import InputError
from tests.support.random_codebooks import KINDS, pattern_error, random_codebook


def parse(text):
    """Read a table by the loader's rules: bare cells, both parts, no blank or comment lines."""
    header, *lines, end = text.split("\n")
    assert end == ""
    beams = {}
    for line in lines:
        assert len(line) + 2 <= 16384
        beam_id, *cells = line.split(",")
        assert len(cells) == header.count(",")
        parts = [re.fullmatch(r"(-?[01]\.\d+)([-+][01]\.\d+)j", cell).groups() for cell in cells]
        beams[int(beam_id)] = [float(real) + 1j * float(imag) for real, imag in parts]
    return beams


@pytest.mark.parametrize("kind", KINDS)
def test_the_pattern_is_unchanged(kind):
    codebook = random_codebook(KINDS[kind])
    beams = parse(oai_dbt.encode(codebook))
    assert list(beams) == [5, 2, 63]
    weights = np.array(list(beams.values()))
    assert np.abs((weights - codebook.weights).view(float)).max() <= 5e-7
    assert pattern_error(codebook, weights) < 1e-5


def test_lines_beyond_the_loaders_buffer_are_refused():
    assert len(parse(oai_dbt.encode(random_codebook("paper", [1], antennas=818)))[1]) == 818
    with pytest.raises(InputError, match="16,384 bytes, and 1,024 antennas"):
        oai_dbt.encode(random_codebook("paper", [1], antennas=1024))


def test_an_id_with_the_flag_bit_is_refused():
    with pytest.raises(InputError, match="0 to 32767"):
        oai_dbt.encode(random_codebook("paper", [32768], sector_ids=[32768]))
