"""What the two ns-3 WiGig exporters share: their limits, and the lines that frame a sector."""

import numpy as np

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.formats.codebooks.exporters import check_ids
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.support.types import FloatArray

SECTOR_IDS = range(1, 64)
HEADER = "1\n1\n1\n1\n0\n"
"""One RF chain and one array; array 1, on chain 1, not turned in azimuth."""

_SMALLEST = 1e-30


def checked_array(codebook: Codebook, array: ArrayResponse | None) -> ArrayResponse:
    """Refuse a codebook that ns-3 cannot use, and return the array to tabulate for it."""
    check_ids(codebook, SECTOR_IDS, "ns-3 asserts IDs from 1 and reports them in 6 bits")
    for sector, weights in zip(codebook.sectors, codebook.weights, strict=True):
        if not weights.any():
            raise InputError(
                f"sector {sector.id}: every element is off, and ns-3 cannot use a beam without "
                "gain; remove the sector"
            )
    if array is None:
        array = profile_array(codebook.profile)
        log.info(
            f"Patterns are computed on the profile's {array.description}. If the beams were "
            "designed with --array, pass it here too."
        )
    low, high = array.azimuth_range_deg
    if high - low < 359:
        warn(
            f"The {array.description} covers azimuths {low:.4g}° to {high:.4g}°. ns-3 needs the "
            "full circle, so the rest is extrapolated: keep the simulated stations in that range."
        )
    return array


def quasi_omni_element(array: ArrayResponse) -> int:
    """Return the element whose own pattern covers the horizon best."""
    fields = array.response(np.linspace(*array.azimuth_range_deg, 181), quiet=True)
    # Rounding makes identical elements tie, so that the first is taken.
    return int(np.log(np.abs(fields) + _SMALLEST).mean(axis=0).round(6).argmax())


def sector_header(sector_id: int) -> str:
    """Return the lines for a sector that transmits and receives, in beacons and in sweeps."""
    return f"{sector_id}\n2\n2\n"


def number_lines(rows: FloatArray) -> str:
    """Return a line of comma-separated numbers per row, to six significant digits."""
    # ns-3 parses some as float32, which throws on underflow.
    rows = np.where(np.abs(rows) < _SMALLEST, 0.0, rows)
    line = ",".join(["%.6g"] * rows.shape[1]) + "\n"
    return line * len(rows) % tuple(rows.ravel().tolist())
