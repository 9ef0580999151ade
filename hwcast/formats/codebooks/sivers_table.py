"""The transmit beam table of a Sivers EVK06002 or EVK02001, as the chip holds it at 0x0800.

It is 64 rows of 16 big-endian words. A word is Q × 64 + I, with 6-bit offset-binary codes: a
part v within ±1 is round(31.5 × (v + 1)), and off is (31, 31). Slot k of row r is at byte 32r + 2k.
The packing follows alphansahin/mmWaveSDR, and the codes pi-radio/piradiod.
"""

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.support.files import decode_text, naming, read_bytes
from hwcast.model.support.types import ComplexArray, IntArray, PathLike
from hwcast.model.weights.states import iq_codes

DEVICE = "sivers"
ROWS = 64
PATHS = 16
TABLE_BYTES = 2 * ROWS * PATHS

_BITS = 6
_MID_SCALE = 31.5
_NOTICEABLE_DB = 0.1
_OFF = 31 * 64 + 31
_FULL = 63 * 64 + 63
_OMNI_SLOT = 8


def encode(codebook: Codebook, base: PathLike | None = None) -> bytes:
    """Return the table as bytes."""
    return table_of(codebook, base).astype(">u2").tobytes()


def table_of(codebook: Codebook, base: PathLike | None) -> IntArray:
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
    table = _blank_table() if base is None else _read_table(base, profile.carrier_ghz)
    for sector in codebook.sectors:
        if sector.id >= ROWS:
            raise InputError(f"sector {sector.id}: the beam table has rows 0 to {ROWS - 1} only")
        table[sector.id] = beam_words(sector.beam(profile), profile)
    _warn_of_losses(codebook, table)
    return table


def words(drive: ComplexArray) -> IntArray:
    """Encode a row of weights, with 1 at full drive."""
    codes = iq_codes(drive, _BITS)
    return np.asarray(codes.imag * 64 + codes.real).astype(np.int64)


def beam_words(beam: Beam, profile: Profile) -> IntArray:
    """Encode a beam as it is, or at full scale if it was designed for total power."""
    weight_set = profile.weight_set
    drive = weight_set.commanded(beam)[:, 0] if profile.rf_chains == 1 else weight_set.drive(beam)
    if not weight_set.per_element and profile.iq_bits is None:
        drive = drive / (np.abs([drive.real, drive.imag]).max() or 1)
    return words(drive)


def _warn_of_losses(codebook: Codebook, table: IntArray) -> None:
    """Each path has its own amplifier, so a row cannot make up for the paths that are weak."""
    if codebook.profile.weight_set.per_element:
        return
    rows = table[[sector.id for sector in codebook.sectors]]
    powers = ((rows // 64 - _MID_SCALE) ** 2 + (rows % 64 - _MID_SCALE) ** 2) / _MID_SCALE**2
    losses_db = -power_db(powers.mean(axis=1))
    if losses_db.max() > _NOTICEABLE_DB:
        warn(
            f"The codebook was designed for total power, but each of the kit's paths has its own "
            f"amplifier: on average, sector {codebook.sectors[losses_db.argmax()].id} gives "
            f"{losses_db.max():.1f} dB less than was reported. Design again with a built-in Sivers "
            "profile, or with --power per-element."
        )


def _blank_table() -> IntArray:
    table = np.full((ROWS, PATHS), _OFF, dtype=np.int64)
    table[0, _OMNI_SLOT] = _FULL
    return table


def _read_table(path: PathLike, carrier_ghz: float) -> IntArray:
    with naming(path):
        data = read_bytes(path, 2**23)
        if b"START_TABLE" in data.replace(b"\0", b""):
            from hwcast.formats.codebooks.sivers_text import parse_table

            return parse_table(decode_text(data, path), carrier_ghz)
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
