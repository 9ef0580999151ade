"""Scoring a codebook on channels."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.movement import check_spread
from hwcast.formats.codebooks.codebook_files import BeamSource, load_codebook
from hwcast.formats.codebooks.plain.beams import BeamOptions, Unit
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.profile import PowerRule, Profile
from hwcast.model.rates import Link, link_at
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.support.limits import MAX_SEED
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray, PathLike
from hwcast.model.support.wording import counted
from hwcast.solvers.baselines.steering import best_steered_beam
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.inputs import load_csi
from hwcast.workflows.masking import served
from hwcast.workflows.masking.check import MaskCheck, check
from hwcast.workflows.masking.mask import Mask, Nulls, Protected
from hwcast.workflows.simulate import simulate


@dataclass(frozen=True)
class UserResult:
    """What a user gets from its sector with its best combiner, in the worst of its snapshots."""

    name: str
    azimuth_deg: float | None
    sector: int
    snr_db: float
    mcs: int | None
    rate_mbps: float
    snapshots: int = 1

    def __repr__(self) -> str:
        return f"<UserResult {self.name}: sector={self.sector}, snr_db={self.snr_db:.2f}>"


@dataclass(frozen=True)
class Evaluation:
    """A codebook's result for every user.

    On the very channels that a codebook was designed for, it is `as_designed`: each user is with
    its own group, and `unserved` names those that the design left out. On any others, each user
    takes its best sector. With a `level_unit`, each `snr_db` is a level in that unit, such as dBm,
    and has no MCS or rate (NaN). `mask` has the levels reached against one, if one was given.
    """

    users: tuple[UserResult, ...]
    as_designed: bool = False
    unserved: frozenset[str] = frozenset()
    level_unit: str | None = None
    mask: MaskCheck | None = None

    def __repr__(self) -> str:
        parts = [counted(len(self.users), "user")]
        parts += [f"{len(self.unserved):,} unserved"] * bool(self.unserved)
        if self.served:
            parts.append(f"worst {self.min_snr_db:.2f} {self.unit} (user {self.bottleneck.name})")
        if self.mask is not None:
            parts.append("mask met" if self.mask.met else "mask missed")
        return f"<Evaluation: {', '.join(parts)}>"

    @property
    def unit(self) -> str:
        return self.level_unit or "dB"

    @property
    def quantity(self) -> str:
        """What tables and plots call the users' figures."""
        return "SNR" if self.level_unit is None else "Level"

    @property
    def served(self) -> tuple[UserResult, ...]:
        """The users that the design did not leave out."""
        return tuple(user for user in self.users if user.name not in self.unserved)

    @property
    def bottleneck(self) -> UserResult:
        """The served user with the least SNR."""
        return min(self.served, key=lambda user: user.snr_db)

    @property
    def min_snr_db(self) -> float:
        return self.bottleneck.snr_db


@dataclass(frozen=True)
class SteeredBaseline:
    """The conventional steered beam that serves the worst user best."""

    azimuth_deg: float
    elevation_deg: float
    min_snr_db: float


def evaluate(
    codebook: BeamSource,
    csi: PathLike | ArrayLike | Csi,
    *,
    array: ArraySource | None = None,
    profile: PathLike | Profile | None = None,
    protect: Protected | None = None,
    null: Nulls | None = None,
    leak_db: float | None = None,
    sidelobe_db: float | None = None,
    mainlobe_deg: float | None = None,
    beam_values: Unit | None = None,
    beams_in: Literal["rows", "columns"] | None = None,
    beam_variable: str | None = None,
    round: bool = False,
    power: PowerRule | None = None,
) -> Evaluation:
    """Score a codebook, or a file that holds one, on any channels for the same antennas.

    `array` is the response that a ray trace goes through, instead of the profile's own. Plain
    weights, in a file or an array, go with a `profile` and the options of `load_codebook`. The
    arguments for a mask are those of `design`.
    """
    codebook = load_codebook(codebook, profile, power=power, **BeamOptions.among(locals()))
    response = load_array(codebook.profile, array)
    channels = load_csi(csi, codebook.profile, array=response)
    mask = Mask.of(codebook.profile, response, protect, null, leak_db, sidelobe_db, mainlobe_deg)
    result = _evaluate(codebook, channels)
    return replace(result, mask=check_users(codebook, mask, channels, result) if mask else None)


def check_users(codebook: Codebook, mask: Mask, csi: Csi, result: Evaluation) -> MaskCheck:
    """Measure a codebook against a mask, with each user in the sector that `result` gives it."""
    return check(codebook, mask, served_parts(codebook, mask, csi, result))


def served_parts(
    codebook: Codebook, mask: Mask, csi: Csi, result: Evaluation
) -> list[served.Served]:
    """Return whom each sector serves."""
    everyone, sector_of = (
        served.users(csi, mask),
        {user.name: user.sector for user in result.served},
    )
    owners = np.array([sector_of.get(name, -1) for name in csi.names])
    spread_deg = codebook.provenance.get("spread_deg", 0.0) if result.as_designed else 0.0
    check_spread(spread_deg)
    return [everyone.select(np.flatnonzero(owners == s.id), spread_deg) for s in codebook.sectors]


def _evaluate(codebook: Codebook, channels: Csi) -> Evaluation:
    profile = codebook.profile
    snr_db, worst_rows = sector_snr_db(codebook.weights, channels, profile)
    numbers = user_numbers(channels)
    chosen, owners = snr_db.argmax(axis=0), _designed_sectors(codebook, channels, numbers)
    if owners is not None:
        chosen = np.where(owners < 0, chosen, owners)
    users = []
    for user, (index, count) in enumerate(zip(chosen, np.bincount(numbers).tolist(), strict=True)):
        row, level = worst_rows[index, user], float(snr_db[index, user])
        azimuth = None if channels.azimuths_deg is None else float(channels.azimuths_deg[row])
        sector_id, link = codebook.sectors[index].id, link_at(level, profile)
        link = Link(np.nan, None) if channels.level_unit else link
        name = channels.names[row]
        users.append(UserResult(name, azimuth, sector_id, level, link.mcs, link.rate_mbps, count))
    if owners is None:
        return Evaluation(tuple(users), level_unit=channels.level_unit)
    unserved = frozenset(users[user].name for user in np.flatnonzero(owners < 0))
    return Evaluation(tuple(users), True, unserved, channels.level_unit)


def designed_room(codebook: Codebook, array: ArrayResponse) -> Csi | None:
    """Return the simulated room that a codebook was designed for, if it was."""
    seed = codebook.provenance.get("seed")
    if not (codebook.simulated and type(seed) is int and 0 <= seed <= MAX_SEED):
        return None
    room = simulate(codebook.profile, array=array, seed=seed)
    return room if room.sha256() == codebook.provenance.get("csi_sha256") else None


def user_numbers(csi: Csi) -> IntArray:
    """Number each row's user, in order of first appearance. Rows that share a name are one."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in csi.names], dtype=np.int64)


def sector_snr_db(weights: ComplexArray, csi: Csi, profile: Profile) -> tuple[FloatArray, IntArray]:
    """Return, as (beams, users), the SNR in each user's worst snapshot and that snapshot's row."""
    numbers = user_numbers(csi)
    firsts = np.append(0, np.bincount(numbers).cumsum()[:-1])
    snr = np.array([best_snr(csi.channels, x, profile.rx_phase_levels)[0] for x in weights])
    rows = np.array([np.lexsort((levels, numbers))[firsts] for levels in snr])
    return power_db(np.take_along_axis(snr, rows, axis=1)), rows


def _designed_sectors(codebook: Codebook, csi: Csi, numbers: IntArray) -> IntArray | None:
    """Return each user's place in the codebook, or -1 if left out, on the design's own CSI."""
    owners = np.full(csi.users, -1)
    for index, sector in enumerate(codebook.sectors):
        if max(sector.users, default=csi.users) >= csi.users:
            return None
        owners[list(sector.users)] = index
    per_user = owners[np.unique(numbers, return_index=True)[1]]
    left_out = {csi.names[row] for row in np.flatnonzero(owners < 0)}
    stored = codebook.provenance.get("unserved", [])
    intact = isinstance(stored, list) and len(stored) == len(left_out)
    same = intact and np.array_equal(per_user[numbers], owners)
    return per_user if same and codebook.provenance.get("csi_sha256") == csi.sha256() else None


def steered_baseline(codebook: Codebook, csi: Csi, array: ArrayResponse) -> SteeredBaseline:
    """Find the best single steered beam that the codebook's hardware can form."""
    profile = codebook.profile
    beam, azimuth_deg, elevation_deg = best_steered_beam(csi.channels, profile, array)
    snr, _ = best_snr(csi.channels, beam.weights, profile.rx_phase_levels)
    return SteeredBaseline(azimuth_deg, elevation_deg, float(power_db(snr.min())))
