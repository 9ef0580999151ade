"""The transmit beam table of a Sivers EVK06002 or EVK02001, as the chip holds it at 0x0800.

It is 64 rows of 16 big-endian words. A word is Q × 64 + I, with 6-bit offset-binary codes. The
packing follows alphansahin/mmWaveSDR, and the codes pi-radio/piradiod.
"""

import numpy as np

from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.files import naming, read_bytes
from hwcast.model.types import ComplexArray, IntArray, PathLike

DEVICE = "sivers"
ROWS = 64
PATHS = 16
TABLE_BYTES = 2 * ROWS * PATHS

_MID_SCALE = 31.5
_OFF = 31 * 64 + 31
_FULL = 63 * 64 + 63
_OMNI_SLOT = 8


def encode(codebook: Codebook, base: PathLike | None = None) -> bytes:
    """Return the table with each sector in the row of its ID.

    The other rows come from the table at `base`. Without one they are off, except that row 0
    is the stock omni beam.
    """
    profile = codebook.profile
    if profile.device != DEVICE or profile.antennas != PATHS:
        raise InputError(
            f"the codebook was made for other hardware ({profile.name}: {profile.summary}). A "
            f'Sivers kit needs a profile with device = "{DEVICE}", {PATHS} antennas and the '
            "module's phase offsets; design with --profile sivers-evk06002 or sivers-evk02001"
        )
    table = _blank_table() if base is None else _read_table(base)
    for sector in codebook.sectors:
        if sector.id >= ROWS:
            raise InputError(f"sector {sector.id}: the beam table has rows 0 to {ROWS - 1} only")
        table[sector.id] = _words(sector.vector)
    return table.astype(">u2").tobytes()


def _words(weights: ComplexArray) -> IntArray:
    """Encode one beam, scaled so that its largest I or Q is at full scale."""
    parts = np.stack([weights.imag, weights.real])
    q, i = np.rint(_MID_SCALE * (parts / (np.abs(parts).max() or 1) + 1)).astype(np.int64)
    return np.where(weights == 0, _OFF, q * 64 + i)


def _blank_table() -> IntArray:
    table = np.full((ROWS, PATHS), _OFF, dtype=np.int64)
    table[0, _OMNI_SLOT] = _FULL
    return table


def _read_table(path: PathLike) -> IntArray:
    with naming(path):
        data = read_bytes(path, 2**20)
        if len(data) != TABLE_BYTES:
            raise InputError(
                f"is not a Sivers beam table: it has {len(data):,} bytes, not {TABLE_BYTES:,}"
            )
        table = np.frombuffer(data, ">u2").reshape(ROWS, PATHS).astype(np.int64)
        if table.max() > _FULL:
            raise InputError(
                f"is not a Sivers beam table: row {table.max(axis=1).argmax()} has a word of more "
                "than 12 bits; words must be big-endian"
            )
        return table
