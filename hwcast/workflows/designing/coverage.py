"""Sweep codebooks: sectors that cover a range of directions, designed without CSI."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region, grid_over, steps_deg, tiles
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.sector import Sector
from hwcast.model.support.types import ComplexArray, PathLike
from hwcast.model.weights.states import StateTable
from hwcast.solvers.baselines.sweep import ceilings_db
from hwcast.solvers.grouping.audience import Audience, Cells, Designer
from hwcast.solvers.grouping.max_min import Grouping
from hwcast.solvers.grouping.spare import WORST_SLACK_DB, raise_the_rest
from hwcast.solvers.progress import Report, stage
from hwcast.solvers.radiation.eirp import EirpCap
from hwcast.solvers.recipe import Recipe
from hwcast.solvers.registry import DEFAULT_SOLVER, SolverSource
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.designing.cautions import in_null, warn_of_repeats
from hwcast.workflows.designing.history import Quantity
from hwcast.workflows.designing.plan import (
    Plan,
    check_count,
    one_beam,
    several_beams,
    starting_beams,
)
from hwcast.workflows.evaluating.envelope import known_part, spatial_order
from hwcast.workflows.masking.check import check_sweep, stamped
from hwcast.workflows.masking.holding import Holder
from hwcast.workflows.masking.mask import Mask, Nulls, Protected
from hwcast.workflows.masking.served import Sweep

TALON_SWEPT_SECTORS = 36
OBJECTIVES = ("gain", "loss")
DIRECTIONS_PER_SECTOR = 64
MAX_ENTRIES = 2**22
"""Directions × antennas that a design works on."""


def cover(
    azimuth_deg: tuple[float, float],
    profile: PathLike | Profile = "talon",
    *,
    sectors: int = 1,
    elevation_deg: tuple[float, float] = (0.0, 0.0),
    array: ArraySource | None = None,
    objective: Literal["gain", "loss"] = "gain",
    max_eirp_dbm: float | None = None,
    protect: Protected | None = None,
    null: Nulls | None = None,
    leak_db: float | None = None,
    sidelobe_db: float | None = None,
    mainlobe_deg: float | None = None,
    best_effort: bool = False,
    solver: SolverSource = DEFAULT_SOLVER,
    seed: int = 0,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    start: Codebook | None = None,
    progress: Callable[[int, int], None] | None = None,
    antennas: int | None = None,
    rf_chains: int | None = None,
    wiring: Literal["full", "subarray"] | None = None,
    phase_levels: int | None = None,
    can_switch_off: bool | None = None,
    max_active: int | None = None,
    power: PowerRule | None = None,
    element_power_dbm: float | None = None,
    gain_steps_db: Sequence[float] | None = None,
    states: StateTable | Mapping[str, Any] | None = None,
    iq_bits: int | None = None,
    gain_group_size: int | None = None,
    gain_spread_db: float | None = None,
    sector_ids: Sequence[int] | str | None = None,
    rx_antennas: int | None = None,
    rx_phase_levels: int | None = None,
    carrier_ghz: float | None = None,
    bandwidth_mhz: float | None = None,
    rate_table: Literal["802.11ad"] | None = None,
    simulated_snr_db: float | None = None,
    name: str | None = None,
    description: str | None = None,
    device: str | None = None,
    sources: Mapping[str, str] | None = None,
) -> Codebook:
    """Design sectors that maximise the best one's gain in the worst direction of a range.

    Once the worst direction can gain no more, the next worst is raised, and so on. With
    `objective="loss"`, each direction counts by its loss against a beam steered exactly there.
    Sectors are numbered by rising azimuth, in columns of rising elevation. `array` is a measured
    response, instead of the profile's built-in one. The other arguments are those of `design`;
    for a mask, each sector serves the directions in which it is the best.
    """
    hardware = load_profile(profile, **Profile.among(locals(), but="array"))
    if isinstance(sectors, str) and sectors == "auto":
        raise InputError("--sectors auto needs users; give --cover a number of sectors")
    count = check_count(sectors, hardware)
    response = load_array(hardware, array)
    region = known_part(Region(azimuth_deg, elevation_deg), response)
    if objective not in OBJECTIVES:
        raise InputError(f"the objective is {' or '.join(OBJECTIVES)}, not {objective!r}")
    cap = None if max_eirp_dbm is None else EirpCap(hardware, response, max_eirp_dbm)
    recipe = Recipe(hardware, solver, solver_options, seed, effort, cap)
    provenance, origins = recipe.provenance(), starting_beams(start, hardware, count)
    mask = Mask.of(hardware, response, protect, null, leak_db, sidelobe_db, mainlobe_deg)
    masking = mask and (Holder(mask, recipe), Sweep(region, mask, count))
    if mask is not None and mask.protected is not None:
        log.info(
            "For the leak, the range is taken to be as near as the nearest protected receiver."
        )
    fewest = count * (2 if region.is_flat else DIRECTIONS_PER_SECTOR)
    grid = grid_over(region, response, fewest, max(MAX_ENTRIES // hardware.antennas, 4 * count))
    fields = response.response(*grid.points, quiet=True)
    power = (np.abs(fields) ** 2).sum(axis=1)
    if not power.min() > 1e-100:
        raise InputError(
            f"the {response.description} radiates nothing towards azimuth "
            f"{grid.points[0][power.argmin()]:.4g}°; leave that direction out of --cover"
        )
    report = stage(progress, 0, 50 if masking else 99)
    plan = _plan(grid, fields, response, recipe, count, objective, origins, report)
    if masking:
        holder, sweep = masking
        held = holder.hold_sweep(plan.beams, sweep, objective == "loss", stage(progress, 50, 99))
        plan = Plan(held, plan.groups, {})
    order = spatial_order(np.array([beam.weights for beam in plan.beams]), response, region)
    beams = [plan.beams[index] for index in order]
    codebook = Codebook.build(
        hardware,
        map(Sector.from_beam, sorted(hardware.sector_ids[:count]), beams),
        cover={"azimuth_deg": region.azimuth_deg, "elevation_deg": region.elevation_deg},
        array=response.description,
        objective=objective,
        **provenance | plan.provenance,
    )
    if masking:
        codebook = stamped(
            codebook, holder.mask, check_sweep(codebook, holder.mask, sweep), best_effort
        )
    if progress is not None:
        progress(100, 100)
    warn_of_repeats(codebook, "direction", "Fewer sectors make a quicker sweep.")
    if (dark := in_null(fields[:, None, None], codebook.weights, hardware)).any():
        warn(
            f"The design gives no signal at all towards azimuth {grid.points[0][dark][0]:.4g}°. "
            "Try more --sectors, or more elements on."
        )
    if hardware.device == talon_sectors.DEVICE and count > TALON_SWEPT_SECTORS:
        warn(
            f"A Talon's firmware is thought to sweep only its {TALON_SWEPT_SECTORS} factory sector "
            "IDs, which would leave part of this range out. The others can still be locked."
        )
    return codebook


def _plan(
    grid: Grid,
    fields: ComplexArray,
    array: ArrayResponse,
    recipe: Recipe,
    count: int,
    objective: str,
    start: Sequence[Beam],
    report: Report | None,
) -> Plan:
    """Treat each direction as a user or, over a range of elevations, each cell of the grid."""
    audience, centres = Audience(fields[:, None, None], np.arange(len(fields) + 1)), grid
    if len(grid.elevations_deg) > 1 and len(grid.corners) >= count:
        audience = Cells(audience.channels, audience.starts, corners=grid.corners)
        centres = grid.between()
    own_db, places = ceilings_db(array, grid, recipe.profile), np.stack(centres.points, axis=1)
    places /= steps_deg(array)
    quantity: Quantity = "min_gain_db"
    if objective == "loss":
        audience, quantity = audience.lowered(own_db), "min_margin_db"
    if count == 1:
        return one_beam(audience, recipe, start, report, quantity)
    # Where the array is weak, a sector can afford to cover less.
    power = 10 ** (audience.ceilings() / 10)
    openings = [tiles(places, count, power**-exponent) for exponent in (0.5, 1, 0)]

    def raise_rest(designer: Designer, found: Grouping) -> Grouping:
        return found if objective == "loss" else raise_the_rest(designer, found, own_db, places)

    # No beam passes this, so the search can turn to the other directions as soon as it is near.
    bound_db = max(audience.ceilings().min(), own_db.min()) if objective == "gain" else np.inf
    goal_db = bound_db - WORST_SLACK_DB
    return several_beams(
        audience, recipe, count, start, report, quantity, openings, raise_rest, goal_db
    )
