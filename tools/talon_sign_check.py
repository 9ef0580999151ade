"""Check hwcast's reading of the Talon's registers against chamber measurements.

The factory sectors are decoded and applied to the measured array. A measured pattern counts as
identified if, of all the predicted patterns, its own sector's correlates best with it in dB.
The measurements are those of seemoo-lab/talon-sector-patterns (Steinmetzer, Wegemer, Schulz,
Widmer and Hollick, CoNEXT 2017).

Run as `python -m tools.talon_sign_check`.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.formats.codebooks.codebook_files import load_codebook
from hwcast.formats.patterns.reading import read_array
from hwcast.model.support.types import ComplexArray, FloatArray
from tools.reference_data import shared_file

Pattern = tuple[FloatArray, FloatArray]
"""Azimuths in degrees, and the SNR in dB at each."""


def measured_patterns(folder: Path, sector_ids: Sequence[int]) -> list[Pattern]:
    """Read each sector's measured pattern, without its empty rows."""
    patterns = []
    for sector_id in sector_ids:
        path = folder / "sector_patterns" / f"pattern_planar_default_sector_{sector_id:02}.csv"
        pan_rad, snr_db = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(0, 1)).T
        known = np.isfinite(snr_db)
        patterns.append((np.degrees(pan_rad[known]), snr_db[known]))
    return patterns


def identify(
    array: ArrayResponse, weights: ComplexArray, patterns: Sequence[Pattern]
) -> tuple[int, float]:
    """Return how many patterns are identified, and the median correlation with their own beam."""
    low, high = array.azimuth_range_deg
    correlations = np.empty((len(patterns), len(weights)))
    for row, (azimuths_deg, snr_db) in zip(correlations, patterns, strict=True):
        covered = (azimuths_deg >= low) & (azimuths_deg <= high)
        predicted_db = 20 * np.log10(np.abs(weights @ array.response(azimuths_deg[covered]).T))
        row[:] = np.corrcoef(snr_db[covered], predicted_db)[0, 1:]
    identified = correlations.argmax(axis=1) == np.arange(len(patterns))
    return int(identified.sum()), float(np.median(np.diag(correlations)))


def main() -> None:
    folder = shared_file("data", "talon")
    factory = load_codebook(folder / "factory_sectors.csv")
    patterns = measured_patterns(folder, [sector.id for sector in factory.sectors])
    arrays = {
        "measured": read_array(folder / "array_factor_planar.csv"),
        "built-in": profile_array(factory.profile),
    }
    print("| Array | Phase code p means | Patterns identified | Median correlation |")
    print("|---|---|---|---|")
    for name, array in arrays.items():
        for sign, weights in (("jᵖ", factory.weights), ("j⁻ᵖ", factory.weights.conj())):
            count, median = identify(array, weights, patterns)
            print(f"| {name} | {sign} | {count} of {len(patterns)} | {median:.2f} |")


if __name__ == "__main__":
    main()
