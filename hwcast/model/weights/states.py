"""What each pair of phase and gain codes radiates: nominal steps, I/Q rounding, or a table."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hwcast.model.beam import alphabet
from hwcast.model.support.limits import MAX_ANTENNAS, MAX_GAIN_LEVELS, MAX_PHASE_LEVELS
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray, FloatArray

EVERY_ELEMENT = -1

GainDb = Annotated[float, Field(ge=-200, le=20)]


class StateTable(Schema):
    """Measured states, as columns of one length. Codes that it leaves out are never used.

    An element's own rows take the place of those for `EVERY_ELEMENT`. An element with no row of
    either kind keeps its nominal states.
    """

    element: tuple[Annotated[int, Field(ge=EVERY_ELEMENT, lt=MAX_ANTENNAS)], ...] | None = None
    gain: tuple[Annotated[int, Field(ge=0, lt=MAX_GAIN_LEVELS)], ...] | None = None
    phase: tuple[Annotated[int, Field(ge=0, lt=MAX_PHASE_LEVELS)], ...] = Field(min_length=1)
    gain_db: tuple[GainDb, ...]
    phase_deg: tuple[float, ...]

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        codes = [column for column in (self.element, self.gain, self.phase) if column is not None]
        if len({len(column) for column in (*codes, self.gain_db, self.phase_deg)}) > 1:
            raise ValueError("its columns differ in length")
        if len(set(zip(*codes, strict=True))) < len(self.phase):
            raise ValueError("it lists a state twice")
        return self

    def values(self, antennas: int, levels: int, steps: FloatArray) -> ComplexArray:
        """Return (antennas or 1, gain codes, phase codes), with NaN for the states left out.

        `steps` is each gain code's nominal amplitude.
        """
        rows = len(self.phase)
        element = np.array(self.element or [EVERY_ELEMENT] * rows)
        gain, phase = np.array(self.gain or [0] * rows), np.array(self.phase)
        measured = 10 ** (np.array(self.gain_db) / 20) * np.exp(1j * np.radians(self.phase_deg))
        shared = element == EVERY_ELEMENT
        shape = (1 if shared.all() else antennas, len(steps) if self.gain else 1, levels)
        table = np.full(shape, np.nan, dtype=np.complex128)
        table[:, gain[shared], phase[shared]] = measured[shared]
        table[element[~shared], gain[~shared], phase[~shared]] = measured[~shared]
        if self.gain is None:
            table = table * steps[:, None]
        table[np.isnan(table).all(axis=(1, 2))] = nominal_values(levels, steps)
        return table

    def mean_gains_db(self) -> FloatArray:
        """Return each gain code's mean gain. One that is never listed gets the least."""
        assert self.gain is not None
        counts = np.bincount(self.gain)
        means = (np.bincount(self.gain, self.gain_db) / np.maximum(counts, 1)).round(2) + 0.0
        return np.where(counts > 0, means, means[counts > 0].min())


def nominal_values(levels: int, steps: FloatArray) -> ComplexArray:
    """Return (gain codes, phase codes) for perfect shifters and these amplitudes."""
    return np.asarray(steps[:, None] * alphabet(levels)[:-1])


def iq_codes(values: ComplexArray, bits: int) -> ComplexArray:
    """Return the offset-binary codes I + jQ nearest to values whose parts lie within ±1.

    Zero lies between two codes, and takes the lower.
    """
    top = 2**bits - 1
    parts = np.stack([values.real, values.imag], axis=-1)
    codes = np.clip(np.ceil(top / 2 * (parts + 1) - 0.5), 0, top)
    return np.asarray(codes[..., 0] + 1j * codes[..., 1])


def iq_rounded(values: ComplexArray, bits: int) -> ComplexArray:
    """Return what the nearest I and Q codes radiate."""
    return np.asarray(iq_codes(values, bits) / ((2**bits - 1) / 2) - (1 + 1j))
