"""ns-3 WiGig codebooks, parsed and built in the order of ns-3's loaders, without hwcast."""

import numpy as np

AZIMUTH, ZENITH = np.radians(np.mgrid[0:361, 0:181])
DIRECTION = np.stack(
    [np.sin(ZENITH) * np.cos(AZIMUTH), np.sin(ZENITH) * np.sin(AZIMUTH), np.cos(ZENITH)], axis=-1
)


def _lines(text):
    assert text.endswith("\n")
    assert "\r" not in text
    lines = iter(text[:-1].split("\n"))
    assert [next(lines) for _ in range(5)] == ["1", "1", "1", "1", "0"]
    return lines


def _take(lines, count):
    return np.loadtxt([next(lines) for _ in range(count)], delimiter=",", ndmin=2)


def _polar(lines, count):
    values = _take(lines, count)
    assert (values[:, ::2] >= 0).all()
    return values[:, ::2] * np.exp(1j * values[:, 1::2])


def _sectors(lines, read):
    sectors = {}
    for _ in range(int(next(lines))):
        sector_id = int(next(lines))
        assert (next(lines), next(lines)) == ("2", "2")
        sectors[sector_id] = read()
    assert next(lines, None) is None
    return sectors


def parse_numerical(text):
    """The quasi-omni gains, and each sector's by ID."""
    lines = _lines(text)
    return _take(lines, 361)[:, 0], _sectors(lines, lambda: _take(lines, 361)[:, 0])


def parse_parametric(text):
    """The two bit counts, the quasi-omni field and each sector's by ID, as (361, 181)."""
    lines = _lines(text)
    elevation, elements, *bits = (int(next(lines)) for _ in range(4))
    assert elevation == 0
    directivity = _take(lines, 361)
    steering = np.stack([_polar(lines, 361) for _ in range(elements)], axis=-1)
    assert steering.shape == (361, 181, elements)

    def field():
        (weights,) = _polar(lines, 1)
        assert 0 < np.linalg.norm(weights) < 1 + 1e-5
        return directivity * (steering @ weights)

    return bits, field(), _sectors(lines, field)


def _polar_lines(rows):
    pairs = np.stack([np.abs(rows), np.angle(rows)], axis=-1).reshape(len(rows), -1)
    return [",".join(map(str, row)) for row in pairs.round(4).tolist()]


def parametric_tables(positions, directivity=1.0):
    """The lines of D and S for elements at these positions, in wavelengths."""
    lines = [",".join(map(str, row)) for row in (directivity + 0 * ZENITH).round(4).tolist()]
    for position in positions:
        lines += _polar_lines(np.exp(2j * np.pi * DIRECTION @ position))
    return lines


def parametric_file(tables, sectors, phase_bits=2):
    """`sectors` lists (ID, type, weights)."""
    elements = len(tables) // 361 - 1
    lines = [1, 1, 1, 1, 0, 0, elements, phase_bits, 1, *tables]
    lines += [*_polar_lines(np.eye(1, elements)), len(sectors)]
    for sector_id, sector_type, weights in sectors:
        lines += [sector_id, sector_type, 2, *_polar_lines(np.array([weights]))]
    return "".join(f"{line}\n" for line in lines)
