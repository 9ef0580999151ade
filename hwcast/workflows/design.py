"""From channels to a codebook."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from hwcast.formats.profile_toml import load_profile
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.files import naming
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.sector import Sector
from hwcast.model.types import PathLike
from hwcast.solvers.base import Problem
from hwcast.solvers.registry import DEFAULT_SOLVER, solve
from hwcast.workflows.inputs import load_csi


def design(
    csi: PathLike | ArrayLike | Csi,
    profile: PathLike | Profile = "talon",
    *,
    solver: str = DEFAULT_SOLVER,
    seed: int = 0,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    start: Codebook | None = None,
    **profile_overrides: Any,
) -> Codebook:
    """Design the beam that gives the worst user the most SNR on the profile's hardware.

    Parameters
    ----------
    csi
        A file, a `Csi`, or a complex (users, tx) or (users, rx, tx) array scaled so that
        |wᴴHx|² is linear SNR for unit-norm w and x. H is never conjugated.
    profile
        A built-in profile's name, a TOML file or a `Profile`.
    solver, solver_options
        A solver's name, and values for its parameters.
    seed
        The same input and seed give the same codebook, whatever the number of threads.
    effort
        Multiplies the solver's work.
    start
        An earlier codebook to begin from. The default solver never does worse than it.
    **profile_overrides
        Fields of the profile to change, such as `antennas`, `rf_chains`, `phase_levels` or
        `max_active`.
    """
    hardware = load_profile(profile, **profile_overrides)
    channels = load_csi(csi, hardware)
    problem = Problem(channels.channels, hardware, seed, effort, _first_beam(start, hardware))
    solution = solve(problem, solver, solver_options)
    sector = Sector.from_beam(
        hardware.sector_ids[0],
        solution.beam,
        users=range(channels.users),
        combiners=solution.combiners,
        min_snr_db=float(power_db(solution.min_snr)) if solution.min_snr > 0 else None,
    )
    return Codebook.build(
        hardware,
        [sector],
        solver=solver,
        settings=solution.settings,
        seed=int(seed),
        csi_sha256=channels.sha256(),
        simulated=channels.simulated,
    )


def _first_beam(start: Codebook | None, profile: Profile) -> Beam | None:
    if start is None:
        return None
    beam = start.sectors[0].beam(start.profile)
    with naming("the starting beam"):
        beam.check_fits(profile)
    return beam if beam.active.any() else None
