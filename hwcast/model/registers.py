"""The six register words of one Talon AD7200 (QCA9500) sector."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from hwcast.model.beam import OFF
from hwcast.model.schema import Schema
from hwcast.model.types import IntArray

ELEMENTS = 32
PHASE_LEVELS = 4
ELEMENTS_PER_AMPLIFIER = 4
GAIN_ON = 6
"""The element and amplifier gain code that hwcast writes for an element that is on."""
LOWEST_FULL_GAIN = 5
"""Element codes 5 to 7 radiate alike. Code 1 radiates nothing measurable; 2 to 4 are unknown."""
SWITCH_BITS = 0x30
"""The top byte of `dtype_x16` in factory sectors that use both halves of the array."""

Word = Annotated[int, Field(ge=0, le=0xFFFF_FFFF)]


class SectorRegisters(Schema):
    """A sector as the radio holds it. Any bit pattern is kept exactly."""

    psh_hi: Word
    psh_lo: Word
    etype0: Word
    etype1: Word
    etype2: Word
    dtype_x16: Word

    @classmethod
    def from_phases(cls, phases: IntArray) -> Self:
        """Encode 32 phase codes, where code p multiplies its element by jᵖ, or `OFF`."""
        on = [n for n in range(ELEMENTS) if phases[n] != OFF]
        phase_bits = sum(int(phases[n]) << 2 * n for n in on)
        mask = sum(1 << n for n in on)
        planes = [mask if GAIN_ON >> bit & 1 else 0 for bit in range(3)]
        amplifiers = {n // ELEMENTS_PER_AMPLIFIER for n in on}
        return cls(
            psh_hi=phase_bits >> 32,
            psh_lo=phase_bits & 0xFFFF_FFFF,
            etype0=planes[0],
            etype1=planes[1],
            etype2=planes[2],
            dtype_x16=SWITCH_BITS << 24 | sum(GAIN_ON << 3 * g for g in amplifiers),
        )

    @property
    def phase_codes(self) -> IntArray:
        """Each element's 2-bit phase code, whether it is on or not."""
        bits = self.psh_hi << 32 | self.psh_lo
        return np.array([bits >> 2 * n & 3 for n in range(ELEMENTS)], dtype=np.int64)

    @property
    def element_gains(self) -> IntArray:
        """Each element's 3-bit gain code."""
        planes = (self.etype0, self.etype1, self.etype2)
        codes = [sum((p >> n & 1) << bit for bit, p in enumerate(planes)) for n in range(ELEMENTS)]
        return np.array(codes, dtype=np.int64)

    @property
    def amplifier_gains(self) -> IntArray:
        """The 3-bit gain code of each of the 8 distribution amplifiers."""
        return np.array([self.dtype_x16 >> 3 * g & 7 for g in range(8)], dtype=np.int64)

    @property
    def phases(self) -> IntArray:
        """The on/off reading of the sector: a phase code per element at full gain, else `OFF`."""
        fed = np.repeat(self.amplifier_gains > 0, ELEMENTS_PER_AMPLIFIER)
        return np.where(fed & (self.element_gains >= LOWEST_FULL_GAIN), self.phase_codes, OFF)

    @property
    def is_unused(self) -> bool:
        """Whether every element's gain code is 0."""
        return not (self.etype0 or self.etype1 or self.etype2)
