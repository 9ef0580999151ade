"""Continuous optimisation of a beam, before it meets the phase alphabet."""

import math
from collections.abc import Sequence

import numpy as np

from hwcast.model.beam import alphabet
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.model.weights.rounding import aligned_codes
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.refine.ascent_kernel import MEMORY, Freedom, Workspace, ascend

FREE = Freedom(np.zeros(0, dtype=np.int64), np.zeros(0))
"""Any beam of unit norm."""


def capped(count: int) -> Freedom:
    """Any beam whose entries are at most 1 in size."""
    return Freedom(np.zeros(count, dtype=np.int64), np.ones(count), 1.0, 0.0, False)


def freedom_of(profile: Profile) -> Freedom:
    """Return the hardware with its phases and gains made continuous."""
    weight_set = profile.weight_set
    if profile.sums_chains or profile.is_digital:
        return capped(profile.antennas) if weight_set.per_element else FREE
    blocks = profile.connections.argmax(axis=1)
    block_floor = -1.0 if not weight_set.per_element else 1.0 if profile.rf_chains == 1 else 0.0
    element_floor = float(10 ** (-np.ptp(weight_set.gains_db) / 20))
    if profile.gain_group_size is not None:
        top_span_db = np.ptp(weight_set.gains_db[weight_set.windows[weight_set.loudest_gain]])
        within = float(10 ** (-top_span_db / 20))
        blocks = np.arange(profile.antennas) // profile.gain_group_size
        block_floor = element_floor / within if profile.rf_chains == 1 else block_floor
        element_floor = within
    reach = np.ones(profile.antennas)
    if not weight_set.is_ideal:  # An element can count on the mean of its strongest states.
        angles = alphabet(16)[:-1, None] * reach
        reach = np.abs(weight_set.radiated(*aligned_codes(weight_set, angles))).mean(axis=0)
    return Freedom(blocks, reach, block_floor, element_floor, not weight_set.per_element)


def among(freedom: Freedom, kept: IntArray) -> Freedom:
    """Return the freedom of only these elements."""
    if freedom is FREE:
        return FREE
    return freedom._replace(blocks=freedom.blocks[kept], reach=freedom.reach[kept])


class Ascent:
    """Climbs the soft minimum on one set of channels. Not for use by two threads at once."""

    def __init__(self, packed: Packed, freedom: Freedom = FREE) -> None:
        self._packed, self._freedom = packed, freedom
        antennas, span = packed.planes.shape[1], packed.subcarriers * packed.users
        size = antennas + (antennas if freedom is FREE else int(freedom.blocks.max()) + 1)
        size += antennas if freedom.element_floor < 1 else 0
        combined = antennas if packed.rx_antennas > 1 else 0
        self._work = Workspace(
            w=packed.first_combiners(),
            rows=np.zeros((2, combined, span), dtype=np.float32),
            received=np.zeros((2, 1, packed.rx_antennas * span), dtype=np.float32),
            output=np.zeros((2, 1, span), dtype=np.float32),
            per_user=np.zeros((2, packed.users), dtype=np.float32),
            scratch=np.zeros((3, packed.combiners.shape[2]), dtype=np.float32),
            x=np.zeros((antennas, 1), dtype=np.complex128),
            pull=np.zeros((antennas, 1), dtype=np.complex128),
            vectors=np.zeros((4, size)),
            steps=np.zeros((MEMORY, size)),
            changes=np.zeros((MEMORY, size)),
            scalars=np.zeros((2, MEMORY)),
        )

    def climb(
        self, start: ComplexArray, doublings: Sequence[int], iterations: int
    ) -> tuple[float, ComplexArray]:
        """Ascend at each sharpness 2**d in turn; return the soft minimum and the beam.

        The start's scale plays no part. Without floors, the beam's entries have a mean power
        near 1.
        """
        start = start / max(math.sqrt((start.real**2 + start.imag**2).sum() / len(start)), 1e-150)
        if self._freedom is FREE:
            variables = np.concatenate([start.real, start.imag])
        else:
            variables = np.concatenate([np.angle(start), *self._amplitudes(np.abs(start))])
        value = ascend(
            self._packed.planes,
            self._packed.combiners,
            self._packed.rx_alphabet,
            self._freedom,
            variables,
            np.array(doublings, dtype=np.int64),
            iterations,
            self._work,
        )
        return value, self._work.x[:, 0].copy()

    def _amplitudes(self, sizes: FloatArray) -> list[FloatArray]:
        """Return the variables of the blocks and elements that come close to these sizes."""
        blocks, reach, block_floor, element_floor, _ = self._freedom
        sizes = sizes / reach
        if element_floor < 1:
            tops = np.full(blocks.max() + 1, 1e-9)
            np.maximum.at(tops, blocks, sizes)
        else:
            tops = np.bincount(blocks, sizes) / np.maximum(np.bincount(blocks), 1)
        own = [_angles(sizes / tops[blocks], element_floor)] if element_floor < 1 else []
        if block_floor < 0:
            return [np.log(tops + 0.01), *own]
        return [_angles(tops / tops.max(), block_floor), *own]


def _angles(amplitudes: FloatArray, floor: float) -> FloatArray:
    """Invert the kernel's amplitude, keeping off the ends of its range, where it has no slope."""
    shares = (amplitudes - floor) / max(1 - floor, 1e-9)
    return np.asarray(np.arccos(np.sqrt(np.clip(shares, 0.002, 0.998))))
