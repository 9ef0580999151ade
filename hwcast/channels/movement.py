"""The channels that users would have after moving a little."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import steps_deg
from hwcast.channels.paths import TRUSTED_SHARE, PathFinder
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.support.limits import MAX_CSI_ENTRIES
from hwcast.model.support.types import ComplexArray, IntArray

MAX_SPREAD_DEG = 90.0
FADES = 3
"""How many sets of phases a user's weaker paths are tried at, in each position."""


def check_spread(spread_deg: object) -> None:
    if not (isinstance(spread_deg, Real) and 0 <= float(spread_deg) <= MAX_SPREAD_DEG):
        raise InputError(f"the spread must be 0 to {MAX_SPREAD_DEG:g} degrees, not {spread_deg!r}")


def moved_channels(
    csi: Csi,
    array: ArrayResponse,
    spread_deg: float,
    report: Callable[[int, int], None] | None = None,
) -> tuple[ComplexArray, IntArray]:
    """Return each row's channels over ±`spread_deg` of azimuth, and the row that each came from.

    A row is split into paths, which all turn by the same angle. A step is many wavelengths, so
    the weaker paths also take other phases. What the paths do not explain stays as it is, and
    each row itself is among the results.
    """
    steps = math.ceil(spread_deg / (1.5 * steps_deg(array)[0]))
    turns = np.linspace(-spread_deg, spread_deg, 2 * steps + 1)
    if csi.channels.size * len(turns) * FADES > MAX_CSI_ENTRIES:
        raise InputError(
            f"a spread of {spread_deg:g}° takes {len(turns) * FADES:,} channels for each of "
            f"{csi.users:,} users, which is beyond hwcast's limit; use less, or fewer users"
        )
    finder = PathFinder(array)
    known = [None] * csi.users if csi.azimuths_deg is None else csi.azimuths_deg.tolist()
    found = []
    for row in zip(csi.channels, known, strict=True):
        found.append(finder.find(*row))
        if report is not None:
            report(len(found), csi.users)
    shares = np.array([paths.share for paths in found])
    if (unexplained := np.flatnonzero(shares < TRUSTED_SHARE)).size:
        raise InputError(
            f"--spread needs the directions in each channel, but a few paths on the "
            f"{array.description} explain as little as {shares.min():.0%} of the power of "
            f"{csi.label(unexplained)}. Give this device's own response with --array, or measure "
            "the users in several places and repeat --csi"
        )
    if csi.azimuths_deg is None:
        log.info(
            f"Directions for --spread were estimated on the {array.description}; they explain "
            f"at least {shares.min():.0%} of each channel's power."
        )
    ends = np.add.outer([paths.azimuths_deg[0] for paths in found], [-spread_deg, spread_deg])
    array.response(ends)  # Warns if users would leave the range that the response covers.
    moved = []
    for channel, (azimuths, elevations, gains, _) in zip(csi.channels, found, strict=True):
        before = array.response(azimuths, elevations, quiet=True)
        after = array.response(azimuths + turns[:, None], elevations, quiet=True)
        # An array's phase reference is arbitrary, so keep each path in phase with its old self.
        after *= np.exp(-1j * np.angle((after * before.conj()).sum(axis=2, keepdims=True)))
        # Path p is tried at multiples of 120°, in a pattern that differs from its neighbour's.
        paces = np.append(0, 1 + np.arange(len(azimuths) - 1) % 2)
        fades = np.exp(2j * np.pi / FADES * np.outer(range(FADES if len(paces) > 1 else 1), paces))
        changes = np.einsum("ip,ftpn->ftin", gains, fades[:, None, :, None] * after - before)
        moved.append(channel + changes.reshape(-1, *channel.shape))
    return np.concatenate(moved), np.repeat(np.arange(csi.users), list(map(len, moved)))
