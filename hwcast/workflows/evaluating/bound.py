"""How far a codebook is from the best that its hardware could do."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from hwcast.formats.codebooks.codebook_files import BeamSource, load_codebook
from hwcast.formats.documents.profile_toml import builtin_paths
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.registers import FITTED_AMPLITUDES
from hwcast.model.scoring import power_db
from hwcast.model.support.types import PathLike
from hwcast.solvers.bounds.upper import upper_bound
from hwcast.workflows.arrays import ArraySource
from hwcast.workflows.evaluating.evaluate import evaluate
from hwcast.workflows.inputs import load_csi


@dataclass(frozen=True)
class SectorBound:
    """The most that one beam could give the worst of the users who now take this sector."""

    sector: int
    users: int
    bound_db: float


@dataclass(frozen=True)
class CodebookBound:
    """A proven limit on the worst user's SNR.

    Attributes
    ----------
    bound_db
        No codebook with this many `sectors` on this hardware gives its worst user more.
    gap_db
        How far this codebook is below the bound. The optimum lies somewhere between the two.
    weakest_sector
        With several sectors, a bound for the one that serves the worst user.
    omissions
        What the proof left out for reasons of size, which makes the bound looser.
    left_out
        How many users the design does not serve. The bound is for the others.
    """

    bound_db: float
    gap_db: float
    sectors: int
    weakest_sector: SectorBound | None
    omissions: tuple[str, ...]
    left_out: int = 0

    def __repr__(self) -> str:
        others = f", without {self.left_out:,} unserved" * bool(self.left_out)
        return f"<CodebookBound: bound_db={self.bound_db:.2f}, gap_db={self.gap_db:.2f}{others}>"


def bound(
    codebook: BeamSource,
    csi: PathLike | ArrayLike | Csi,
    *,
    array: ArraySource | None = None,
    profile: PathLike | Profile | None = None,
) -> CodebookBound:
    """Prove how much better than `codebook` any other of its size could be on these channels.

    The arguments are those of `evaluate`. For plain weights, `profile` names the hardware.
    """
    if isinstance(csi, Profile) or (isinstance(csi, str) and csi in builtin_paths()):
        raise InputError(
            "bound takes beams and then channels, as in bound(design(csi, profile), csi)"
        )
    codebook = load_codebook(codebook, profile)
    loaded = load_csi(csi, codebook.profile, array=array)
    profile, result = _covering_profile(codebook), evaluate(codebook, loaded)
    if result.unserved:  # The design gave these up, so they would make its gap meaningless.
        loaded = loaded.select(
            [n for n, name in enumerate(loaded.names) if name not in result.unserved]
        )
    channels = loaded.channels
    if profile.weight_set.per_element:  # More elements on do not lower each one's full drive.
        channels = channels * codebook.profile.weight_set.full_drive / profile.weight_set.full_drive
    whole = upper_bound(channels, profile, len(codebook.sectors))
    weakest = None
    if len(codebook.sectors) > 1:
        sector = result.bottleneck.sector
        taken = {user.name: user.sector for user in result.users}
        rows = [row for row, name in enumerate(loaded.names) if taken[name] == sector]
        part = upper_bound(channels[rows], profile)
        served = len({loaded.names[row] for row in rows})
        weakest = SectorBound(sector, served, float(power_db(part.min_snr)))
    bound_db = float(power_db(whole.min_snr))
    gap_db = bound_db - result.min_snr_db
    return CodebookBound(
        bound_db, gap_db, len(codebook.sectors), weakest, whole.omissions, len(result.unserved)
    )


def _covering_profile(codebook: Codebook) -> Profile:
    """Sectors read from a device may have more elements on than the profile allows, or gains."""
    profile = codebook.profile
    most_on = max(int(sector.beam(profile).active.sum()) for sector in codebook.sectors)
    if any(sector.registers and sector.registers.is_estimated for sector in codebook.sectors):
        steps_db = power_db([size**2 for size in FITTED_AMPLITUDES if size])
        profile = profile.model_copy(update={"gain_steps_db": tuple(steps_db)})
    if most_on <= profile.active_limit:
        return profile
    warn(
        f"A sector has {most_on} elements on, where profile {profile.name} allows "
        f"{profile.active_limit}, so the bound is for beams with up to {most_on}."
    )
    return profile.model_copy(update={"max_active": most_on})
