"""Steady phases from repeated readings that jump between two values.

A plain average of such readings is wrong. In the sample log of IMDEANetworksWNG/MikroTik-mD-Track,
entries jump in pairs, and always the same way: the odd one by about 166°, the even one by -68°.
"""

from dataclasses import dataclass

import numpy as np

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray

_CLUSTER_RAD = np.radians(35)
"""Half a cluster's width: about half of the smallest jump."""
_PAIR_JUMP_RAD = np.radians([40, 140])
_GRID = np.exp(2j * np.pi * np.arange(72) / 72)


@dataclass(frozen=True, eq=False)
class SteadyPhases:
    """Per element: the phase as a unit complex number, and whether it may be a jump off."""

    phasors: ComplexArray
    doubtful: BoolArray


def steady_phases(phases_rad: FloatArray) -> SteadyPhases:
    """Return each element's phase without its jumps, from (readings, elements) phases.

    An element's phase is the centre of its larger cluster. Where the clusters are about equal,
    that choice is a toss-up. But the radio measures elements in pairs, which jump together, and
    the second of a pair always jumps the same way. A log that shows this gets its direction from
    all pairs together, which settles the pairs whose own split does not.
    """
    readings = np.exp(1j * phases_rad)
    clusters = [_clusters(column) for column in readings.T]
    phasors = np.array([_centre(readings[main, n]) for n, (main, _) in enumerate(clusters)])
    larger, smaller = np.array([(main.sum(), other.sum()) for main, other in clusters]).T
    doubtful = larger - smaller < 2 * np.sqrt(larger + smaller)  # two standard deviations

    jumps = {}
    for first in range(0, len(clusters) - 1, 2):
        main, other = clusters[first]
        if other.any():
            second = readings[:, first + 1]
            jump = np.angle(_centre(second[other]) / _centre(second[main]))
            if _PAIR_JUMP_RAD[0] < abs(jump) < _PAIR_JUMP_RAD[1]:
                jumps[first] = np.sign(jump)
    if 4 * len(jumps) > len(clusters):
        votes = sum(sign * (larger[n] - smaller[n]) for n, sign in jumps.items())
        is_settled = abs(votes) >= 2 * np.sqrt(sum(larger[n] + smaller[n] for n in jumps))
        for first, sign in jumps.items():
            is_open = doubtful[first] and not is_settled
            is_outvoted = sign * votes < 0 and doubtful[first]
            steady = clusters[first][1 if is_outvoted else 0]
            for n in (first, first + 1):
                values = readings[steady, n]
                phasors[n], doubtful[n] = _centre(values[_densest(values)]), is_open
    return SteadyPhases(phasors, doubtful)


def _centre(values: ComplexArray) -> complex:
    return complex(np.exp(1j * np.angle(values.sum())))


def _densest(values: ComplexArray) -> BoolArray:
    """Mark the readings around the most frequent phase."""
    density = [np.exp(20 * ((values / point).real - 1)).sum() for point in _GRID]
    centre = _GRID[np.argmax(density)]
    for _ in range(3):
        near = np.abs(np.angle(values / centre)) <= _CLUSTER_RAD
        centre = _centre(values[near])
    return np.asarray(near)


def _clusters(values: ComplexArray) -> tuple[BoolArray, BoolArray]:
    """Mark the readings of the largest cluster, and those of the next."""
    first = _densest(values)
    second = np.zeros_like(first)
    if not first.all():
        second[~first] = _densest(values[~first])
    return (first, second) if first.sum() >= second.sum() else (second, first)
