"""Taking a calibration's readings on a rig."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hwcast.devices.registry import scheme_of
from hwcast.formats.talon.talon_sectors import DEVICE as ROUTER
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.sounding.calibration.direction import check_count, least_probes
from hwcast.sounding.calibration.result import Direction, named
from hwcast.sounding.probing.probes import probe_list
from hwcast.workflows.calibrating.directions import Taken, for_stations
from hwcast.workflows.looping.connect import DeviceSource, StationSources
from hwcast.workflows.looping.rigs.rig import RigSettings, open_rig
from hwcast.workflows.looping.testbed import Progress

Turn = Callable[[float, float], object]
PROBES_PER_ELEMENT = 4
FEWEST_BY_DEFAULT = 48
FIRST_LOOK = 4
"""After this many probes, it is known whether the readings are complex."""


@contextmanager
def from_rig(
    device: DeviceSource,
    stations: StationSources,
    profile: Profile | None,
    directions: list[Direction],
    *,
    probes: int | None,
    seed: int,
    turn: Turn | None,
    progress: Progress,
    settings: dict[str, Any],
    **session: Any,
) -> Iterator[Taken]:
    """Send the same probes for every direction. `session` goes to `open_rig`.

    If the block fails, the logbook stays unfinished, so that a resumed run can add probes.
    """
    if profile is not None and profile.device == ROUTER and isinstance(device, str):
        raise InputError(
            "a router cannot hold one beam at a time; run 'hwcast measure --probes 128 -o csi.h5', "
            "then 'hwcast calibrate --readings csi.h5 --station NAME --direction AZ'"
        )
    if turn is not None:
        if not directions:
            raise InputError("give the directions to turn to, such as --direction -60:60:5")
        by_name = {named(direction): direction for direction in directions}
        settings = settings | {"sources": tuple(by_name), "switch": lambda n: turn(*by_name[n])}
    device = _with_horns(device, profile, directions or [(0.0, 0.0)])
    with open_rig(device, stations, profile, RigSettings.parse(settings), **session) as rig:
        remedy = "--turn (turn= in Python) takes one station through several directions"
        directions = for_stations(directions, rig.names, remedy)
        elements = rig.profile.antennas
        count = max(PROBES_PER_ELEMENT * elements, FEWEST_BY_DEFAULT) if probes is None else probes
        check_count(count, elements, is_complex=True)
        beams = probe_list(rig.profile, count, seed)
        rig.begin(count)
        if count < least_probes(elements, is_complex=False) and turn is None:
            first, beams = rig.read(beams[:FIRST_LOOK]), beams[FIRST_LOOK:]
            check_count(count, elements, first.hearing().coherent.all().item())
        if beams:
            with progress("Probing") as report:
                rig.read(beams, report)
        yield Taken(rig.profile, rig.readings(), directions, rig.simulated)


def _with_horns(
    device: DeviceSource, profile: Profile | None, directions: Sequence[Direction]
) -> DeviceSource:
    """Put the simulated panel in a chamber, unless its URL places the horns itself."""
    if not isinstance(device, str) or scheme_of(device) != "sim":
        return device
    address, _, query = device.strip().partition("?")
    defaults = {"horn": ",".join(map(named, directions))}
    if profile is None:
        defaults["profile"] = "nr-fr2"
    given = [item for item in query.split("&") if item]
    keys = [item.partition("=")[0] for item in given]
    added = [f"{key}={value}" for key, value in defaults.items() if key not in keys]
    return f"{address}?{'&'.join(given + added)}"
