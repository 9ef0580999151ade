"""Judging a design by what the stations measured of it, in the same sweeps as its rivals."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.scoring import power_db
from hwcast.sounding.survey import Survey

CONFIDENCE = 1.645
"""Standard errors by which a gain must exceed zero: noise alone does so one time in twenty."""


@dataclass(frozen=True)
class Rules:
    """What a design must beat, what is applied if it does not, and whether it needs a clear win."""

    rival: str = "the best original sector"
    fallback: str = "original"
    needs_margin: bool = True


@dataclass(frozen=True)
class StationResult:
    """One station's levels in dB, with -inf for a sector that it never heard.

    Attributes
    ----------
    sector, predicted_db, measured_db
        The new beam. All are None if no beam can serve the station.
    original_sector, original_db
        The router's own best sector for this station's group; or None and the best steered beam.
    previous_db
        While watching, the designed beam that was in place.
    held_out_error_db, poor_fit
        How far the recovered channel can be trusted.
    """

    name: str
    sector: int | None
    predicted_db: float | None
    measured_db: float | None
    original_sector: int | None
    original_db: float
    previous_db: float | None
    held_out_error_db: float | None
    poor_fit: bool

    def moved(self, sector_ids: Mapping[int, int | None]) -> Self:
        """Return the same with some sector IDs replaced."""
        new, old = (
            None if n is None else sector_ids.get(n, n) for n in (self.sector, self.original_sector)
        )
        return replace(self, sector=new, original_sector=old)


@dataclass(frozen=True)
class Verdict:
    """Whether the worst station gained by more than the readings' noise can explain.

    `outdated` means that the original sectors beat the deployed design by as much.
    """

    stations: tuple[StationResult, ...]
    kept: bool
    reason: str
    worst_db: float
    worst_original_db: float
    outdated: bool = False


def judge(
    codebook: Codebook,
    csi: Csi,
    survey: Survey,
    deployed: Mapping[str, int],
    designed_ids: Collection[int],
    rules: Rules = Rules(),
) -> Verdict:
    """Compare `codebook`, loaded during `survey`, with the original and the `deployed` sectors.

    `designed_ids` are all the sectors that are not original.
    """
    serving = {row: sector for sector in codebook.sectors for row in sector.users}
    stations, new, original, previous = [], [], [], []
    for row, name in enumerate(csi.names):
        if name not in survey.names:
            continue
        sector = serving.get(row)
        group = [csi.names[user] for user in sector.users] if sector else [name]
        rival = survey.best_for(group, designed_ids)
        predicted_db = measured_db = None
        if sector is not None:
            predicted_db = float(power_db(abs(csi.channels[row, 0, 0] @ sector.vector) ** 2))
            new.append(survey.level(name, sector.id))
            original.append(survey.level(name, rival))
            # A station that the deployed design did not serve is on an original sector.
            previous.append(survey.level(name, deployed.get(name, rival)))
            measured_db = new[-1][0]
        fit = csi.metadata["fit"][name]
        stations.append(
            StationResult(
                name,
                None if sector is None else sector.id,
                predicted_db,
                measured_db,
                rival,
                survey.level(name, rival)[0],
                survey.level(name, deployed[name])[0] if name in deployed else None,
                fit["error_db"],
                fit["poor"],
            )
        )
    if not new:
        reason = "none of the stations that it serves was there to measure it"
        return Verdict(tuple(stations), False, reason, -math.inf, -math.inf)
    rivals = {rules.rival + "s" * (len(codebook.sectors) > 1): min(original)}
    if deployed:
        rivals["the design in place"] = min(previous)
    rival_name = max(rivals, key=lambda key: rivals[key])
    noise_db = max(fit["noise_db"] for fit in csi.metadata["fit"].values())
    compare = partial(_compare, noise_db=noise_db, unit=csi.level_unit or "dB", rules=rules)
    kept, reason = compare(min(new), rivals[rival_name], rival_name)
    outdated = bool(deployed) and compare(min(original), min(previous), "")[0]
    return Verdict(tuple(stations), kept, reason, min(new)[0], min(original)[0], outdated)


def renumbered(codebook: Codebook, moves: Mapping[int, int], **provenance: Any) -> Codebook:
    """Return a codebook with some sector IDs replaced, and more in its provenance."""
    sectors = (s.model_copy(update={"id": moves.get(s.id, s.id)}) for s in codebook.sectors)
    return Codebook.build(codebook.profile, sectors, **codebook.provenance | provenance)


def _compare(
    new: tuple[float, int],
    old: tuple[float, int],
    rival: str,
    noise_db: float,
    unit: str,
    rules: Rules,
) -> tuple[bool, str]:
    (new_db, new_count), (old_db, old_count) = new, old
    if not new_count:
        return False, "a station did not hear it at all"
    measured = f"the worst station measured {new_db:.1f} {unit}"
    if not old_count:
        return True, f"{measured}, and one did not hear {rival}"
    margin_db = CONFIDENCE * noise_db * math.sqrt(1 / new_count + 1 / old_count)
    gain_db = new_db - old_db
    found = f"{measured}, against {old_db:.1f} {unit} with {rival}"
    if not rules.needs_margin:
        doubt = ", which may be noise" * (abs(gain_db) <= margin_db)
        return gain_db >= 0, f"{found} ({gain_db:+.1f} dB{doubt})"
    if 0 < gain_db <= margin_db:
        return False, f"{found}, and a gain under {margin_db:.1f} dB may be noise"
    return gain_db > margin_db, f"{found} ({gain_db:+.1f} dB)"
