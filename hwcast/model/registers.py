"""The six register words of one Talon AD7200 (QCA9500) sector."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from hwcast.model.beam import OFF, phasors
from hwcast.model.errors import warn
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.model.support.wording import listed

ELEMENTS = 32
PHASE_LEVELS = 4
ELEMENTS_PER_AMPLIFIER = 4
GAIN_ON = 6
"""The element and amplifier gain code that hwcast writes for an element that is on."""
LOWEST_FULL_GAIN = 5
"""In sectors with no code 2 to 4, codes 5 to 7 radiate alike, and code 1 nothing measurable."""
FITTED_AMPLITUDES = (0.0, 0.0, 0.26, 0.97, 1.08, 0.66, 1.0, 1.0)
"""Each gain code's amplitude in a sector that has codes 2 to 4, fitted to the few such sectors of
firmware 4.1.0.55 in seemoo-lab/talon-sector-patterns."""
SWITCH_BITS = 0x30
"""The top byte of `dtype_x16` in factory sectors that use both halves of the array. Those that
use only elements 0 to 15 have 0x10, and only 16 to 31 have 0x20."""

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
    def live_gains(self) -> IntArray:
        """Each element's gain code, or 0 where its amplifier is off."""
        return self.element_gains * np.repeat(self.amplifier_gains > 0, ELEMENTS_PER_AMPLIFIER)

    @property
    def is_estimated(self) -> bool:
        """Whether `drive` rests on `FITTED_AMPLITUDES`."""
        return bool(np.isin(self.live_gains, (2, 3, 4)).any())

    @property
    def drive(self) -> ComplexArray:
        """What each element radiates, with 1 at gain code 6."""
        gains = self.live_gains
        sizes = (
            np.array(FITTED_AMPLITUDES)[gains] if self.is_estimated else gains >= LOWEST_FULL_GAIN
        )
        return np.asarray(sizes * phasors(self.phase_codes, PHASE_LEVELS))

    @property
    def phases(self) -> IntArray:
        """The phase code of each element that radiates, else `OFF`."""
        return np.where(self.drive != 0, self.phase_codes, OFF)

    @property
    def is_unused(self) -> bool:
        """Whether every element's gain code is 0."""
        return not (self.etype0 or self.etype1 or self.etype2)


def warn_if_estimated(table: Mapping[int, SectorRegisters]) -> None:
    """Say which of these sectors, by ID, are scored with fitted amplitudes."""
    if ids := [str(n) for n, registers in table.items() if registers.is_estimated]:
        warn(
            f"Talon gain codes 2 to 4 appear in sector {listed(ids)}. Figures for these rest on "
            "amplitudes fitted to few measurements (0.26, 0.97, 1.08 and 0.66 of code 6, for codes "
            "2 to 5), so they are estimates."
        )
