"""A MikroTik wAP 60G's own phase offsets, measured with a peer straight ahead."""

import re

import numpy as np

from hwcast.formats.channels.mikrotik import mikrotik_aoa
from hwcast.formats.channels.mikrotik.mikrotik_aoa import ELEMENTS, USABLE
from hwcast.formats.containers import opening
from hwcast.formats.containers.variables import Variable
from hwcast.formats.registry import recognise
from hwcast.model.errors import InputError
from hwcast.model.support.files import naming
from hwcast.model.support.types import ComplexArray, PathLike

GRID = np.array(
    [
        [0, 30, 29, 21, 23, 0],
        [25, 32, 31, 22, 20, 18],
        [27, 26, 28, 24, 17, 19],
        [11, 10, 12, 7, 1, 3],
        [9, 16, 15, 6, 4, 2],
        [0, 14, 13, 5, 8, 0],
    ]
)
"""Each place's entry in a measurement, counted from 1 (MikroTik-mD-Track's antenna_positions)."""


def is_calibration(variables: list[Variable]) -> bool:
    """Whether these are the arrays of MikroTik-mD-Track's calibration, in either spelling."""
    return any(re.fullmatch("antenna_oscill?ator_phases", v.name) for v in variables)


def read_calibration(path: PathLike) -> ComplexArray:
    """Return a unit phasor per element.

    The file is an `[AOA]` log of one peer, or holds one array of radians or of complex values:
    6 × 6 as the antennas lie, like MikroTik-mD-Track's oscillator.mat, or 32 in entry order.
    """
    with naming(path):
        kind = recognise(path)[0]
        values = _from_array(path, kind) if kind in opening.CONTAINERS else _from_log(path)
        values[USABLE:] = 1
        missing = np.flatnonzero(~np.isfinite(values) | (values == 0))
        if len(missing):
            raise InputError(f"has no calibration for entry {missing[0] + 1}")
    return np.asarray(np.exp(1j * np.angle(values)))


def _from_log(path: PathLike) -> ComplexArray:
    csi = mikrotik_aoa.read_csi(path)
    if csi.users != 1:
        raise InputError(f"logs {csi.users} peers, but a calibration has one, straight ahead")
    return csi.channels.flatten()


def _from_array(path: PathLike, kind: str) -> ComplexArray:
    shapes = (GRID.shape, (ELEMENTS,), (ELEMENTS, 1), (1, ELEMENTS))
    with opening.open_variables(path, kind) as variables:
        found = [v for v in variables if v.shape in shapes and v.name != "antenna_positions"]
        if len(found) != 1:
            raise InputError(f"must hold one array of 6 × 6 or {ELEMENTS} phases, not {len(found)}")
        values = found[0].read()
    if values.shape == GRID.shape:
        values = values[GRID > 0][np.argsort(GRID[GRID > 0])]
    if found[0].is_complex:
        return np.array(values, dtype=np.complex128).ravel()
    if np.any(np.abs(values) > 4 * np.pi):
        raise InputError("holds phases beyond ±4π; save them in radians")
    return np.asarray(np.exp(1j * values.astype(np.float64).ravel()))
