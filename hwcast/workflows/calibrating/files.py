"""A calibration's readings from files: a lab's tables, a logbook, or measured CSI."""

from hwcast.channels.arrays import profile_array
from hwcast.formats.channels.hwcast_csi import read_csi
from hwcast.formats.codebooks.codebook_files import BeamSource
from hwcast.formats.codebooks.plain.beams import BeamOptions
from hwcast.formats.registry import recognise
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.files import naming
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import PathLike
from hwcast.sounding import stored
from hwcast.sounding.calibration.result import Direction, named
from hwcast.sounding.readings import Readings
from hwcast.workflows.calibrating.directions import Taken, checked, for_stations, from_names
from hwcast.workflows.looping.connect import StationSources, named_sources
from hwcast.workflows.looping.logged import likeliest, read_tables
from hwcast.workflows.looping.rigs.saved import saved_readings


def from_files(
    codebook: BeamSource | None,
    path: PathLike,
    stations: StationSources,
    profile: Profile | None,
    directions: list[Direction],
    floor_db: float | None,
    options: BeamOptions,
) -> Taken:
    """Read the chosen stations. Without `directions`, take those that the files give."""
    if codebook is None:
        readings, hardware, simulated = _recorded(path, profile)
        known = None
    else:
        logged = read_tables(profile, codebook, path, options=options, floor_db=floor_db)
        if profile is None and logged.profile.is_digital:  # The beams named no hardware.
            raise _needs_profile()
        hardware, simulated = profile or logged.profile, logged.simulated
        readings = likeliest(logged, profile_array(hardware))
        known = logged.directions_deg
    if hardware.antennas != readings.probes.shape[1]:
        raise InputError(
            f"{path}: its probes have {readings.probes.shape[1]} elements, but profile "
            f"{hardware.name} has {hardware.antennas}"
        )

    names = [str(source) for _, source in named_sources(stations)] or list(readings.names)
    for name in set(names) - set(readings.names):
        raise InputError(f"{path}: has no station {name!r}; {suggest(name, readings.names)}")
    if not directions:
        rows = [readings.names.index(name) for name in names]
        with naming(path):
            directions = checked((from_names(names) or None) if known is None else known[rows])
        if directions:
            shown = ", ".join(map(named, directions[:3])) + ", …" * (len(directions) > 3)
            log.info(f"{path}: taking its directions, {shown}, as azimuth/elevation in degrees.")
    directions = for_stations(directions, names, "--station NAME chooses among them")
    return Taken(hardware, readings.only(names), directions, simulated)


def _recorded(path: PathLike, profile: Profile | None) -> tuple[Readings, Profile, bool]:
    """Read a file that holds its probes too. Returns whether it is simulated as well."""
    kind = recognise(path)[0]
    if kind == "hwcast-logbook":
        readings, own, details = saved_readings(path)
        return readings, profile or own, bool(details["simulated"])
    if kind.endswith("table"):
        raise InputError("a table of readings needs --codebook, the beams that were read")
    csi = read_csi(path)
    if profile is None:
        raise _needs_profile()
    with naming(path):
        return stored.from_csi(csi)[0], profile, csi.simulated


def _needs_profile() -> InputError:
    return InputError("name the hardware with --profile; calibration needs its array's layout")
