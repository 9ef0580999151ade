"""Setting a codebook against another, and the airtime that either needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.directions import Grid, Region
from hwcast.channels.measured import MeasuredResponse
from hwcast.formats.codebooks.codebook_files import read_beams, source_name
from hwcast.formats.codebooks.plain.beams import BeamOptions
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.support.files import naming
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray, PathLike
from hwcast.solvers.base import Problem
from hwcast.solvers.baselines.steering import best_steered_beam
from hwcast.solvers.grouping.schedule import Packet, Transmission, schedule, total_us
from hwcast.solvers.radiation.lobes import gains_db
from hwcast.workflows.evaluating.envelope import report_grid, worst_direction
from hwcast.workflows.evaluating.evaluate import Evaluation, sector_snr_db, user_numbers


@dataclass(frozen=True)
class Multicast:
    """What it takes to deliver one packet to every user that can decode it."""

    transmissions: int
    airtime_us: float
    rate_mbps: float
    unreached: int


@dataclass(frozen=True)
class Comparison:
    """What a baseline codebook gives the same users, with the same receivers.

    `snr_db` has every user on its best sector. The rest counts only those that the codebook under
    comparison serves: `single_sector` is the best for them all, and gives `single_min_snr_db`.
    """

    snr_db: tuple[float, ...]
    min_snr_db: float
    single_sector: int
    single_min_snr_db: float
    multicast: Multicast


@dataclass(frozen=True)
class Rematch:
    """The worst direction's gain when the design is repeated on harder terms."""

    min_gain_db: float
    baseline_min_gain_db: float

    @property
    def gain_db(self) -> float:
        return self.min_gain_db - self.baseline_min_gain_db


class Plan(Schema):
    """One way to split the users. It has no airtime if some cannot decode their beam."""

    sectors: int
    airtime_us: float | None
    rate_mbps: float


def load_baseline(
    source: Codebook | PathLike, profile: Profile, options: BeamOptions | None = None
) -> Codebook:
    """Read a codebook to compare with, on its own hardware or, if it names none, on this."""
    options = options or BeamOptions()
    baseline = read_beams(source, profile, options)
    if not isinstance(baseline, Codebook):
        from hwcast.formats.codebooks.plain.forming import to_codebook

        with naming(source_name(source)):
            baseline = to_codebook(baseline, profile, source_name(source), options.round)
    name = "the baseline" if isinstance(source, Codebook) else f"{source}:"
    if baseline.profile.antennas != profile.antennas:
        raise InputError(
            f"{name} is for {baseline.profile.antennas} antennas ({baseline.profile.name}), but "
            f"profile {profile.name} has {profile.antennas}, so it cannot be the baseline"
        )
    if baseline.profile.name.split(", unrounded")[0] != profile.name.split(", unrounded")[0]:
        warn(
            f"The baseline was made for profile {baseline.profile.name}. Its weights are applied "
            f"to the elements of {profile.name} as they are."
        )
    return baseline.powered_as(profile)


def stored_packet(codebook: Codebook) -> Packet:
    """Return the packet that the codebook was designed for, or else the default one."""
    stored = {key: v for key, v in codebook.provenance.items() if key in Packet.model_fields}
    with naming("the codebook's provenance"):
        return Packet.parse(stored)


def stored_plans(codebook: Codebook, result: Evaluation) -> dict[str, Plan]:
    """Return the splits that `auto` compared, if `result` is for the same channels."""
    plans = codebook.provenance.get("plans")
    if not (result.as_designed and isinstance(plans, dict)):
        return {}
    with naming("the codebook's provenance"):
        return {name: Plan.parse(plan) for name, plan in plans.items()}


def compare(codebook: Codebook, baseline: Codebook, csi: Csi, result: Evaluation) -> Comparison:
    """Score the baseline on the users for whom `codebook` gave `result`."""
    snr_db = sector_snr_db(baseline.weights, csi, codebook.profile)[0]
    served = snr_db[:, _served(result)]
    single = int(served.min(axis=1).argmax())
    return Comparison(
        tuple(snr_db.max(axis=0).tolist()),
        float(served.max(axis=0).min()),
        baseline.sectors[single].id,
        float(served[single].min()),
        _deliveries(codebook, served, served.argmax(axis=0))[1],
    )


def multicast(codebook: Codebook, csi: Csi, result: Evaluation) -> tuple[Multicast, Multicast]:
    """Return the delivery with one transmission per group, and the soonest on these beams."""
    snr_db = sector_snr_db(codebook.weights, csi, codebook.profile)[0][:, _served(result)]
    places = {sector.id: index for index, sector in enumerate(codebook.sectors)}
    return _deliveries(codebook, snr_db, np.array([places[user.sector] for user in result.served]))


def by_sector(csi: Csi, result: Evaluation) -> list[Csi]:
    """Return the channels of each sector's served users."""
    sectors = np.array([-1 if u.name in result.unserved else u.sector for u in result.users])
    of_row = sectors[user_numbers(csi)]
    return [csi.select(np.flatnonzero(of_row == id_)) for id_ in np.unique(of_row[of_row >= 0])]


def steered_per_sector_db(groups: list[Csi], profile: Profile, array: ArrayResponse) -> float:
    """Return the worst user's SNR if each group had its best steered beam instead."""
    least = []
    for group in groups:
        beam = best_steered_beam(group.channels, profile, array)[0]
        least.append(Problem(group.channels, profile).solution(beam).min_snr)
    return float(power_db(min(least)))


def most_elements(codebook: Codebook) -> int:
    """Return how many elements the fullest sector has on."""
    return max(int(sector.beam(codebook.profile).active.sum()) for sector in codebook.sectors)


def rematches(
    codebook: Codebook,
    baseline: Codebook,
    region: Region,
    array: ArrayResponse,
    redesign: Callable[..., Codebook],
) -> dict[str, Rematch]:
    """Repeat a coverage design without the advantages that it has over the baseline.

    `same_elements` has no more elements on than the baseline. In `left_out`, each direction of a
    measured array is scored by a design on the half of the measurements that lacks it.
    `same_elements_left_out` has both. `redesign` takes the arguments of `cover` that change.
    """

    def rivals(**changes: Any) -> list[ComplexArray]:
        return [redesign(**changes).powered_as(codebook.profile).weights, baseline.weights]

    def left_out(**changes: Any) -> Rematch:
        worst = [
            [
                gains_db(beams, array, unseen).max(axis=1).min()
                for beams in rivals(array=half, **changes)
            ]
            for half, unseen in folds
        ]
        return Rematch(*np.min(worst, axis=0).tolist())

    results, limit = {}, most_elements(baseline)
    if has_more := codebook.profile.can_switch_off and 0 < limit < most_elements(codebook):
        grid = report_grid(region, array, len(codebook.sectors))
        worst = (worst_direction(beams, array, grid)[0] for beams in rivals(max_active=limit))
        results["same_elements"] = Rematch(*worst)
    halved = halves(array, region) if isinstance(array, MeasuredResponse) else []
    if folds := [(half, Grid(unseen, np.zeros(1))) for half, unseen in halved]:
        results["left_out"] = left_out()
        if has_more:
            results["same_elements_left_out"] = left_out(max_active=limit)
    return results


def halves(array: MeasuredResponse, region: Region) -> list[tuple[MeasuredResponse, FloatArray]]:
    """Return the array as every other measurement shows it, with the region's other azimuths."""
    (low, high), folds = region.azimuth_deg, []
    for first in (0, 1):
        seen, unseen = array.azimuths_deg[first::2], array.azimuths_deg[1 - first :: 2]
        unseen = unseen[(unseen - low) % 360 <= high - low]
        if len(unseen) and len(seen) > 1:
            half = MeasuredResponse(seen, array.fields[first::2], array.description)
            half.azimuth_range_deg = array.azimuth_range_deg
            folds.append((half, unseen))
    return folds


def _served(result: Evaluation) -> IntArray:
    return np.flatnonzero([user.name not in result.unserved for user in result.users])


def _deliveries(
    codebook: Codebook, snr_db: FloatArray, owner: IntArray
) -> tuple[Multicast, Multicast]:
    """Deliver on (beams, users) SNRs: with each user on its `owner`, and as soon as possible."""
    packet = stored_packet(codebook)
    airtimes = packet.airtime_us(snr_db, codebook.profile)
    own, by_owner = airtimes[owner, np.arange(len(owner))], []
    for beam in np.unique(owner[np.isfinite(own)]).tolist():
        users = np.flatnonzero((owner == beam) & np.isfinite(own))
        by_owner.append(Transmission(beam, users, float(own[users].max())))

    def summary(sent: list[Transmission]) -> Multicast:
        unreached = len(owner) - sum(len(transmission.users) for transmission in sent)
        return Multicast(len(sent), total_us(sent), packet.rate_mbps(total_us(sent)), unreached)

    return summary(by_owner), summary(schedule(airtimes, by_owner))
