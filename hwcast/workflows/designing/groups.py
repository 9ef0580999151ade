"""A codebook with a beam for each group of users."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.sector import Sector
from hwcast.model.types import IntArray
from hwcast.solvers.grouping.audience import Audience, Designer, Report
from hwcast.solvers.grouping.max_min import Grouping, group, redesigned
from hwcast.solvers.recipe import Recipe
from hwcast.workflows.designing import history
from hwcast.workflows.designing.cautions import floor_db, warn_of_repeats
from hwcast.workflows.designing.demands import Demands, servable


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


def design_groups(
    demands: Demands, recipe: Recipe, count: int, start: Sequence[Beam], report: Report | None
) -> Codebook:
    """Design at most `count` beams, so that the worst user's best one is as good as it can be."""
    provenance = recipe.provenance(demands.csi.channels)
    users = np.arange(len(demands.names))
    if count > 1:
        able = servable(demands.as_given, recipe)
        if able.any():
            warn_unserved(demands, users[~able], recipe.profile)
            users = users[able]
        else:
            warn_nobody_served(recipe.profile)
    if count > len(users):
        warn(
            f"{count} sectors were asked for, but there {'are' if len(users) > 1 else 'is'} only "
            f"{len(users)} user{'s' * (len(users) > 1)} to serve, so each has a sector of its own."
        )
    audience = demands.with_margins(users)
    if count == 1:
        grouping, record = _one_beam(audience, recipe, start)
    else:
        designer = Designer(audience, recipe, report)
        shared = recipe.by_default().solve(designer.audience.channels).beam
        grouping = group(designer, min(count, len(users)), start=start or [shared])
        points = [(runs, level + designer.audience.scale_db) for runs, level in grouping.history]
        record = history.record("min_snr_db", "solver runs", points)
        if not recipe.is_default:
            grouping, record = redesigned(designer, grouping), {}
        designer.finish()
    groups = [users[members] for members in grouping.groups]
    details = {"sectors_asked": count, **provenance, **({"history": record} if record else {})}
    codebook = build(demands, recipe.profile, grouping.beams, groups, details)
    warn_of_repeats(codebook, "user", "Fewer sectors take less airtime.")
    return codebook


def build(
    demands: Demands,
    profile: Profile,
    beams: Sequence[Beam],
    groups: Sequence[IntArray],
    provenance: dict[str, Any],
) -> Codebook:
    """Record each beam with its users' rows, scored on the channels as they were given."""
    csi, sectors = demands.csi, []
    for sector_id, beam, users in zip(profile.sector_ids, beams, groups, strict=False):
        rows = demands.rows(users)
        snr, combiners = best_snr(csi.channels[rows], beam.weights, profile.rx_phase_levels)
        least_db = float(power_db(snr.min())) if snr.min() > 0 else None
        sectors.append(Sector.from_beam(sector_id, beam, rows, combiners, least_db))
    left_out = np.setdiff1d(np.arange(len(demands.names)), np.concatenate(groups))
    return Codebook.build(
        profile,
        sectors,
        **provenance,
        **demands.provenance(),
        unserved=[demands.names[user] for user in left_out],
        csi_sha256=csi.sha256(),
        simulated=csi.simulated,
    )


def warn_unserved(demands: Demands, users: IntArray, profile: Profile) -> None:
    if len(users):
        warn(
            f"No beam was found that gives {demands.label(users)} the {floor_db(profile):g} dB "
            "that it takes to be served. The sectors are designed for the other users."
        )


def warn_nobody_served(profile: Profile) -> None:
    warn(
        f"No beam was found that gives any user the {floor_db(profile):g} dB that it takes to be "
        "served, so nobody is left out. Check that the CSI is scaled to SNR."
    )


def _one_beam(
    audience: Audience, recipe: Recipe, start: Sequence[Beam]
) -> tuple[Grouping, dict[str, Any]]:
    solution = recipe.solve(audience.channels, start[0] if start else None)
    grouping = Grouping([solution.beam], [np.arange(audience.users)], [])
    return grouping, history.of_solution(solution)
