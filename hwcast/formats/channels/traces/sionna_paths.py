"""Sionna RT's `paths.a`, which unlike the output of `cir()` lacks the phase of each delay."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.channels.importing.layouts import AmbiguousInput, preset_name
from hwcast.formats.containers.variables import Variable, as_complex
from hwcast.model.errors import InputError, log, warn

PRESET = "sionna-paths"


def is_paths(variable: Variable, layout: str | None, antennas: int | None) -> bool:
    """Whether it is named so, or has the two parts and then rx, rx_ant, tx, tx_ant and path."""
    preset = preset_name(layout or "") or ""
    shape = variable.shape
    is_pair = not (variable.is_complex or variable.members) and len(shape) == 6 and shape[0] == 2
    if layout is None:
        return is_pair and antennas in (None, shape[4])
    return preset == PRESET or (is_pair and preset.startswith("sionna"))


def with_delays(a: Variable, variables: Sequence[Variable], carrier_ghz: float | None) -> Variable:
    """Return the coefficients at the carrier if the file holds `tau`, and else as they are."""
    shape = a.shape if a.is_complex else a.shape[1:]
    tau = next((v for v in variables if re.search("tau$|delay", v.name, re.I)), None)
    if len(shape) != 5 or not (a.is_complex or a.shape[0] == 2):
        return a  # The layout refuses it, unless MATLAB dropped the axis of a lone path.
    rx, _, tx, _, paths = shape
    if tau is None:
        if paths > 1:
            warn(
                "Sionna's paths.a lacks the phase of each path's delay, so several paths add up "
                "wrongly. Save numpy.savez(FILE, a=paths.a, tau=paths.tau), or the output of cir()."
            )
        return a
    if tau.is_complex or tau.shape not in (shape, (rx, tx, paths)):
        raise InputError(f"{tau.summary} does not fit {a.summary}; save both from one run")
    if carrier_ghz is None:
        raise AmbiguousInput(
            f"needs --profile, for the carrier at which {tau.name} turns each path"
        )
    log.info(
        f"Adding the phase of {tau.name} at the profile's {carrier_ghz:g} GHz, which must be the "
        "scene's frequency exactly."
    )

    def read() -> NDArray[Any]:
        with np.errstate(all="ignore"):  # `Csi` names the users with values that are not finite.
            delays_s = tau.read().astype(np.float64)
            delays_s = delays_s[:, None, :, None] if delays_s.ndim == 3 else delays_s
            values = a.read() if a.is_complex else as_complex(*a.read())
            return np.asarray(values * np.exp(-2e9j * np.pi * carrier_ghz * delays_s))

    return replace(a, shape=shape, is_complex=True, read=read)
