"""Users' beams under a mask. The groups are chosen without it."""

from collections.abc import Sequence

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.support.types import IntArray
from hwcast.solvers.progress import Report, stage
from hwcast.solvers.recipe import Recipe
from hwcast.workflows.designing.demands import Demands
from hwcast.workflows.designing.groups import plan_groups
from hwcast.workflows.designing.plan import Plan
from hwcast.workflows.masking import served
from hwcast.workflows.masking.check import check, stamped
from hwcast.workflows.masking.holding import Duty, Holder
from hwcast.workflows.masking.mask import Mask


class MaskedUsers:
    def __init__(self, demands: Demands, recipe: Recipe, mask: Mask) -> None:
        self._demands, self._holder = demands, Holder(mask, recipe)
        self._everyone = served.users(demands.csi, mask)

    def plan(self, count: int, start: Sequence[Beam], report: Report | None) -> Plan:
        """Like `plan_groups`. The search's record is left out, as it knew no mask."""
        if count == 1:
            draft = self._draft(start, stage(report, 0, 50))
            beams = self.hold(draft.beams, draft.groups, stage(report, 50, 100))[0]
            if beams[0] is not draft.beams[0]:  # Otherwise a draft would be the result.
                return Plan(beams, draft.groups, {})
            report = None
        plan = plan_groups(self._demands, self._holder.recipe, count, start, stage(report, 0, 50))
        return Plan(self.hold(plan.beams, plan.groups, stage(report, 50, 100))[0], plan.groups, {})

    def _draft(self, start: Sequence[Beam], report: Report | None) -> Plan:
        demands, holder = self._demands, self._holder
        if start or (beam := holder.sketch(demands.csi.channels)) is None:
            return plan_groups(demands, holder.drafting(), 1, start, report)
        return Plan([beam], [np.arange(len(demands.names))], {})

    def hold(
        self, beams: Sequence[Beam], groups: Sequence[IntArray], report: Report | None = None
    ) -> tuple[list[Beam], bool]:
        """Return beams for these groups of users, and whether they meet the mask."""
        demands = self._demands
        duties: list[Duty] = [
            (
                self._everyone.select(demands.rows(users), demands.spread_deg),
                demands.with_margins(users, None).channels if demands.has_margins else None,
            )
            for users in groups
        ]
        return self._holder.hold(beams, lambda _: duties, report)

    def stamp(self, codebook: Codebook, best_effort: bool) -> Codebook:
        """Measure what is about to leave, and record it."""
        mask, spread_deg = self._holder.mask, self._demands.spread_deg
        parts = [self._everyone.select(list(s.users), spread_deg) for s in codebook.sectors]
        return stamped(codebook, mask, check(codebook, mask, parts), best_effort)
