"""Sweep codebooks: sectors that cover a range of directions, designed without CSI."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hwcast.channels.directions import Region, grid_over, tiles
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector
from hwcast.model.types import PathLike
from hwcast.solvers.grouping.audience import Audience
from hwcast.solvers.progress import stage
from hwcast.solvers.recipe import Recipe
from hwcast.solvers.registry import DEFAULT_SOLVER
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.designing.cautions import in_null, warn_of_repeats
from hwcast.workflows.designing.plan import check_count, one_beam, several_beams, starting_beams
from hwcast.workflows.evaluating.envelope import known_part

TALON_SWEPT_SECTORS = 36
MAX_ENTRIES = 2**21
"""Directions × antennas that a design works on."""


def cover(
    azimuth_deg: tuple[float, float],
    profile: PathLike | Profile = "talon",
    *,
    sectors: int = 1,
    elevation_deg: tuple[float, float] = (0.0, 0.0),
    array: ArraySource | None = None,
    solver: str = DEFAULT_SOLVER,
    seed: int = 0,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    start: Codebook | None = None,
    progress: Callable[[int, int], None] | None = None,
    **profile_overrides: Any,
) -> Codebook:
    """Design sectors that maximise the best one's gain in the worst direction of a range.

    Once the worst direction can gain no more, the next worst is raised, and so on. Sectors are
    numbered by rising azimuth. `array` is a measured response, instead of the profile's built-in
    one. The other arguments are those of `design`.
    """
    hardware = load_profile(profile, **profile_overrides)
    if isinstance(sectors, str) and sectors == "auto":
        raise InputError("--sectors auto needs users; give --cover a number of sectors")
    count = check_count(sectors, hardware)
    response = load_array(hardware, array)
    region = known_part(Region(azimuth_deg, elevation_deg), response)
    grid = grid_over(region, response, 2 * count, max(MAX_ENTRIES // hardware.antennas, 2 * count))
    fields = response.response(*grid.points, quiet=True)
    power = (np.abs(fields) ** 2).sum(axis=1)
    if not power.min() > 1e-100:
        raise InputError(
            f"the {response.description} radiates nothing towards azimuth "
            f"{grid.points[0][power.argmin()]:.4g}°; leave that direction out of --cover"
        )
    recipe = Recipe(hardware, solver, solver_options, seed, effort)
    channels, provenance = fields[:, None, None], recipe.provenance()
    audience = Audience.of(channels, np.arange(len(fields)))
    origins, report = starting_beams(start, hardware, count), stage(progress, 0, 99)
    if count == 1:
        plan = one_beam(audience, recipe, origins, report, "min_gain_db")
    else:  # Where the array is weak, a sector can afford to cover less.
        openings = [tiles(grid, response, count, power**-exponent) for exponent in (0.5, 1, 0)]
        plan = several_beams(audience, recipe, count, origins, report, "min_gain_db", openings)
    order = np.argsort([np.median(part) for part in plan.groups], kind="stable")
    beams = [plan.beams[index] for index in order]
    codebook = Codebook.build(
        hardware,
        map(Sector.from_beam, sorted(hardware.sector_ids[:count]), beams),
        cover={"azimuth_deg": region.azimuth_deg, "elevation_deg": region.elevation_deg},
        array=response.description,
        **provenance | plan.provenance,
    )
    if progress is not None:
        progress(100, 100)
    warn_of_repeats(codebook, "direction", "Fewer sectors make a quicker sweep.")
    if (dark := in_null(channels, codebook.weights, hardware)).any():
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
