"""What each user asks of its beam: its snapshots, room to move, and extra SNR."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.movement import check_spread, moved_channels
from hwcast.model.beam import Beam
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import BoolArray, FloatArray, IntArray
from hwcast.solvers.grouping.audience import Audience, Designer
from hwcast.solvers.progress import Report
from hwcast.solvers.recipe import Recipe
from hwcast.workflows.designing.cautions import floor_db
from hwcast.workflows.evaluating.evaluate import user_numbers

MAX_OFFSET_DB = 100.0


@dataclass(frozen=True, eq=False)
class Demands:
    """Channels, and the margins that their users want. Rows that share a name are one user."""

    csi: Csi
    array: ArrayResponse
    spread_deg: float
    offsets_db: Mapping[str, float]

    def __post_init__(self) -> None:
        check_spread(self.spread_deg)
        if not isinstance(self.offsets_db, Mapping):
            raise InputError("offsets_db maps users' names to dB, such as {'3': 6}")
        named: dict[str, float] = {}
        for key, offset in self.offsets_db.items():
            name = self._name_of(str(key))
            if name in named:
                raise InputError(f"user {name} is given two offsets")
            if not (isinstance(offset, Real) and abs(float(offset)) <= MAX_OFFSET_DB):
                raise InputError(
                    f"user {name}: an offset must be within ±{MAX_OFFSET_DB:g} dB, not {offset!r}"
                )
            named[name] = float(offset)
        object.__setattr__(self, "offsets_db", named)

    def _name_of(self, key: str) -> str:
        """Return the user with this name or, failing that, in this row."""
        if key in self.names:
            return key
        rows = [str(row) for row in range(self.csi.users)]
        # Where the names themselves look like rows, as after --drop-silent, a row is ambiguous.
        numbered = all(map(str.isdecimal, self.names)) and not set(rows).isdisjoint(self.names)
        if numbered or key not in rows:
            hint = suggest(key, self.names[:20])
            hint += "" if numbered else f" (a row number, 0 to {rows[-1]}, will do too)"
            raise InputError(f"there is no user named {key!r} to give an offset; {hint}")
        log.info(f"Row {key} is user {self.csi.names[int(key)]}.")
        return self.csi.names[int(key)]

    @cached_property
    def names(self) -> list[str]:
        """One per user."""
        return list(dict.fromkeys(self.csi.names))

    @cached_property
    def user_of_row(self) -> IntArray:
        return user_numbers(self.csi)

    @property
    def has_margins(self) -> bool:
        return bool(self.spread_deg or any(self.offsets_db.values()))

    @cached_property
    def as_given(self) -> Audience:
        """The users with their snapshots, and no margins."""
        return Audience.of(self.csi.channels, self.user_of_row)

    def all_rows(self, report: Report | None) -> Audience:
        """Return every row that one beam must serve. Without margins, they keep their order."""
        if self.has_margins:
            return self.with_margins(np.arange(len(self.names)), report)
        return Audience(self.csi.channels, np.arange(self.csi.users + 1))

    def with_margins(
        self, users: IntArray, report: Report | None, excused: IntArray | None = None
    ) -> Audience:
        """Return these users, in rising order, with their margins unless they are `excused`.

        Moving adds rows, and an offset weakens a user's rows by as much as it asks for.
        """
        asking = np.isin(self.user_of_row, np.setdiff1d(users, [] if excused is None else excused))
        rows, channels = np.flatnonzero(asking), self.csi.channels[asking]
        if self.spread_deg and len(rows):
            moving = self.csi.select(rows)
            channels, origins = moved_channels(moving, self.array, self.spread_deg, report)
            rows = rows[origins]
        offsets_db = np.array([self.offsets_db.get(name, 0.0) for name in self.csi.names])
        channels = channels * 10 ** (-offsets_db[rows, None, None, None] / 20)
        others = np.flatnonzero(np.isin(self.user_of_row, users) & ~asking)
        owners = np.searchsorted(users, self.user_of_row[np.append(rows, others)])
        return Audience.of(np.concatenate([channels, self.csi.channels[others]]), owners)

    def rows(self, users: IntArray) -> IntArray:
        """Return the rows of the CSI that belong to these users."""
        return np.flatnonzero(np.isin(self.user_of_row, users))

    def label(self, users: IntArray) -> str:
        """Name some users for a message."""
        return self.csi.label(np.unique(self.user_of_row, return_index=True)[1][users])

    def provenance(self) -> dict[str, Any]:
        margins = {"spread_deg": float(self.spread_deg), "offsets_db": self.offsets_db}
        source = {"access_point": self.csi.metadata.get("access_point")}
        return {key: value for key, value in (margins | source).items() if value}


def own_beams(
    audience: Audience, recipe: Recipe, report: Report | None = None
) -> tuple[list[Beam], FloatArray]:
    """Design a beam for each user alone; return the beams and each user's SNR in dB.

    Users who fall just short of being served get a second, longer run.
    """
    designer = Designer(audience, recipe, report)
    alone = [np.array([user]) for user in range(audience.users)]
    designer.planned = len(alone)
    beams = designer.beams([(one, None) for one in alone], designer.shared_effort(4, len(alone)))
    levels = own_levels(audience, beams, recipe.profile)
    shortfall = floor_db(recipe.profile) - levels
    near = np.flatnonzero((shortfall > 0) & (shortfall < 0.5))
    jobs = [(alone[user], designer.score(beams[user])) for user in near]
    again = designer.beams(jobs, designer.shared_effort(8, len(jobs)))
    for user, beam in zip(near, again, strict=True):
        beams[user] = beam
    return beams, own_levels(audience, beams, recipe.profile) if len(near) else levels


def own_levels(audience: Audience, beams: list[Beam], profile: Profile) -> FloatArray:
    """Return each user's level under its own beam."""
    return np.concatenate(
        [
            audience.select(np.array([user])).levels(beam.weights, profile.rx_phase_levels)
            for user, beam in enumerate(beams)
        ]
    )


def servable(audience: Audience, recipe: Recipe, report: Report | None = None) -> BoolArray:
    """Return which users some beam can serve, designing one only where that is in doubt."""
    _, _, rx_antennas, antennas = audience.channels.shape
    spare_db = audience.ceilings() - floor_db(recipe.profile)
    # A beam that is not aimed at all loses about this much against the ceiling.
    loss_db = 10 * np.log10(2 * antennas * rx_antennas * np.diff(audience.starts))
    able = spare_db >= 0
    doubtful = np.flatnonzero(able & (spare_db < loss_db))
    if len(doubtful):
        quick = replace(recipe, effort=min(recipe.effort, 1))
        levels = own_beams(audience.select(doubtful), quick, report)[1]
        able[doubtful] = levels >= floor_db(recipe.profile)
    return np.asarray(able)
