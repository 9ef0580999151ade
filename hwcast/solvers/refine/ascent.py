"""Continuous optimisation of a beam, before it meets the phase alphabet."""

from collections.abc import Sequence

import numpy as np

from hwcast.model.types import ComplexArray, IntArray
from hwcast.solvers.kernels.packing import Packed
from hwcast.solvers.refine.ascent_kernel import MEMORY, Workspace, ascend

NO_BLOCKS = np.zeros(0, dtype=np.int64)


class Ascent:
    """Climbs the soft minimum on one set of channels. Not for use by two threads at once.

    With `blocks`, a block number per element, the elements of a block keep one common modulus.
    """

    def __init__(self, packed: Packed, blocks: IntArray = NO_BLOCKS) -> None:
        self._packed, self._blocks = packed, blocks
        antennas, span = packed.planes.shape[1], packed.subcarriers * packed.users
        size = antennas + (int(blocks.max()) + 1 if len(blocks) else antennas)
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

        The beam's entries have a mean power near 1.
        """
        start = start / max(np.sqrt(np.mean(start.real**2 + start.imag**2)), 1e-150)
        if len(self._blocks):
            moduli = np.bincount(self._blocks, np.abs(start)) / np.maximum(
                np.bincount(self._blocks), 1
            )
            variables = np.concatenate([np.angle(start), np.log(moduli + 0.01)])
        else:
            variables = np.concatenate([start.real, start.imag])
        value = ascend(
            self._packed.planes,
            self._packed.combiners,
            self._packed.rx_alphabet,
            self._blocks,
            variables,
            np.array(doublings, dtype=np.int64),
            iterations,
            self._work,
        )
        return value, self._work.x[:, 0].copy()
