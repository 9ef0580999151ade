"""Checking that angles called θ and φ are polar ones, as some people call azimuth and tilt so."""

from dataclasses import replace

import numpy as np

from hwcast.channels.sampled.patterns import Patterns
from hwcast.model.errors import warn

_ALIKE = 0.75
_HEARD = 0.25
"""Below this share of the peak's power, the pole may hold noise alone."""


def with_true_angles(patterns: Patterns, source: str) -> Patterns:
    """Read θ and φ as azimuth and elevation if θ = 0 is not one direction for every φ."""
    if patterns.facing is not None or patterns.components:
        return patterns
    theta, phi = 90 - patterns.elevations_deg, patterns.azimuths_deg
    if theta.min() >= 0 or min(np.abs(theta).max(), np.abs(phi).max()) > 90:
        return patterns
    is_pole = (np.abs(theta) < 1e-6) & (patterns.power > _HEARD * patterns.power.max())
    rows = np.nan_to_num(patterns.fields[0, is_pole]) / np.sqrt(patterns.power[is_pole, None])
    if len(rows) > 2 and np.quantile(np.abs(rows @ rows[0].conj()), 0.25) < _ALIKE:
        is_wider = np.ptp(theta) > np.ptp(phi)
        across, up = ("theta", "phi") if is_wider else ("phi", "theta")
        warn(
            f"{source}: theta = 0 is no pole, since its fields change with phi. As a guess, "
            f"{across} is read as azimuth and {up} as elevation; name them az and el to be sure."
        )
        azimuths, elevations = (theta, phi) if is_wider else (phi, theta)
        return replace(patterns, azimuths_deg=azimuths, elevations_deg=elevations, facing="+x")
    if phi.min() < 0 and not patterns.is_simulated:
        warn(
            f"{source}: theta is read from the +z axis, and phi around it. If they are azimuth "
            "and elevation, name them so."
        )
    return patterns
