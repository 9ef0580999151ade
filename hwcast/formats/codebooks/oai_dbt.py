"""OpenAirInterface's digital beam table: the CSV file that `dbt_file` names.

The layout follows the loader in openairinterface5g, `openair2/GNB_APP/gnb_config.c`.
"""

from hwcast.formats.codebooks.exporters import check_ids, radio_weights
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log

BEAM_IDS = range(2**15)
LINE_BUFFER_BYTES = 16_384


def encode(codebook: Codebook) -> str:
    """Return a header, then a line per sector with its ID and weights."""
    check_ids(codebook, BEAM_IDS, "the top bit of a FAPI beam ID is a flag")
    antennas = codebook.profile.antennas
    lines = [",".join(["beam_id", *(f"w{n}" for n in range(antennas))])]
    for sector, x in zip(codebook.sectors, radio_weights(codebook), strict=True):
        # Both parts are always written, as the loader takes a bare number for imaginary.
        weights = (f"{value.real:z.6f}{value.imag:+z.6f}j" for value in x)
        lines.append(",".join([str(sector.id), *weights]))
    longest = max(map(len, lines)) + len("\n\0")
    if longest > LINE_BUFFER_BYTES:
        raise InputError(
            f"OpenAirInterface reads lines of up to {LINE_BUFFER_BYTES:,} bytes, and "
            f"{antennas:,} antennas need {longest:,}"
        )
    log.info("Of OpenAirInterface's physical layers, only NVIDIA Aerial applies these weights.")
    return "\n".join(lines) + "\n"
