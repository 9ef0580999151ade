"""Everything that is reported of a codebook on some channels."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hwcast.channels.arrays import ArrayResponse, GeometricResponse
from hwcast.model.array_model import PlanarArray
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.solvers.base import Problem
from hwcast.workflows.evaluating.evaluate import (
    Evaluation,
    SteeredBaseline,
    evaluate,
    steered_baseline,
)

if TYPE_CHECKING:
    from hwcast.workflows.evaluating.compare import Comparison, Multicast


@dataclass(frozen=True)
class Type1Baseline:
    """The worst user's SNR if each sector were its users' best Type I DFT beam (l, m)."""

    indices: tuple[tuple[int, int], ...]
    candidates: int
    min_snr_db: float


@dataclass(frozen=True)
class Assessment:
    """A result and its baselines, which count only the `served` users. None does not apply."""

    result: Evaluation
    served: Csi
    steered: SteeredBaseline
    type1: Type1Baseline | None
    steered_per_sector_db: float | None = None
    multicast: "Multicast | None" = None
    soonest: "Multicast | None" = None
    comparison: "Comparison | None" = None


def assess(
    codebook: Codebook, csi: Csi, array: ArrayResponse, baseline: Codebook | None = None
) -> Assessment:
    """Score a codebook, and set it against conventional beams and any baseline."""
    result, profile, served = evaluate(codebook, csi), codebook.profile, csi
    if result.unserved:
        served = csi.select(np.flatnonzero([name not in result.unserved for name in csi.names]))
    steered = steered_baseline(codebook, served, array)
    if len(codebook.sectors) == 1 and baseline is None and "plans" not in codebook.provenance:
        return Assessment(result, served, steered, _type1([served], profile, array))

    from hwcast.workflows.evaluating import compare

    groups = compare.by_sector(csi, result)
    found = Assessment(
        result,
        served,
        steered,
        _type1(groups, profile, array),
        compare.steered_per_sector_db(groups, profile, array) if len(groups) > 1 else None,
        *compare.multicast(codebook, csi, result),
    )
    if baseline is None:
        return found
    return replace(found, comparison=compare.compare(codebook, baseline, csi, result))


def _type1(groups: list[Csi], profile: Profile, array: ArrayResponse) -> Type1Baseline | None:
    if not isinstance(profile.array, PlanarArray):
        return None
    if array.has_elevation and array.positions_wavelengths is not None:
        moved = (
            array.positions_wavelengths
            - GeometricResponse(profile.array, profile.antennas).positions_wavelengths
        )
        if np.std(moved[:, 1:], axis=0).max() > 0.2:  # Its beams are made for another panel.
            return None
    from hwcast.solvers.baselines.type1 import best_type1

    tried = (best_type1(Problem(group.channels, profile)) for group in groups)
    if not (choices := [choice for choice in tried if choice is not None]):
        return None
    least_db = float(power_db(min(choice.solution.min_snr for choice in choices)))
    return Type1Baseline(tuple(c.indices for c in choices), choices[0].candidates, least_db)
