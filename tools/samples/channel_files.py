"""Writers of other programs' channel files, built to their published layouts, for the tests."""

from collections.abc import Mapping, Sequence

import numpy as np

from hwcast.model.support.types import ComplexArray, FloatArray

_UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def touchstone_text(
    frequencies_hz: Sequence[float], s: ComplexArray, form: str = "RI", unit: str = "GHz"
) -> str:
    """Return version 1 text for (frequencies, ports, ports) S-parameters."""
    lines = ["! Simulated", f"# {unit} S {form} R 50"]
    for frequency, matrix in zip(frequencies_hz, s, strict=True):
        rows = [matrix.T.ravel()] if len(matrix) == 2 else list(matrix)
        lead = f"{frequency / _UNITS[unit]:.12g}"
        for row in rows:
            for start in range(0, len(row), 4):
                lines.append(" ".join([lead, *(_pair(z, form) for z in row[start : start + 4])]))
                lead = ""
    return "\n".join(lines) + "\n"


def _pair(z: complex, form: str) -> str:
    if form == "RI":
        return f"{z.real:.9g} {z.imag:.9g}"
    size = abs(z) if form == "MA" else 20 * np.log10(abs(z))
    return f"{size:.9g} {np.angle(z, deg=True):.9g}"


def insite_text(receivers: Mapping[int, FloatArray]) -> str:
    """Return a paths file. A row is dBm, degrees, seconds, then θ, φ of arrival and departure."""
    lines = ["# Receiver Set: simulated", f"{len(receivers):7}"]
    for number, paths in receivers.items():
        lines += [f"{number:6}{len(paths):6}", *[" -70.00 0.1E-07 0.0E+00"] * bool(len(paths))]
        for bounces, path in enumerate(paths):
            lines.append(f"{bounces + 1:5}{bounces:4} " + " ".join(f"{v:.9G}" for v in path))
            lines += ["Tx-" + "R-" * bounces + "Rx ", *[" 0.5E+02 0.1E+02 2"] * (bounces + 2)]
    return "\n".join(lines) + "\n"
