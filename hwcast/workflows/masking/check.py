"""The levels that a codebook's beams reach against a mask."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from hwcast.channels.directions import Region
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.scoring import power_db
from hwcast.model.support.types import FloatArray
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.solvers.masks.task import SILENCE, heard
from hwcast.solvers.masks.zones import Zone
from hwcast.workflows.masking.mask import Mask
from hwcast.workflows.masking.served import Served, Sweep


@dataclass(frozen=True)
class MaskLevel:
    """How many dB below the worst served user something is, under the sector worst for it.

    One that is `measured` comes from readings, and is infinite if the station heard nothing.
    """

    kind: Literal["protect", "null", "sidelobe"]
    name: str
    asked_db: float
    reached_db: float
    sector: int
    measured: bool = False

    @property
    def met(self) -> bool:
        return self.reached_db >= self.asked_db


@dataclass(frozen=True)
class MaskCheck:
    """A level for each protected receiver, each null, and the highest sidelobe."""

    levels: tuple[MaskLevel, ...]
    mainlobe_deg: float | None = None

    @property
    def met(self) -> bool:
        return all(level.met for level in self.levels)

    def moved(self, sector_ids: Mapping[int, int | None]) -> "MaskCheck":
        """Return the same with some sector IDs replaced."""
        moves = {old: new for old, new in sector_ids.items() if new is not None}
        levels = (replace(one, sector=moves.get(one.sector, one.sector)) for one in self.levels)
        return replace(self, levels=tuple(levels))

    def worst(self) -> list[MaskLevel]:
        """Return the loudest of each kind."""
        ordered = sorted(self.levels, key=lambda level: -level.reached_db)
        return sorted({level.kind: level for level in ordered}.values(), key=self.levels.index)


def check_sweep(codebook: Codebook, mask: Mask, sweep: Sweep) -> MaskCheck:
    """Measure a sweep codebook over its range."""
    return check(codebook, mask, sweep.parts(codebook.weights), sweep.least(codebook.weights))


def check_region(codebook: Codebook, mask: Mask, region: Region) -> MaskCheck:
    return check_sweep(codebook, mask, Sweep(region, mask, len(codebook.sectors)))


def check(
    codebook: Codebook, mask: Mask, served: Sequence[Served], least: FloatArray | None = None
) -> MaskCheck:
    """Measure each sector. One that serves nobody can leak, but has no main lobe to judge by."""
    weights, ids = codebook.weights, [sector.id for sector in codebook.sectors]
    own = {
        index: part.least(weights[index], codebook.profile.rx_phase_levels) + SILENCE
        for index, part in enumerate(served)
        if len(part.channels)
    }
    least_power, least_gain = np.min(list(own.values()), axis=0) if least is None else least
    levels = []

    def add(kind: Any, name: str, asked_db: float | None, shares: FloatArray) -> None:
        assert asked_db is not None
        reached_db = -float(power_db(max(shares.max(), SILENCE)))
        levels.append(MaskLevel(kind, name, asked_db, reached_db, ids[shares.argmax()]))

    if mask.protected is not None:
        names = np.array(mask.protected.names)
        shares = np.array([heard(mask.protected_rows, x) for x in weights]) / least_power
        for name in dict.fromkeys(mask.protected.names):
            add("protect", f"receiver {name}", mask.leak_db, shares[:, names == name].max(axis=1))
    if len(mask.nulls_deg):
        shares = np.array([heard(mask.null_rows, x) for x in weights]) / least_gain
        for angles, column in zip(mask.nulls_deg, shares.T, strict=True):
            add("null", f"null at {_direction(angles)}", mask.leak_db, column)
    if mask.mainlobe_deg is not None:
        shares, places = np.zeros(len(ids)), {}
        for index, (_, gain) in own.items():
            with one_blas_thread():
                zone = Zone(mask.sky, served[index].angles_deg, mask.mainlobe_deg)
                powers, angles = zone.peaks(weights[index])
            if len(powers):
                shares[index], places[index] = powers.max() / gain, angles[powers.argmax()]
        if places:
            name = f"sidelobe at {_direction(places[int(shares.argmax())])}"
            add("sidelobe", name, mask.sidelobe_db, shares)
        else:
            warn(f"No direction is over {mask.mainlobe_deg:g}° from those served: no sidelobes.")
    return MaskCheck(tuple(levels), mask.mainlobe_deg)


def stamped(codebook: Codebook, mask: Mask, found: MaskCheck, best_effort: bool) -> Codebook:
    """Record a mask and the levels reached, or refuse a design that misses it."""
    if not found.met:
        reached = f"the best level found is {misses(found, len(codebook.sectors) > 1)}"
        if not best_effort:
            raise InputError(
                f"the mask was not met: {reached}. Ask for less, {_remedy(found)}, raise --effort "
                "if it is close, or pass --best-effort to keep this design"
            )
        warn(f"The mask is not met: {reached}.")
    return recording(codebook, mask, found)


def recording(codebook: Codebook, mask: Mask, found: MaskCheck) -> Codebook:
    """Return a codebook whose provenance has a mask and the levels reached."""
    reached = {one.kind: one.reached_db for one in found.worst() if np.isfinite(one.reached_db)}
    record = mask.provenance() | {"reached_db": reached, "met": found.met}
    if receivers := [one for one in found.levels if one.kind == "protect"]:
        record["receivers_db"] = {
            one.name.removeprefix("receiver "): min(one.reached_db, 300) for one in receivers
        }
    provenance = codebook.provenance | {"mask": json.loads(json.dumps(record))}
    return codebook.model_copy(update={"provenance": provenance})


def misses(found: MaskCheck, with_sectors: bool = False) -> str:
    return "; ".join(
        f"{rounded_down(level.reached_db)} dB of {level.asked_db:g} for the {level.name}"
        + f" (sector {level.sector})" * with_sectors
        for level in found.worst()
        if not level.met
    )


def rounded_down(level_db: float) -> str:
    """Rounding to the nearest could show a miss as the level that was asked for."""
    return f"{np.floor(min(level_db, 300) * 100) / 100:.2f}"


def _remedy(found: MaskCheck) -> str:
    if any(level.kind == "sidelobe" and not level.met for level in found.levels):
        return "widen --mainlobe-deg"
    return "serve no direction close to it"


def _direction(angles: FloatArray) -> str:
    azimuth, elevation = angles.round(1) + 0.0
    return f"{azimuth:g}°" + f"/{elevation:g}°" * bool(elevation)
