"""EIRP: the flag that caps it, and its line in a report."""

from typing import Any

import click
import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.codebook import Codebook
from hwcast.solvers.radiation.eirp import transmit_power_dbm
from hwcast.solvers.radiation.lobes import Survey

eirp_option = click.option(
    "--max-eirp-dbm",
    type=float,
    metavar="DBM",
    help="Keep every beam's EIRP under this, in every direction.",
)


def eirp_report(
    codebook: Codebook, array: ArrayResponse, min_gain_db: float | None = None
) -> tuple[str, dict[str, Any]] | None:
    """Return EIRP as text and as JSON values, if the profile gives an element's power.

    `min_gain_db` is a sweep's gain in its worst direction.
    """
    if (power_dbm := transmit_power_dbm(codebook.profile, array)) is None:
        return None
    text, values = peaks_report(codebook, power_dbm + Survey(array).peaks_db(codebook.weights))
    if min_gain_db is not None:
        values["worst_direction_dbm"] = power_dbm + min_gain_db
        text += f", and {power_dbm + min_gain_db:.2f} dBm in the worst direction"
    text += f", from {codebook.profile.element_power_dbm:g} dBm per element"
    if isinstance(cap_dbm := codebook.provenance.get("max_eirp_dbm"), float):
        text += f"\nThe beams that it is compared with are not held to its cap of {cap_dbm:g} dBm."
    return text, values


def peaks_report(codebook: Codebook, sectors_dbm: ArrayLike) -> tuple[str, dict[str, Any]]:
    """Return the highest of the sectors' peaks, as the start of a line and as JSON values."""
    peaks_dbm = np.asarray(sectors_dbm)
    sector = codebook.sectors[peaks_dbm.argmax()].id
    values = {"peak_dbm": peaks_dbm.max(), "sector": sector, "sectors_dbm": peaks_dbm.tolist()}
    text = f"EIRP: at most {peaks_dbm.max():.2f} dBm" + f" (sector {sector})" * (len(peaks_dbm) > 1)
    return text, values
