"""The groups that deliver one packet to every user in the least airtime."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import IntArray
from hwcast.solvers.grouping.airtime import fastest, within_ids
from hwcast.solvers.grouping.audience import Audience, Designer
from hwcast.solvers.grouping.max_min import Grouping, by_recipe
from hwcast.solvers.grouping.schedule import Packet
from hwcast.solvers.progress import Report, stage
from hwcast.solvers.recipe import Recipe
from hwcast.workflows.designing import history
from hwcast.workflows.designing.cautions import floor_db
from hwcast.workflows.designing.demands import Demands, own_beams, servable
from hwcast.workflows.designing.groups import plan_groups, warn_nobody_served, warn_unserved
from hwcast.workflows.designing.masked import MaskedUsers
from hwcast.workflows.designing.plan import Plan


def plan_auto(
    demands: Demands,
    recipe: Recipe,
    packet: Packet,
    start: Sequence[Beam],
    report: Report | None,
    masked: MaskedUsers | None = None,
) -> Plan:
    """Choose the groups and their number. Provenance records how the alternatives compare."""
    if min(demands.offsets_db.values(), default=0) < 0:
        raise InputError(
            "with --sectors auto an offset cannot be negative, as the user would be sent a rate "
            "that it cannot decode; give the other users positive offsets instead"
        )
    recipe.rehearse(demands.csi.channels)
    profile = recipe.profile
    users, audience, own = _served(demands, recipe, stage(report, 0, 30))
    if not len(users):
        warn(
            f"No beam gives any user the {floor_db(profile):g} dB that the slowest rate needs, so "
            "airtime cannot choose a split, and this is one beam for all. Check that the CSI is "
            "scaled to SNR."
        )
        planner = partial(plan_groups, demands, recipe) if masked is None else masked.plan
        plan = planner(1, start, stage(report, 30, 100))
        return plan._replace(provenance={**plan.provenance, "sectors_asked": 1})
    shared = recipe.by_default().solve(audience.channels, None, stage(report, 30, 45)).beam
    designer = Designer(audience, recipe, stage(report, 45, 100))
    found = fastest(designer, packet, own, [shared, *start])
    fitted = within_ids(designer, packet, found)
    everyone = np.arange(audience.users)
    plans = {
        "chosen": fitted,
        "one_beam": Grouping([shared], [everyone], []),
        "beam_each": Grouping(own, list(everyone[:, None]), []),
    }
    if len(fitted.groups[0]) == audience.users:  # The search has had more time for the same job.
        plans["one_beam"] = fitted
    if len(fitted.groups) == audience.users:
        plans["beam_each"] = fitted
    if not recipe.is_default:
        designer.planned = designer.runs + sum(len(plan.groups) for plan in plans.values())
        plans = {name: by_recipe(designer, audience, plan) for name, plan in plans.items()}
    missed = set() if masked is None else _hold(masked, plans, users)
    times = {name: _airtime_us(audience, plan, packet, profile) for name, plan in plans.items()}
    times |= dict.fromkeys(missed, math.inf)
    possible = [name for name in plans if len(plans[name].beams) <= len(profile.sector_ids)]
    possible = [name for name in possible if name not in missed] or ["chosen"]
    best = min(possible, key=lambda name: (times[name], len(plans[name].beams), name != "chosen"))
    plans["chosen"], times["chosen"] = plans[best], times[best]
    groups = [users[members] for members in plans["chosen"].groups]
    if (crowded_out := np.setdiff1d(users, np.concatenate(groups))).size:
        warn(
            f"The {len(profile.sector_ids)} sectors of profile {profile.name} do not reach "
            f"everyone, so the design leaves out {demands.label(crowded_out)}."
        )
    details: dict[str, Any] = {
        **packet.model_dump(),
        "plans": {
            name: {
                "sectors": len(plan.beams),
                "airtime_us": times[name] if math.isfinite(times[name]) else None,
                "rate_mbps": packet.rate_mbps(times[name]),
            }
            for name, plan in plans.items()
        },
    }
    if recipe.is_default and masked is None:
        points = [*found.history, (designer.runs, times["chosen"])]
        details["history"] = history.record("airtime_us", "solver runs", points)
    elif masked is None:
        details["settings"] = plans["chosen"].settings
    return Plan(plans["chosen"].beams, groups, details)


def _hold(masked: MaskedUsers, plans: dict[str, Grouping], users: IntArray) -> set[str]:
    """Give each plan beams within the mask, and return the names of those that miss it."""
    held: dict[int, tuple[list[Beam], bool]] = {}
    missed = set()
    for name, plan in list(plans.items()):
        if id(plan) not in held:  # Two names may share a plan.
            held[id(plan)] = masked.hold(plan.beams, [users[members] for members in plan.groups])
        beams, met = held[id(plan)]
        plans[name] = plan._replace(beams=beams)
        missed |= set() if met else {name}
    return missed


def _served(
    demands: Demands, recipe: Recipe, report: Report | None
) -> tuple[IntArray, Audience, list[Beam]]:
    """Return the users that some beam can serve, with their margins, and a beam for each."""
    users, floor = np.arange(len(demands.names)), floor_db(recipe.profile)
    if demands.has_margins and (able := servable(demands.as_given, recipe)).any():
        users = users[able]
    audience = demands.with_margins(users, stage(report, 0, 20))
    own, snr_db = own_beams(audience, recipe, stage(report, 20, 100))
    if recipe.profile.rate_table is None and snr_db.max() < floor:
        warn_nobody_served(recipe.profile)
        return users, audience, own  # Shannon's rate is never zero, so there is still a choice.
    if demands.has_margins and snr_db.min() < floor:
        excused = users[snr_db < floor]
        audience = demands.with_margins(users, None, excused)
        own, snr_db = own_beams(audience, recipe)
        if (excused := np.intersect1d(excused, users[snr_db >= floor])).size:
            warn(
                f"No beam serves {demands.label(excused)} with the spread and offset asked for, "
                "so the design does without them there."
            )
    kept = np.flatnonzero(snr_db >= floor)
    if len(kept):
        others = np.setdiff1d(np.arange(len(demands.names)), users[kept])
        warn_unserved(demands, others, recipe.profile)
    return users[kept], audience.select(kept), [own[user] for user in kept]


def _airtime_us(audience: Audience, plan: Grouping, packet: Packet, profile: Profile) -> float:
    least_db = [
        audience.select(members).levels(beam.weights, profile.rx_phase_levels).min()
        for beam, members in zip(plan.beams, plan.groups, strict=True)
    ]
    return math.fsum(packet.airtime_us(least_db, profile))
