"""One entry of a codebook."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeInt

from hwcast.model.beam import OFF, Beam
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.registers import PHASE_LEVELS, SectorRegisters
from hwcast.model.support.limits import MAX_GAIN_LEVELS, MAX_PHASE_LEVELS
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray, IntArray
from hwcast.model.support.wording import counted
from hwcast.model.weights.codes import check_codes
from hwcast.model.weights.weight_set import TOLERANCE

Pairs = tuple[tuple[float, float], ...]
PhaseIndex = Annotated[int, Field(ge=0, lt=MAX_PHASE_LEVELS)]
GainIndex = Annotated[int, Field(ge=0, lt=MAX_GAIN_LEVELS)]
Codes = tuple[tuple[int | None, ...], ...]


class Sector(Schema):
    """A beam, its sector ID and the users that it serves, as in docs/reference/formats.md."""

    id: NonNegativeInt
    users: tuple[NonNegativeInt, ...] = ()
    phases: tuple[tuple[PhaseIndex | None, ...], ...] | None = None
    gains: tuple[tuple[GainIndex | None, ...], ...] | None = None
    digital: Pairs
    combiners: tuple[tuple[PhaseIndex, ...], ...] = ()
    weights: Pairs
    min_snr_db: float | None = None
    registers: SectorRegisters | None = None
    """The raw words of a sector read from a Talon, so that it goes back bit for bit."""

    @classmethod
    def from_beam(
        cls,
        sector_id: int,
        beam: Beam,
        users: Iterable[int] = (),
        combiners: IntArray | None = None,
        min_snr_db: float | None = None,
    ) -> Self:
        """Record a beam. `combiners` has a row for each of `users`."""
        return cls(
            id=sector_id,
            users=tuple(int(user) for user in users),
            phases=_to_codes(beam.phases),
            gains=_to_codes(beam.gains),
            digital=_to_pairs(beam.digital),
            combiners=() if combiners is None else tuple(map(tuple, combiners.tolist())),
            weights=_to_pairs(beam.weights),
            min_snr_db=min_snr_db,
        )

    @classmethod
    def from_registers(cls, sector_id: int, registers: SectorRegisters) -> Self:
        """Record a Talon sector, with what its registers radiate as the beam."""
        phases, drive = registers.phases[:, None], registers.drive[:, None]
        beam = Beam(phases, np.ones(1, dtype=np.complex128), PHASE_LEVELS, shifters=drive)
        sector = cls.from_beam(sector_id, beam.normalised())
        return sector.model_copy(update={"registers": registers})

    def __repr__(self) -> str:
        parts = [f"{np.count_nonzero(self.vector)} of {len(self.weights)} elements on"]
        if self.users:
            parts.append(counted(len(self.users), "user"))
        if self.min_snr_db is not None:
            parts.append(f"min_snr_db={self.min_snr_db:.2f}")
        return f"<Sector {self.id}: {', '.join(parts)}>"

    @property
    def vector(self) -> ComplexArray:
        """`weights` as a complex array, one per transmit antenna."""
        return _from_pairs(self.weights)

    def beam(self, profile: Profile) -> Beam:
        """Return the beam as arrays."""
        phases, gains = _from_codes(self.phases, "phases"), _from_codes(self.gains, "gains")
        digital = _from_pairs(self.digital)
        check_codes(profile.weight_set, Beam(phases, digital, profile.phase_levels, gains))
        beam = profile.weight_set.coded(phases, gains, digital)
        if self.registers is None:
            return beam
        if phases is None or not np.array_equal(phases.T, [self.registers.phases]):
            raise InputError('its phases contradict its registers; delete "registers" to edit')
        return replace(beam, shifters=self.registers.drive[:, None])

    def with_beam(self, beam: Beam) -> Self:
        """Return the same sector with a beam that has its codes and another m."""
        changes = {"digital": _to_pairs(beam.digital), "weights": _to_pairs(beam.weights)}
        return self.model_copy(update=changes)

    def check_fits(self, profile: Profile) -> None:
        """Refuse a sector that contradicts itself or the profile."""
        if self.id not in profile.sector_ids:
            raise InputError(f"its ID is not among the sector_ids of profile {profile.name}")
        beam = self.beam(profile)
        if self.registers is None:
            profile.weight_set.check(beam)
        elif beam.active.any():  # What a device holds is kept, even beyond the element limit.
            profile.weight_set.check_power(beam)
        weights = beam.weights
        if len(self.weights) != len(weights) or np.abs(self.vector - weights).max() > TOLERANCE:
            raise InputError(
                'its weights do not follow from its phases; delete "weights" after an edit'
            )
        if self.combiners:
            if len(self.combiners) != len(self.users) or len(set(map(len, self.combiners))) != 1:
                raise InputError("it needs one combiner per user, all of one length")
            if any(p >= profile.rx_phase_levels for row in self.combiners for p in row):
                raise InputError(f"its combiner phases must be below {profile.rx_phase_levels}")


def _to_codes(codes: IntArray | None) -> Codes | None:
    if codes is None:
        return None
    return tuple(tuple(None if code == OFF else code for code in row) for row in codes.tolist())


def _from_codes(rows: Codes | None, what: str) -> IntArray | None:
    if rows is None:
        return None
    if len({len(row) for row in rows}) != 1:
        raise InputError(f"its rows of {what} differ in length")
    return np.array([[OFF if code is None else code for code in row] for row in rows], np.int64)


def _to_pairs(values: ComplexArray) -> Pairs:
    return tuple((z.real + 0.0, z.imag + 0.0) for z in values.tolist())  # + 0.0: no -0.0


def _from_pairs(pairs: Pairs) -> ComplexArray:
    return np.array(pairs, dtype=np.float64).reshape(-1, 2).view(np.complex128)[:, 0]
