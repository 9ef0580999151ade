"""The result of `hwcast calibrate`, as a table or as JSON."""

import math
from typing import Any

from hwcast.cli import output
from hwcast.sounding.calibration.result import Calibration, named


def as_json(calibration: Calibration) -> dict[str, Any]:
    offsets, layout = calibration.offsets, calibration.layout
    return {
        "simulated": calibration.simulated,
        "directions": [
            {
                "azimuth_deg": azimuth_deg,
                "elevation_deg": elevation_deg,
                "heard": fit.heard,
                "outliers": fit.outliers,
                "residual_db": fit.residual_db,
            }
            for (azimuth_deg, elevation_deg), fit in zip(
                calibration.directions_deg, calibration.fits, strict=True
            )
        ],
        "elements": [
            {
                "element": element,
                "gain_db": offsets.gains_db[element],
                "gain_margin_db": offsets.gain_margins_db[element],
                "phase_deg": offsets.phases_deg[element],
                "phase_margin_deg": offsets.phase_margins_deg[element],
                "dead": dead,
            }
            for element, dead in enumerate(offsets.dead)
        ],
        "expected_loss_db": offsets.loss_db,
        "sign_and_order": {
            "status": layout.status,
            "found": layout.order.name,
            "sign_reversed": layout.order.is_sign_reversed,
            "places": layout.order.places,
            "doubt": layout.doubt or None,
        },
    }


def say(calibration: Calibration) -> None:
    offsets, layout, fits = calibration.offsets, calibration.layout, calibration.fits
    directions = calibration.directions_deg
    where = f"{len(fits)} directions" if len(fits) > 4 else ", ".join(map(named, directions))
    output.say(
        f"Calibration of {calibration.profile.name} from {sum(fit.heard for fit in fits)} "
        f"{'simulated ' * calibration.simulated}readings at {where}"
    )
    output.say()
    rows = []
    for element, dead in enumerate(offsets.dead):
        gain = f"{offsets.gains_db[element]:.2f}", _margin(offsets.gain_margins_db[element], 2)
        phase = f"{offsets.phases_deg[element]:.1f}", _margin(offsets.phase_margins_deg[element], 1)
        rows.append(
            (element, gain[0], "", "", "", "dead") if dead else (element, *gain, *phase, "")
        )
    output.say_table(("Element", "Gain (dB)", "±", "Phase (°)", "±", ""), rows, "rrrrrl")
    output.say()
    output.say("Values are against the mean of the working elements; ± is the 95% interval.")
    if not math.isnan(offsets.loss_db):
        residuals_db = sorted(fit.residual_db for fit in fits if fit.freedom)
        outliers = sum(fit.outliers for fit in fits)
        output.say(
            f"Fit: {residuals_db[len(residuals_db) // 2]:.2f} dB from the readings"
            + f", leaving out {outliers} as wild" * bool(outliers)
            + f". Its uncertainty costs a steered beam about {offsets.loss_db:.3f} dB."
        )
    reason = f" for {layout.order.name}" * (layout.status == "corrected")
    output.say(f"Phase sign and element order: {layout.status}{reason}.")


def _margin(value: float, decimals: int) -> str:
    return "?" if math.isnan(value) else f"{value:.{decimals}f}"
