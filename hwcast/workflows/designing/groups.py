"""A beam for each group of users."""

from collections.abc import Sequence

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.errors import warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import IntArray
from hwcast.model.support.wording import counted
from hwcast.solvers.progress import Report, stage
from hwcast.solvers.recipe import Recipe
from hwcast.workflows.designing.cautions import floor_db
from hwcast.workflows.designing.demands import Demands, servable
from hwcast.workflows.designing.plan import Plan, one_beam, several_beams


def plan_groups(
    demands: Demands, recipe: Recipe, count: int, start: Sequence[Beam], report: Report | None
) -> Plan:
    """Design at most `count` beams. Beyond one, users that no beam can serve are left out."""
    users = np.arange(len(demands.names))
    if count == 1:
        moving = 50 if demands.spread_deg else 0
        rows = demands.all_rows(stage(report, 0, moving))
        return one_beam(rows, recipe, start, stage(report, moving, 100))._replace(groups=[users])
    able = np.ones(len(users), dtype=bool)
    if not demands.csi.level_unit:  # Only an SNR can show that a user is beyond reach.
        able = servable(demands.as_given, recipe, stage(report, 0, 5))
    if able.any():
        warn_unserved(demands, users[~able], recipe.profile)
        users = users[able]
    else:
        warn_nobody_served(recipe.profile)
    if count > len(users):
        warn(
            f"{count} sectors were asked for, but there {'are' if len(users) > 1 else 'is'} only "
            f"{counted(len(users), 'user')} to serve, so each has a sector of its own."
        )
    audience = demands.with_margins(users, stage(report, 5, 10))
    if not start:  # Several beams then never do worse than one.
        channels = audience.for_search().channels
        start = [recipe.by_default().solve(channels, None, stage(report, 10, 25)).beam]
    plan = several_beams(audience, recipe, min(count, len(users)), start, stage(report, 25, 100))
    return plan._replace(groups=[users[members] for members in plan.groups])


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
