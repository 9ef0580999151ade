"""Measuring the stations' channels with a live Talon."""

from collections.abc import Sequence
from typing import Any

from hwcast.devices.links.shell import Login
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.csi import Csi
from hwcast.model.profile import Profile
from hwcast.model.types import PathLike
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.testbed import Probing, Progress, Testbed


def measure(
    device: str,
    stations: Sequence[str] = (),
    *,
    profile: PathLike | Profile = "talon",
    array: ArraySource | None = None,
    login: Login | None = None,
    progress: Progress | None = None,
    **probing: Any,
) -> Csi:
    """Recover each station's channel from the SNRs of probe beams, and put the router back.

    Rows are named by the stations' addresses. `metadata["fit"]` says how far each can be trusted,
    and `metadata["absent"]` why a station has none. The raw readings are attached.

    Parameters
    ----------
    device, stations
        The URLs of the access point and of the stations. `sim://` brings its own stations.
    array
        A measured array response, to guide recovery instead of the profile's model.
    **probing
        `probes`, `max_probes`, `sweeps`, `wait_s`, `reassociate`, `seed` and `break_lock`.
    """
    hardware, settings = load_profile(profile), Probing.parse(probing)
    response = load_array(hardware, array)
    with Connections(login) as connections:
        confirm = login.confirm if login else None
        testbed = Testbed(
            connections, device, stations, hardware, response, settings, confirm, progress
        )
        with testbed.transaction() as change:
            return testbed.measure(change, testbed.survey())
