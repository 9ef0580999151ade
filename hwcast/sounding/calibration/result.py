"""A whole calibration: from readings in known directions to the unit's own profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.model.array_model import FittedArray
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.model.support.wording import listed
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.sounding.calibration.direction import Fields, fit_direction
from hwcast.sounding.calibration.layout import Layout, check_layout
from hwcast.sounding.calibration.offsets import DB_PER_NEPER, Offsets, find_offsets
from hwcast.sounding.readings import Readings, mean_db

Direction = tuple[float, float]
FRONT_DEG = 60.0
"""Further from boresight, elements differ too much to give offsets."""
NOTABLE_LOSS_DB = 0.1
NOTABLE_RESIDUAL_DB = 1.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibrated profile and the evidence for it.

    Attributes
    ----------
    directions_deg, fits
        Each (azimuth, elevation) whose readings could be fitted, and its fit.
    response
        (directions, elements): the fitted fields, scaled so that the strongest direction has the
        power that the profile's array gives there.
    """

    profile: Profile
    offsets: Offsets
    layout: Layout
    directions_deg: list[Direction]
    fits: list[Fields]
    response: ComplexArray
    simulated: bool

    @property
    def positions_wavelengths(self) -> FloatArray:
        """(elements, 3): where the calibrated profile has the elements."""
        return _positions(self.profile)


def calibration_of(
    profile: Profile,
    readings: Readings,
    directions_deg: Sequence[Direction],
    simulated: bool = False,
    report: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Calibrate from readings with a station per direction. Offsets already there are replaced."""
    with one_blas_thread():
        found = _fit_each(profile_array(profile), readings, directions_deg, report)
    directions, fits = [directions_deg[n] for n in found], list(found.values())
    azimuths_deg, elevations_deg = np.array(directions).T
    bare = _with_array(profile, _offset_keys(profile, None))
    modelled = profile_array(bare).response(azimuths_deg, elevations_deg)

    facing = np.cos(np.radians(azimuths_deg)) * np.cos(np.radians(elevations_deg))
    used = np.argsort(-facing, kind="stable")
    used = used[: max(np.sum(facing >= np.cos(np.radians(FRONT_DEG))), 2)]
    positions = _positions(bare)
    layout = check_layout(profile.array, positions, modelled[used], [fits[n] for n in used])
    if not layout.can_average:
        used = used[:1]
    offsets = find_offsets([fits[n] for n in used], layout.order.response(modelled[used]))
    if np.sum(~offsets.dead) < 2:
        raise InputError("only one element shows in the readings; check that beams reach the array")

    if layout.order.is_sign_reversed or np.any(np.diff(layout.order.places) != 1):
        bare = _with_array(bare, _order_keys(bare, layout, positions))
    calibrated = _with_array(bare, _offset_keys(bare, offsets))
    source = _source([directions[n] for n in used], layout, offsets, simulated)
    calibrated = calibrated.model_copy(
        update={"sources": profile.sources | {"calibration": source}}
    )

    response = np.array([fit.values for fit in fits])
    strongest = np.linalg.norm(response, axis=1).argmax()
    response *= np.linalg.norm(modelled[strongest]) / np.linalg.norm(response[strongest])
    _caution(offsets, layout, [fits[n] for n in used])
    return Calibration(calibrated, offsets, layout, directions, fits, response, simulated)


def named(direction_deg: Direction) -> str:
    """Write a direction as the command line takes it."""
    return "{:g}/{:g}".format(*direction_deg)


def _averaged(readings: Readings, station: int) -> ComplexArray | FloatArray:
    """Return a station's mean reading of each probe, in dB or as a field; not finite if unheard."""
    level_db = mean_db(readings.usable_db[station])
    if not readings.coherent[station]:
        return level_db
    turns = np.nansum(np.exp(1j * np.radians(readings.phases_deg[station])), axis=-1)
    return np.where(turns != 0, 10 ** (level_db / 20) * np.exp(1j * np.angle(turns)), np.nan)


def _fit_each(
    array: ArrayResponse,
    readings: Readings,
    directions_deg: Sequence[Direction],
    report: Callable[[int, int], None] | None,
) -> dict[int, Fields]:
    """Fit each station. One that fails is left out, with a warning, unless all do."""
    fits, faults = {}, []
    for station, direction in enumerate(directions_deg):
        values = _averaged(readings, station)
        try:
            guess = array.response(*direction, quiet=True)
            fits[station] = fit_direction(readings.probes, values, guess)
        except InputError as error:
            faults.append((named(direction), error))
        if report:
            report(station + 1, len(directions_deg))
    if not fits:
        raise faults[0][1]
    if faults:
        names = ", ".join(name for name, _ in faults)
        warn(f"Directions left out: {names}. At {faults[0][0]}, {faults[0][1]}.")
    return fits


def _positions(profile: Profile) -> FloatArray:
    if isinstance(profile.array, FittedArray):
        return np.array([(x, y, 0.0) for x, y, *_ in profile.array.elements])
    return np.asarray(profile_array(profile).positions_wavelengths)


def _with_array(profile: Profile, keys: dict[str, Any]) -> Profile:
    array = profile.array.model_dump() | keys
    if array["model"] == "positions":
        for key in ("rows", "columns", "spacing_wavelengths"):
            array.pop(key, None)
    return Profile.parse(profile.model_dump() | {"array": array})


def _order_keys(profile: Profile, layout: Layout, positions: FloatArray) -> dict[str, Any]:
    order = layout.order
    if not isinstance(profile.array, FittedArray):
        return {"model": "positions", "positions_wavelengths": order.positions(positions).tolist()}
    elements = np.array(profile.array.elements)[order.places]
    elements[:, :3] *= -1 if order.is_sign_reversed else 1
    return {"elements": elements.tolist()}


def _offset_keys(profile: Profile, offsets: Offsets | None) -> dict[str, Any]:
    """The `[array]` keys that set or clear offsets. A fitted array takes them into its rows."""
    if isinstance(profile.array, FittedArray):
        elements = np.array(profile.array.elements)
        if offsets is not None:
            elements[:, 2] += offsets.phases_deg
            elements[:, 3] += offsets.gains_db / DB_PER_NEPER
        return {"elements": elements.round(6).tolist()}
    return {
        "gain_offsets_db": offsets and (offsets.gains_db.round(3) + 0.0).tolist(),
        "phase_offsets_deg": offsets and (offsets.phases_deg.round(2) + 0.0).tolist(),
    }


def _source(directions: list[Direction], layout: Layout, offsets: Offsets, simulated: bool) -> str:
    where = (
        ", ".join(map(named, directions)) if len(directions) < 5 else f"{len(directions)} angles"
    )
    text = f"From {'simulated ' * simulated}readings at {where}. Sign and order: {layout.status}"
    text += f" for {layout.order.name}." if layout.status == "corrected" else "."
    if offsets.dead.any():
        text += f" Dead elements: {listed(np.flatnonzero(offsets.dead))}."
    return text


def _caution(offsets: Offsets, layout: Layout, fits: list[Fields]) -> None:
    if offsets.dead.any():
        warn(f"Dead elements, counted from 0: {listed(np.flatnonzero(offsets.dead))}.")
    if layout.status == "corrected":
        warn(
            f"The unit has {layout.order.name}. The calibrated profile corrects that for beams "
            "aimed by angle, but not for channels or patterns from other tools. This rests on the "
            "angles being the station's as the array sees it: a turntable's may be their negatives."
        )
    if layout.doubt:
        warn(layout.doubt)
    residual_db = np.median([fit.residual_db for fit in fits])
    if np.isnan(offsets.loss_db):
        warn(
            "With one probe per element, no reading is left to check the fit: the uncertainties "
            "are unknown, and a reversed phase sign would spoil it. Take a quarter more probes."
        )
    elif offsets.loss_db > NOTABLE_LOSS_DB or residual_db >= NOTABLE_RESIDUAL_DB:
        warn(
            f"The fit misses the readings by {residual_db:.1f} dB, and steered beams may lose "
            f"{offsets.loss_db:.2f} dB or more. More probes or a stronger signal would help."
        )
