"""One entry of a codebook."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeInt

from hwcast.model.beam import OFF, Beam
from hwcast.model.errors import InputError
from hwcast.model.limits import MAX_PHASE_LEVELS
from hwcast.model.profile import Profile
from hwcast.model.registers import PHASE_LEVELS, SectorRegisters
from hwcast.model.schema import Schema
from hwcast.model.types import ComplexArray, IntArray

Pairs = tuple[tuple[float, float], ...]
PhaseIndex = Annotated[int, Field(ge=0, lt=MAX_PHASE_LEVELS)]

_TOLERANCE = 1e-5


class Sector(Schema):
    """A beam, its sector ID and the users that it serves, as docs/formats.md lays them out."""

    id: NonNegativeInt
    users: tuple[NonNegativeInt, ...] = ()
    phases: tuple[tuple[PhaseIndex | None, ...], ...] | None = None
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
        """Record a unit-norm beam. `combiners` has a row for each of `users`."""
        rows = None if beam.phases is None else beam.phases.tolist()
        return cls(
            id=sector_id,
            users=tuple(int(user) for user in users),
            phases=rows and tuple(tuple(None if p == OFF else p for p in row) for row in rows),
            digital=_to_pairs(beam.digital),
            combiners=() if combiners is None else tuple(map(tuple, combiners.tolist())),
            weights=_to_pairs(beam.weights),
            min_snr_db=min_snr_db,
        )

    @classmethod
    def from_registers(cls, sector_id: int, registers: SectorRegisters) -> Self:
        """Record a Talon sector, with its on/off reading as the beam."""
        sector = cls.from_beam(sector_id, Beam.analog(registers.phases, PHASE_LEVELS))
        return sector.model_copy(update={"registers": registers})

    @property
    def vector(self) -> ComplexArray:
        """`weights` as a complex array, one per transmit antenna."""
        return _from_pairs(self.weights)

    def beam(self, profile: Profile) -> Beam:
        """Return the beam as arrays."""
        phases = None
        if self.phases is not None:
            if len({len(row) for row in self.phases}) != 1:
                raise InputError("its rows of phases differ in length")
            rows = [[OFF if p is None else p for p in row] for row in self.phases]
            phases = np.array(rows, dtype=np.int64)
        return Beam(phases, _from_pairs(self.digital), profile.phase_levels)

    def check_fits(self, profile: Profile) -> None:
        """Refuse a sector that contradicts itself or the profile."""
        if self.id not in profile.sector_ids:
            raise InputError(f"its ID is not among the sector_ids of profile {profile.name}")
        beam = self.beam(profile)
        if self.registers is None:
            beam.check_fits(profile)
        else:  # What a device already holds is kept, even beyond the profile's element limit.
            beam.check_fits(profile.model_copy(update={"max_active": None}))
            if beam.phases is None or not np.array_equal(beam.phases.T, [self.registers.phases]):
                raise InputError('its phases contradict its registers; delete "registers" to edit')
        with np.errstate(all="ignore"):
            weights = beam.weights
            norm = np.linalg.norm(weights)
        if not abs(norm - 1) < _TOLERANCE and (self.registers is None or beam.active.any()):
            raise InputError(f"its phases and digital weights give a norm of {norm:.6g}, not 1")
        if len(self.weights) != len(weights) or np.abs(self.vector - weights).max() > _TOLERANCE:
            raise InputError(
                'its weights do not follow from its phases; delete "weights" after an edit'
            )
        if self.combiners:
            if len(self.combiners) != len(self.users) or len(set(map(len, self.combiners))) != 1:
                raise InputError("it needs one combiner per user, all of one length")
            if any(p >= profile.rx_phase_levels for row in self.combiners for p in row):
                raise InputError(f"its combiner phases must be below {profile.rx_phase_levels}")


def _to_pairs(values: ComplexArray) -> Pairs:
    return tuple((z.real + 0.0, z.imag + 0.0) for z in values.tolist())  # + 0.0: no -0.0


def _from_pairs(pairs: Pairs) -> ComplexArray:
    return np.array(pairs, dtype=np.float64).reshape(-1, 2).view(np.complex128)[:, 0]
