"""Plain beams on a profile's hardware: formed exactly, rounded, or kept as they are."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hwcast.formats.codebooks.plain.beams import PlainBeams
from hwcast.model.array_model import LinearArray
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.model.weights.codes import check_codes
from hwcast.model.weights.rounding import nearest_beam, nearest_codes
from hwcast.model.weights.weight_set import WeightSet

ROUNDING = "rounding"
"""A key of the provenance of a codebook whose beams were not all formable as they came."""
_ASSUMED_GHZ = 28.0


@dataclass(frozen=True)
class Formed:
    """Beams as they were `given`, as (beams, antennas) x, and the `nearest` that can be formed."""

    given: ComplexArray
    nearest: list[Beam]
    distances: FloatArray
    tolerance: float

    @property
    def is_exact(self) -> bool:
        """Whether they differ by no more than a file's last digits would."""
        return bool(self.distances.max() < self.tolerance)

    @property
    def rounded(self) -> ComplexArray:
        """The x of `nearest`."""
        return np.array([beam.weights for beam in self.nearest])

    @property
    def losses_db(self) -> FloatArray:
        """What rounding costs a user whose channel matches the beam."""
        kept = np.abs((self.rounded * self.given.conj()).sum(axis=1))
        return np.asarray(20 * np.log10((np.abs(self.given) ** 2).sum(axis=1) / (kept + 1e-300)))

    def summary(self, profile: Profile) -> str:
        """Say how far the beams are from the hardware's."""
        count = (self.distances >= self.tolerance).sum()
        return (
            f"{count} of its {len(self.given)} beams cannot be formed by profile {profile.name} "
            f"({profile.summary}). The nearest that can differ by up to "
            f"{100 * self.distances.max():.3g}%, and lose up to {self.losses_db.max():.2g} dB"
        )


def assumed_profile(beams: PlainBeams, source: str) -> Profile:
    """Return hardware that can form anything, for beams that came with no profile."""
    antennas = beams.values.shape[1]
    if beams.array is None:
        warn(
            f"{source}: names no hardware, so directions are those of a half-wavelength line of "
            f"{antennas} elements that can form any beam. --profile names yours."
        )
    return Profile(
        name="assumed",
        antennas=antennas,
        rf_chains=antennas,
        phase_levels=64,
        carrier_ghz=_ASSUMED_GHZ,
        array=beams.array or LinearArray(),
        sources={"carrier_ghz": "Assumed. The file names no carrier."},
    )


def form(beams: PlainBeams, profile: Profile) -> Formed:
    """Scale the beams by the profile's power rule, and find the nearest that it can form."""
    if beams.values.shape[1] != profile.antennas:
        raise InputError(
            f"has {len(beams.values)} beams of {beams.values.shape[1]} elements, but profile "
            f"{profile.name} has {profile.antennas}; check --profile or --antennas"
        )
    weight_set = profile.weight_set
    steps = tuple(weight_set.gains_db.tolist()) if weight_set.has_gains else None
    ideal = {"states": None, "iq_bits": None, "gain_steps_db": steps}
    nominal = profile.model_copy(update=ideal).weight_set
    tolerance = 1e-6 if profile.is_digital else min(0.01, 0.2 * np.pi / profile.phase_levels)
    drive = _drive(beams, weight_set)
    given = weight_set.transmitted(drive)
    nearest, distances = [], np.zeros(len(given))
    for row, x in enumerate(given):
        as_set = _as_set(drive[row], weight_set, nominal, tolerance)
        if as_set and beams.scale != "settings":
            # Weights are what is radiated, which measured states set apart from the settings.
            as_set = as_set[0], _distance(as_set[0].weights, x)
        found = [each for each in (_from_codes(beams, row, x, weight_set), as_set) if each]
        if not any(beams.scale == "settings" or distance < tolerance for _, distance in found):
            found.append(nearest_beam(weight_set, x))
        beam, distances[row] = min(found, key=lambda each: round(each[1], 9))
        nearest.append(beam)
    return Formed(given, nearest, distances, tolerance)


def to_codebook(beams: PlainBeams, profile: Profile, source: str, may_round: bool) -> Codebook:
    """Return the beams on this hardware or, if they do not fit it, on a fully digital copy."""
    formed = form(beams, profile)
    chosen, record = formed.nearest, {}
    if formed.is_exact:
        if profile.name != "assumed":
            log.info(f"{source}: profile {profile.name} can form every beam.")
    else:
        record[ROUNDING] = {
            "profile": profile.name,
            "rounded": may_round,
            "largest_distance": float(formed.distances.max()),
            "largest_loss_db": float(formed.losses_db.max()),
        }
        if may_round:
            log.info(f"{source}: {formed.summary(profile)}. They are rounded.")
        else:
            warn(
                f"{source}: {formed.summary(profile)}. They are used as they are; "
                "--round rounds them."
            )
            profile = _unlimited(profile, int(np.count_nonzero(formed.given, axis=1).max()))
            weight_set = profile.weight_set
            chosen = [weight_set.powered(weight_set.coded(None, None, x)) for x in formed.given]
    ids = beams.ids or tuple(range(1, len(chosen) + 1))
    if not set(ids) <= set(profile.sector_ids):
        profile = profile.override(sector_ids=tuple(dict.fromkeys([*profile.sector_ids, *ids])))
    sectors = (Sector.from_beam(*pair) for pair in zip(ids, chosen, strict=True))
    labels = {"labels": beams.labels} if beams.labels else {}
    return Codebook.build(profile, sectors, source="plain weights", **labels, **record)


def _unlimited(profile: Profile, most_on: int) -> Profile:
    """Return a fully digital copy, for no device, that allows this many elements on."""
    shifters = ("gain_steps_db", "states", "iq_bits", "gain_group_size", "gain_spread_db")
    changes: dict[str, int | None] = dict.fromkeys((*shifters, "device"))
    if most_on > profile.active_limit:
        changes["max_active"] = None
    named = {"name": f"{profile.name[:68]}, unrounded", "rf_chains": profile.antennas}
    return Profile.parse(profile.model_dump() | changes | named)


def _drive(beams: PlainBeams, weight_set: WeightSet) -> ComplexArray:
    """Return the values with 1 at full drive."""
    values, loudest = beams.values, 10 ** (weight_set.gains_db.max() / 20)
    peaks = np.abs(values).max(axis=1, keepdims=True)
    if beams.scale == "settings" and peaks.max() < 1.001 * loudest:
        return values
    if not weight_set.per_element:
        return np.asarray(values * loudest / peaks)
    highest = loudest if weight_set.is_nominal else np.nanmax(np.abs(weight_set.values))
    if peaks.max() < 1.001 * highest * weight_set.full_drive:
        return values / weight_set.full_drive
    if np.allclose(np.linalg.norm(values, axis=1), 1, atol=0.01):
        log.info("Power is per element, so each unit-norm beam is scaled to peak at full drive.")
        return np.asarray(values * loudest / peaks)
    if peaks.max() < 1.001 * loudest:
        return values
    log.info("Power is per element, so the largest of the weights is taken as full drive.")
    return np.asarray(values * loudest / peaks.max())


def _distance(x: ComplexArray, target: ComplexArray) -> float:
    return float(np.linalg.norm(x - target) / np.linalg.norm(target))


def _as_set(
    drive: ComplexArray, weight_set: WeightSet, nominal: WeightSet, tolerance: float
) -> tuple[Beam, float] | None:
    """Give each element its nearest setting, as a lab's script would."""
    if weight_set.profile.is_digital:
        return None
    target, found = nominal.transmitted(drive), None
    # Phases such as ±45° and ±135° lie on a grid once their common turn is taken out.
    offset = np.angle(drive[np.abs(drive).argmax()]) % (2 * np.pi / nominal.profile.phase_levels)
    for turn in (1, np.exp(1j * offset)):
        with suppress(InputError):
            codes = nearest_codes(nominal, drive / turn)
            beam = weight_set.beam(*codes)
            weight_set.check(beam)
            distance = _distance(nominal.beam(*codes).weights * turn, target)
            if distance < tolerance:
                return beam.with_digital(beam.digital * turn), distance
            found = found or (beam.with_digital(beam.digital * turn), distance)
    return found


def _from_codes(
    beams: PlainBeams, row: int, x: ComplexArray, weight_set: WeightSet
) -> tuple[Beam, float] | None:
    """Use the file's own codes, with the digital weights that then come closest to x."""
    if beams.codes is not None and not weight_set.profile.is_digital:
        phases, gains = (None if codes is None else codes[row] for codes in beams.codes)
        ones = np.ones(weight_set.profile.rf_chains, dtype=np.complex128)
        with suppress(InputError):
            check_codes(weight_set, Beam(phases, ones, weight_set.profile.phase_levels, gains))
            beam = weight_set.coded(phases, gains, ones)
            digital = np.linalg.lstsq(beam.network, x)[0].astype(np.complex128)
            beam = weight_set.powered(beam.with_digital(digital))
            weight_set.check(beam)
            return beam, _distance(beam.weights, x)
    return None
