"""The sweep that an engineer would set up by hand: a regular grid of steered beams."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region, grid_over, steps_deg
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.solvers.baselines.steering import steered_beams
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.solvers.radiation.lobes import fields_in_parts

DEFOCUS = (0.7, 1.0, 1.4)
"""How far a widened beam's elements fan out, against the width of its cell."""
FEW_ELEMENTS = (4, 2, 1)
LAYOUTS = 3


class Sweep(NamedTuple):
    """(beams, antennas) weights in `columns` of azimuth and `rows` of elevation."""

    weights: ComplexArray
    columns: int
    rows: int
    widened: bool


def conventional_sweep(profile: Profile, array: ArrayResponse, region: Region, count: int) -> Sweep:
    """Return the regular grid of at most `count` beams that does best in its worst direction.

    Narrow beams leave nulls between them, so widened ones are tried too: defocused by a
    quadratic phase, or with fewer elements on.
    """
    grid = grid_over(region, array, 16 * count, max(2**22 // profile.antennas, 16 * count))
    fields = array.response(*grid.points, quiet=True).astype(np.complex64)

    def least(sweep: Sweep) -> float:
        return float(np.abs(fields @ sweep.weights.T.astype(np.complex64)).max(axis=1).min())

    with one_blas_thread():
        return max(_candidates(profile, array, region, count), key=least)


def ceilings_db(array: ArrayResponse, grid: Grid, profile: Profile) -> FloatArray:
    """Return the gain of a beam steered exactly at each of a grid's directions."""
    turns = 4 if profile.phase_levels <= 16 else 1  # Coarse phases round better at some angles.
    offsets = np.exp(2j * np.pi * np.arange(turns) / (turns * profile.phase_levels))
    gains = []
    for part in fields_in_parts(np.stack(grid.points, axis=1), array):
        beams = [steered_beams(part * offset, profile)[1] for offset in offsets]
        gains.append(np.abs(np.einsum("dn,tdn->td", part, beams)).max(axis=0))
    return power_db(np.concatenate(gains) ** 2)


def _candidates(
    profile: Profile, array: ArrayResponse, region: Region, count: int
) -> Iterator[Sweep]:
    across, up = np.ptp([region.azimuth_deg, region.elevation_deg], axis=1) / steps_deg(array)
    # Layouts that leave few beams unused, with cells as nearly a beam's shape as they can be.
    heights = [n for n in range(1, count + 1) if count % n <= count / 8] if up else [1]
    heights.sort(key=lambda rows: abs(math.log(across / (count // rows) * rows / (up or 1))))
    for rows, in_sines in itertools.product(heights[:LAYOUTS], (False, True)):
        columns = count // rows
        azimuth, width = _cells(region.azimuth_deg, columns, in_sines).repeat(rows, axis=1)
        elevation, height = np.tile(_cells(region.elevation_deg, rows, in_sines), columns)
        aims = array.response(np.degrees(azimuth), np.degrees(elevation), quiet=True)
        widened = []
        if (positions := array.positions_wavelengths) is not None:
            x, y, z = positions.T
            sideways = np.outer(np.cos(azimuth), y) - np.outer(np.sin(azimuth), x)
            bend = _bend(sideways, width) + _bend(np.outer(np.cos(elevation), z), height)
            widened += [aims * np.exp(1j * strength * bend) for strength in DEFOCUS]
        if profile.can_switch_off:
            ranks = np.argsort(np.argsort(-np.abs(aims).round(9), kind="stable"))
            widened += [aims * (ranks < kept) for kept in FEW_ELEMENTS]
        for index, fields in enumerate([aims, *widened]):
            yield Sweep(steered_beams(fields, profile)[1], columns, rows, index > 0)


def _cells(span_deg: tuple[float, float], count: int, in_sines: bool) -> FloatArray:
    """Return the centres and widths, in radians, of cells that are even in angle or in its sine."""
    span = np.radians(span_deg)
    marks = np.linspace(span[0], span[1], 2 * count + 1)
    if in_sines and max(map(abs, span_deg)) <= 90:
        marks = np.arcsin(np.linspace(np.sin(span[0]), np.sin(span[1]), 2 * count + 1))
    return np.array([marks[1::2], np.diff(marks[::2])])


def _bend(offsets: FloatArray, spans: FloatArray) -> FloatArray:
    """Return the phases that fan (beams, antennas) elements out over each beam's span."""
    centred = offsets - offsets.mean(axis=1, keepdims=True)
    return np.asarray(np.pi * (spans / (np.ptp(offsets, axis=1) + 0.5))[:, None] * centred**2)
