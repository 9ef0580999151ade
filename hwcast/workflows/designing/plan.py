"""The beams of a design and who takes each, before they become a codebook."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from hwcast.model.beam import OFF, Beam
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.types import IntArray
from hwcast.model.weights.codes import check_codes
from hwcast.model.weights.weight_set import WeightSet
from hwcast.solvers.grouping.audience import Audience, Designer
from hwcast.solvers.grouping.max_min import Grouping, group, raise_next_worst, redesigned
from hwcast.solvers.progress import Report, stage
from hwcast.solvers.recipe import Recipe
from hwcast.workflows.designing import history


class Plan(NamedTuple):
    """Beams, the users of each, and what provenance records of the work.

    One beam for all comes with the solver's own `combiners`, one for each row.
    """

    beams: list[Beam]
    groups: list[IntArray]
    provenance: dict[str, Any]
    combiners: IntArray | None = None


def one_beam(
    audience: Audience,
    recipe: Recipe,
    start: Sequence[Beam],
    report: Report | None,
    quantity: history.Quantity = "min_snr_db",
) -> Plan:
    """Design the beam that gives the worst of an audience the most."""
    solution = recipe.solve(audience.channels, next(iter(start), None), report)
    record = {"settings": solution.settings, "history": history.of_solution(solution, quantity)}
    return Plan([solution.beam], [np.arange(audience.users)], record, solution.combiners)


def several_beams(
    audience: Audience,
    recipe: Recipe,
    count: int,
    start: Sequence[Beam],
    report: Report | None,
    quantity: history.Quantity = "min_snr_db",
    openings: Sequence[Sequence[IntArray]] = (),
    raise_rest: Callable[[Designer, Grouping], Grouping] = raise_next_worst,
    goal_db: float = np.inf,
) -> Plan:
    """Design `count` beams that give the worst user the most, or `goal_db`, and then the rest."""
    recipe.rehearse(audience.channels)
    designer = Designer(audience, recipe, stage(report, 0, 60))
    found = group(designer, count, openings, start, goal_db - designer.audience.scale_db)
    designer.begin(stage(report, 60, 100 if recipe.is_default else 80), designer.runs)
    found = raise_rest(designer, found)
    designer.begin(stage(report, 80, 100), count)
    if not recipe.is_default:
        found = redesigned(designer, audience if recipe.is_own else designer.audience, found)
        return Plan(found.beams, found.groups, {"settings": found.settings})
    points = [(runs, level + designer.audience.scale_db) for runs, level in found.history]
    record = history.record(quantity, "solver runs", points)
    return Plan(found.beams, found.groups, {"history": record})


def check_count(sectors: object, profile: Profile) -> int:
    """Refuse a number of sectors that the profile has no IDs for."""
    if isinstance(sectors, bool) or not isinstance(sectors, Integral) or int(sectors) < 1:
        raise InputError(f"sectors must be a whole number from 1, or 'auto', not {sectors!r}")
    if int(sectors) > len(profile.sector_ids):
        raise InputError(
            f"profile {profile.name} has IDs for {len(profile.sector_ids)} sectors, not {sectors}; "
            "ask for fewer"
        )
    return int(sectors)


def starting_beams(start: Codebook | None, profile: Profile, count: int | None) -> list[Beam]:
    """Return the beams of an earlier codebook, refusing any that the profile cannot form."""
    if start is None:
        return []
    beams = [sector.beam(start.profile) for sector in start.sectors[: 1 if count == 1 else None]]
    with naming("the starting beam"):
        beams = [_carried_over(beam, profile.weight_set) for beam in beams]
    return [beam for beam in beams if beam.active.any()]


def _carried_over(beam: Beam, weight_set: WeightSet) -> Beam:
    """Give a beam without gain codes the highest, and put it under this power rule."""
    if weight_set.has_gains and beam.phases is not None and beam.gains is None:
        beam = replace(beam, gains=np.where(beam.phases == OFF, OFF, weight_set.loudest_gain))
    check_codes(weight_set, beam)
    beam = weight_set.powered(weight_set.coded(beam.phases, beam.gains, beam.digital))
    weight_set.check(beam)
    return beam
