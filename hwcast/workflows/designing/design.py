"""From channels to a codebook."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.scoring import best_snr, power_db, snr
from hwcast.model.sector import Sector
from hwcast.model.support.types import PathLike
from hwcast.model.weights.states import StateTable
from hwcast.solvers.grouping.schedule import Packet
from hwcast.solvers.progress import stage
from hwcast.solvers.radiation.eirp import EirpCap
from hwcast.solvers.recipe import Recipe
from hwcast.solvers.registry import DEFAULT_SOLVER, SolverSource
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.designing.auto_groups import plan_auto
from hwcast.workflows.designing.cautions import warn_of_drag, warn_of_repeats, warn_of_silence
from hwcast.workflows.designing.demands import Demands
from hwcast.workflows.designing.groups import plan_groups
from hwcast.workflows.designing.masked import MaskedUsers
from hwcast.workflows.designing.plan import Plan, check_count, starting_beams
from hwcast.workflows.inputs import load_csi
from hwcast.workflows.masking.mask import Mask, Nulls, Protected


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
        Extra SNR that some users ask for, by name or by row number.
    array
        A measured response for ray traces and `spread_deg`, instead of the built-in array.
    packet_bytes, overhead_us
        For "auto": the packet's size, and the fixed time of each transmission.
    max_eirp_dbm
        The most that a beam may radiate in any direction. The profile needs `element_power_dbm`.
    protect, null, leak_db
        Channels of receivers, and azimuths or (azimuth, elevation) pairs, that must get `leak_db`
        (by default 30) less than the worst served user.
    sidelobe_db, mainlobe_deg
        Directions in front that are over `mainlobe_deg` from all that a sector serves must get
        `sidelobe_db` less than its worst user.
    best_effort
        If that mask cannot be met, warn and return the nearest design, instead of raising.
    solver, solver_options
        A solver's name or a function, and values for its parameters. `function(channels, profile,
        rng)` gets (users, subcarriers, rx, tx) channels, and returns x or a hybrid's (F, m), either
        of which (users, rx) combiners may follow. A beam that the hardware cannot form exactly is
        an `InputError`.
    seed
        The same input and seed give the same codebook, whatever the number of threads.
    effort
        Multiplies the solver's work.
    start
        An earlier codebook to begin from. The default solver never does worse than it, unless
        a mask applies.
    progress
        Called with the work done and the work planned.
    antennas, rf_chains, phase_levels, max_active, power, …
        These and all that follow change the profile's field of the same name, as in `load_profile`.
    """
    hardware = load_profile(profile, **Profile.among(locals(), but="array"))
    response = load_array(hardware, array)
    channels = load_csi(csi, hardware, array=response)
    demands = Demands(channels, response, spread_deg, {} if offsets_db is None else offsets_db)
    cap = None if max_eirp_dbm is None else EirpCap(hardware, response, max_eirp_dbm)
    recipe = Recipe(hardware, solver, solver_options, seed, effort, cap)
    provenance = recipe.provenance()
    mask = Mask.of(hardware, response, protect, null, leak_db, sidelobe_db, mainlobe_deg)
    masked = None if mask is None else MaskedUsers(demands, recipe, mask)
    auto = isinstance(sectors, str) and sectors == "auto"
    count = None if auto else check_count(sectors, hardware)
    origins, report = starting_beams(start, hardware, count), stage(progress, 0, 99)
    packet = {"packet_bytes": packet_bytes, "overhead_us": overhead_us}
    packet = {key: value for key, value in packet.items() if value is not None}
    if count is None and channels.level_unit:
        warn(
            f"Airtime depends on SNR, and these levels are in {channels.level_unit}, so this is "
            "one beam for all. Give the noise level with --noise-dbm, or a number of --sectors."
        )
        count, packet = 1, {}
    if count is None:
        plan = plan_auto(demands, recipe, Packet.parse(packet), origins, report, masked)
    elif packet:
        raise InputError("the packet's size and overhead apply only to --sectors auto")
    elif masked is not None:
        plan = masked.plan(count, origins, report)
    else:
        plan = plan_groups(demands, recipe, count, origins, report)
    codebook = _codebook(plan, demands, hardware, {"sectors_asked": count or "auto", **provenance})
    if masked is not None:
        codebook = masked.stamp(codebook, best_effort)
    if progress is not None:
        progress(100, 100)
    warn_of_silence(codebook, channels)
    if count == 1:
        warn_of_drag(channels, hardware)
    elif count:
        warn_of_repeats(codebook, "user", "Fewer sectors take less airtime.")
    return codebook


def _codebook(plan: Plan, demands: Demands, profile: Profile, asked: dict[str, Any]) -> Codebook:
    """Record each beam with its users' rows, scored on the channels as they were given."""
    csi, levels, sectors = demands.csi, profile.rx_phase_levels, []
    for sector_id, beam, users in zip(profile.sector_ids, plan.beams, plan.groups, strict=False):
        rows, combiners = demands.rows(users), plan.combiners
        if combiners is None or demands.has_margins:
            combiners = best_snr(csi.channels[rows], beam.weights, levels)[1]
        least = snr(csi.channels[rows], beam.weights, combiners, levels).min()
        least_db = float(power_db(least)) if least > 0 else None
        sectors.append(Sector.from_beam(sector_id, beam, rows, combiners, least_db))
    left_out = np.setdiff1d(np.arange(len(demands.names)), np.concatenate(plan.groups))
    return Codebook.build(
        profile,
        sectors,
        **asked | plan.provenance | demands.provenance(),
        unserved=[demands.names[user] for user in left_out],
        csi_sha256=csi.sha256(),
        simulated=csi.simulated,
        **{"level_unit": csi.level_unit} if csi.level_unit else {},
    )
