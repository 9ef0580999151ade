"""Fit the Talon profile's array model to the published chamber measurement.

    python -m tools.fit_talon_array [--write]

The measurement is `array_factor_planar.csv` of seemoo-lab/talon-sector-patterns (Steinmetzer,
Wegemer, Schulz, Widmer and Hollick, CoNEXT 2017). `--write` puts the fit into the profile.
"""

import argparse

import numpy as np
from scipy.optimize import least_squares

from hwcast.channels.arrays import ArrayResponse, FittedResponse, profile_array
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.patterns.array_csv import read_fields
from hwcast.formats.patterns.reading import read_array
from hwcast.model.array_model import FittedArray
from hwcast.model.support.files import write_atomic
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.workflows.designing.design import design
from hwcast.workflows.evaluating.evaluate import evaluate
from tools.reference_data import ROOT, shared_file

RANGE_DEG = 70.0
REFERENCE_ELEMENT = 31
"""The strongest element in front. Each row's arbitrary phase is removed by making it real."""
SEARCH_WAVELENGTHS = np.arange(-6, 6.01, 0.05)


def front_rows(azimuths_deg: FloatArray, fields: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """Return the rows within the range, in the reference's phase and at unit mean power."""
    reference = fields[:, REFERENCE_ELEMENT]
    kept = (np.abs(azimuths_deg) <= RANGE_DEG) & np.isfinite(reference)
    rows = fields[kept] * np.exp(-1j * np.angle(reference[kept]))[:, None]
    return azimuths_deg[kept], rows / np.sqrt(np.nanmean(np.abs(rows) ** 2))


def as_response(elements: FloatArray) -> FittedResponse:
    rows = tuple(map(tuple, elements.tolist()))
    return FittedResponse(FittedArray(azimuth_range_deg=(-RANGE_DEG, RANGE_DEG), elements=rows))


def fit_element(azimuths_deg: FloatArray, field: ComplexArray) -> FloatArray:
    """Search a grid for the element's position, then refine all six numbers from there."""
    known = np.isfinite(field)
    azimuths_deg, field = azimuths_deg[known], field[known]
    angle = np.radians(azimuths_deg)
    along_x = np.exp(-2j * np.pi * np.outer(SEARCH_WAVELENGTHS, np.cos(angle)))
    along_y = np.exp(-2j * np.pi * np.outer(np.sin(angle), SEARCH_WAVELENGTHS))
    match = (along_x * field) @ along_y / len(field)
    i, j = np.unravel_index(np.abs(match).argmax(), match.shape)
    position = SEARCH_WAVELENGTHS[[i, j]]
    guess = [*position, np.angle(match[i, j], deg=True), np.log(abs(match[i, j])), 0, 0]

    def residual(numbers: FloatArray) -> FloatArray:
        error = as_response(numbers[None]).response(azimuths_deg)[:, 0] - field
        return np.concatenate([error.real, error.imag])

    numbers: FloatArray = least_squares(residual, guess, x_scale=[1, 1, 360, 1, 1, 1]).x
    numbers[2] = (numbers[2] + 180) % 360 - 180
    return numbers


def fit(azimuths_deg: FloatArray, rows: ComplexArray) -> FloatArray:
    """Return (elements, 6) numbers, rounded as the profile stores them."""
    return np.array([fit_element(azimuths_deg, field) for field in rows.T]).round(4) + 0.0


def explained_energy(model: ArrayResponse, azimuths_deg: FloatArray, rows: ComplexArray) -> float:
    error = np.abs(model.response(azimuths_deg) - rows) ** 2
    return float(1 - np.nansum(error) / np.nansum(np.abs(rows) ** 2))


def design_losses_db(measured: ArrayResponse, groups: int, seed: int = 0) -> FloatArray:
    """For groups of 8 users within ±60°: what a beam designed on the profile's model loses on
    the measured array, against one designed on the measured array itself."""
    model, rng = profile_array(load_profile("talon")), np.random.default_rng(seed)
    losses = []
    for azimuths in rng.uniform(-60, 60, (groups, 8)):
        truth = measured.response(azimuths)
        informed, modelled = design(truth), design(model.response(azimuths))
        losses.append(evaluate(informed, truth).min_snr_db - evaluate(modelled, truth).min_snr_db)
    return np.array(losses)


def write_profile(elements: FloatArray) -> None:
    path = ROOT / "firmware_profiles" / "talon.toml"
    lines = [
        "[array]",
        'model = "fitted"',
        f"azimuth_range_deg = [{-RANGE_DEG}, {RANGE_DEG}]",
        "# Per element: x and y in wavelengths, phase in degrees, log-amplitude terms a0 to a2.",
        "elements = [",
        *(f"    [{', '.join(f'{number:9.4f}' for number in row)}]," for row in elements),
        "]\n",
    ]
    write_atomic(path, path.read_text("utf-8").partition("[array]")[0] + "\n".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the Talon profile")
    write = parser.parse_args().write
    path = shared_file("data", "talon", "array_factor_planar.csv")
    azimuths_deg, rows = front_rows(*read_fields(path))
    elements = fit(azimuths_deg, rows)
    share = explained_energy(as_response(elements), azimuths_deg, rows)
    print(f"The fit explains {share:.1%} of the measured energy within ±{RANGE_DEG:g}°.")
    if write:
        write_profile(elements)
    median, high = np.percentile(design_losses_db(read_array(path), groups=200), [50, 90])
    print(f"Designing on the profile's model loses {median:.2f} dB (median), {high:.2f} dB (90%).")


if __name__ == "__main__":
    main()
