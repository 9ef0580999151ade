"""From channels to a codebook."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.files import naming
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.sector import Sector
from hwcast.model.types import PathLike
from hwcast.solvers.base import Problem
from hwcast.solvers.registry import DEFAULT_SOLVER, solve
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.designing import history
from hwcast.workflows.designing.cautions import warn_of_drag, warn_of_silence
from hwcast.workflows.inputs import load_csi


def design(
    csi: PathLike | ArrayLike | Csi,
    profile: PathLike | Profile = "talon",
    *,
    sectors: int | Literal["auto"] = 1,
    spread_deg: float = 0.0,
    offsets_db: Mapping[str, float] | None = None,
    array: ArraySource | None = None,
    packet_bytes: int | None = None,
    overhead_us: float | None = None,
    solver: str = DEFAULT_SOLVER,
    seed: int = 0,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    start: Codebook | None = None,
    progress: Callable[[int, int], None] | None = None,
    **profile_overrides: Any,
) -> Codebook:
    """Design the beam, or beams, that give the worst user the most SNR on the profile's hardware.

    Parameters
    ----------
    csi
        A file, a `Csi`, or a complex (users, tx) or (users, rx, tx) array scaled so that
        |wᴴHx|² is linear SNR for unit-norm w and x. H is never conjugated. Rows of a `Csi`
        that share a name are snapshots of one user, who is served in the worst of them.
    profile
        A built-in profile's name, a TOML file or a `Profile`.
    sectors
        How many groups to split the users into, each with its own beam; or "auto" for the split
        that delivers one packet to everyone in the least airtime. Beyond one sector, users that
        no beam can serve are left out, with a warning.
    spread_deg
        Serve each user wherever it moves within this many degrees of azimuth.
    offsets_db
        Extra SNR that some users ask for, by name. Without names, a user is its row's number.
    array
        A measured response for `spread_deg`, instead of the profile's built-in array.
    packet_bytes, overhead_us
        For "auto": the packet's size, and the fixed time of each transmission.
    solver, solver_options
        A solver's name, and values for its parameters.
    seed
        The same input and seed give the same codebook, whatever the number of threads.
    effort
        Multiplies the solver's work.
    start
        An earlier codebook to begin from. The default solver never does worse than it.
    progress
        Called with the work done and the work planned, while several sectors are designed.
    **profile_overrides
        Fields of the profile to change, such as `antennas`, `rf_chains`, `phase_levels` or
        `max_active`.
    """
    hardware = load_profile(profile, **profile_overrides)
    channels = load_csi(csi, hardware)
    packet = {"packet_bytes": packet_bytes, "overhead_us": overhead_us}
    packet = {key: value for key, value in packet.items() if value is not None}
    auto = isinstance(sectors, str) and sectors == "auto"
    if packet and not auto:
        raise InputError("the packet's size and overhead apply only to --sectors auto")
    origins = starting_beams(start, hardware, sectors)
    if type(sectors) is int and sectors == 1 and spread_deg == 0 and offsets_db is None:
        problem = Problem(channels.channels, hardware, seed, effort, next(iter(origins), None))
        return _checked(_one_beam(channels, problem, solver, solver_options), channels, sectors)

    from hwcast.solvers.grouping.schedule import Packet
    from hwcast.solvers.recipe import Recipe
    from hwcast.workflows.designing.auto_groups import design_auto
    from hwcast.workflows.designing.demands import Demands
    from hwcast.workflows.designing.groups import check_count, design_groups

    response = load_array(hardware, array)
    demands = Demands(channels, response, spread_deg, {} if offsets_db is None else offsets_db)
    recipe = Recipe(hardware, solver, solver_options, seed, effort)
    if auto:
        codebook = design_auto(demands, recipe, Packet.parse(packet), origins, progress)
    else:
        codebook = design_groups(demands, recipe, check_count(sectors, hardware), origins, progress)
    return _checked(codebook, channels, sectors)


def starting_beams(start: Codebook | None, profile: Profile, sectors: int | str) -> list[Beam]:
    """Return the beams of an earlier codebook, refusing any that the profile cannot form."""
    if start is None:
        return []
    beams = [sector.beam(start.profile) for sector in start.sectors[: 1 if sectors == 1 else None]]
    with naming("the starting beam"):
        for beam in beams:
            profile.weight_set.check(beam)
    return [beam for beam in beams if beam.active.any()]


def _checked(codebook: Codebook, csi: Csi, sectors: int | str) -> Codebook:
    warn_of_silence(codebook, csi)
    if sectors == 1:
        warn_of_drag(csi, codebook.profile)
    return codebook


def _one_beam(
    csi: Csi, problem: Problem, solver: str, options: Mapping[str, Any] | None
) -> Codebook:
    solution = solve(problem, solver, options)
    sector = Sector.from_beam(
        problem.profile.sector_ids[0],
        solution.beam,
        users=range(csi.users),
        combiners=solution.combiners,
        min_snr_db=float(power_db(solution.min_snr)) if solution.min_snr > 0 else None,
    )
    return Codebook.build(
        problem.profile,
        [sector],
        solver=solver,
        settings=solution.settings,
        seed=int(problem.seed),
        csi_sha256=csi.sha256(),
        simulated=csi.simulated,
        history=history.of_solution(solution),
    )
