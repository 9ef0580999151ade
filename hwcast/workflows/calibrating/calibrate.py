"""Finding each element's own gain and phase, and writing them into a profile."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hwcast.devices.links.shell import Login
from hwcast.formats.codebooks.codebook_files import BeamSource
from hwcast.formats.codebooks.plain.beams import BeamOptions, Unit
from hwcast.formats.documents.profile_toml import load_profile, write_profile
from hwcast.formats.tables.csv_text import write_csv
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output, write_atomic
from hwcast.model.support.limits import MAX_SEED
from hwcast.model.support.types import PathLike
from hwcast.sounding.calibration.result import Calibration, calibration_of
from hwcast.workflows.calibrating import directions, files, live
from hwcast.workflows.looping.connect import TIMEOUT_S, DeviceSource, StationSources
from hwcast.workflows.looping.testbed import Progress

MAX_PROBES = 20_000
RESPONSE_DIRECTIONS = 5
"""The fewest directions that make a response."""


def calibrate(
    device: DeviceSource | None = None,
    stations: StationSources = (),
    *,
    profile: PathLike | Profile | None = None,
    direction_deg: ArrayLike | None = None,
    probes: int | None = None,
    turn: live.Turn | None = None,
    codebook: BeamSource | None = None,
    readings: PathLike | None = None,
    output: PathLike | None = None,
    response: PathLike | None = None,
    sweeps: int = 1,
    seed: int = 0,
    settle_s: float | None = None,
    timeout_s: float = TIMEOUT_S,
    drift: bool = True,
    save_readings: PathLike | None = None,
    resume: PathLike | bool = False,
    login: Login | None = None,
    progress: Progress | None = None,
    floor_db: float | None = None,
    beam_values: Unit | None = None,
    beams_in: Literal["rows", "columns"] | None = None,
    beam_variable: str | None = None,
    round: bool = False,
) -> Profile:
    """Return the profile with this unit's own gain and phase offsets, in place of any that it had.

    Dead elements, a corrected sign or order, and whatever remains unchecked are warnings.
    `measure` explains the parameters that are not listed here.

    Parameters
    ----------
    direction_deg
        The station's (azimuth, elevation) as the array sees it, or a list with one per station.
        A second direction checks the phase sign and the element order.
    probes
        Beams per direction; by default four per element, and at least 48.
    turn
        For one station and several directions: `turn(azimuth_deg, elevation_deg)` moves it.
    codebook, readings
        In place of a device: beams and the table of their readings, or else a logbook or CSI file
        alone. `stations` then chooses among its stations by name.
    floor_db, beam_values, beams_in, beam_variable, round
        For tables: the level that means not heard, and the options of `load_codebook`.
    output, response
        Files for the profile as TOML, and for the fields in five or more directions as `--array`
        reads them.
    """
    others = {
        name: value for name, value in locals().items() if name not in BeamOptions.model_fields
    }
    return run(**others, beams=BeamOptions.among(locals())).profile


def run(
    device: DeviceSource | None,
    stations: StationSources,
    *,
    profile: PathLike | Profile | None,
    direction_deg: ArrayLike | None,
    probes: int | None,
    turn: live.Turn | None,
    codebook: BeamSource | None,
    readings: PathLike | None,
    output: PathLike | None,
    response: PathLike | None,
    seed: int,
    save_readings: PathLike | None,
    resume: PathLike | bool,
    login: Login | None,
    progress: Progress | None,
    floor_db: float | None,
    beams: dict[str, Any],
    **settings: Any,
) -> Calibration:
    """Do what `calibrate` does, and return the evidence with the profile."""
    if (device is None) == (readings is None) or (device is not None and codebook is not None):
        raise InputError(
            "give either --device URL, to take readings, or --readings FILE, with the --codebook "
            "of its beams if it is a table"
        )
    options = BeamOptions.parse(beams)
    _check_whole("probes", 1 if probes is None else probes, 1, MAX_PROBES)
    _check_whole("seed", seed, 0, MAX_SEED)
    _check_outputs([output, response], [profile, codebook, readings, save_readings, resume])
    angles = directions.checked(direction_deg)
    hardware = None if profile is None else load_profile(profile)
    progress = progress or (lambda _: nullcontext(lambda done, total: None))
    taken: AbstractContextManager[directions.Taken]
    if device is None:
        assert readings is not None
        stored = files.from_files(codebook, readings, stations, hardware, angles, floor_db, options)
        taken = nullcontext(stored)
    else:
        if response is not None:
            _check_response(len(angles))
        taken = live.from_rig(
            device,
            stations,
            hardware,
            angles,
            probes=probes,
            seed=seed,
            turn=turn,
            progress=progress,
            settings=settings,
            save_readings=save_readings,
            resume=resume,
            login=login,
        )
    with taken as found:
        is_long = len(found.directions_deg) >= RESPONSE_DIRECTIONS
        with progress("Fitting") if is_long else nullcontext() as report:
            calibration = calibration_of(
                found.profile, found.readings, found.directions_deg, found.simulated, report
            )
        if output is not None:
            write_profile(calibration.profile, output)
    if response is not None:
        write_response(calibration, response)
    return calibration


def write_response(calibration: Calibration, path: PathLike) -> None:
    """Write each direction's fields as the table that `--array` reads."""
    _check_response(len(calibration.directions_deg))
    elements = range(calibration.profile.antennas)
    headers = ["azimuth_deg", "elevation_deg", *(f"{p}{n}" for n in elements for p in ("re", "im"))]
    parts = np.ascontiguousarray(calibration.response).view(np.float64).round(6)
    rows = np.hstack([calibration.directions_deg, parts]).tolist()
    write_atomic(path, write_csv(headers, sorted(rows)))


def _check_response(count: int) -> None:
    if count < RESPONSE_DIRECTIONS:
        raise InputError(
            f"a response takes at least {RESPONSE_DIRECTIONS} directions, and there are {count}"
        )


def _check_whole(name: str, value: Any, least: int, most: int) -> None:
    if not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def _check_outputs(outputs: Sequence[PathLike | None], inputs: Sequence[object]) -> None:
    """Refuse a bad name before any chamber time is spent."""
    taken = [Path(file).resolve() for file in inputs if isinstance(file, str | Path)]
    for path in filter(None, outputs):
        check_output(path, *taken)
        if Path(path).resolve() in taken:
            raise InputError(f"{path}: is named twice; give each output a file of its own")
        taken.append(Path(path).resolve())
