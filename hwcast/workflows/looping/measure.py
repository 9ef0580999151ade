"""Measuring the stations' channels with a live device."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext

from hwcast.devices.links.shell import Login
from hwcast.model.csi import Csi
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import ArraySource
from hwcast.workflows.looping.connect import TIMEOUT_S, DeviceSource, StationSources
from hwcast.workflows.looping.opening import open_testbed
from hwcast.workflows.looping.testbed import Progress


def measure(
    device: DeviceSource,
    stations: StationSources = (),
    *,
    profile: PathLike | Profile | None = None,
    array: ArraySource | None = None,
    probes: int = 96,
    max_probes: int | None = None,
    sweeps: int = 3,
    seed: int = 0,
    noise_dbm: float | None = None,
    settle_s: float | None = None,
    timeout_s: float = TIMEOUT_S,
    drift: bool = True,
    sources: Sequence[str] = (),
    switch: Callable[[str], object] | None = None,
    save_readings: PathLike | None = None,
    resume: PathLike | bool = False,
    listen: bool = False,
    wait_s: int = 10,
    reassociate: bool = False,
    break_lock: bool = False,
    login: Login | None = None,
    progress: Progress | None = None,
) -> Csi:
    """Recover each station's channel from its readings of probe beams, and put the device back.

    Rows are named by station. `metadata["fit"]` says how far each can be trusted, and
    `metadata["absent"]` why a station has none. The raw readings are attached.

    Parameters
    ----------
    device
        A URL, or an object with `apply(beam)`. `beam.phases` and `beam.gains` hold one code per
        element, -1 for off, and `beam.weights` are complex, with 1 at full drive.
    stations
        URLs or functions, in a list or by name. A function returns dB on any fixed scale, a
        complex field, or None for not heard. Some devices, such as `sim://`, bring their own.
    profile
        The hardware; by default the device's own.
    array
        A measured array response, to guide recovery instead of the profile's model.
    probes, max_probes, sweeps, seed
        Beams to send; the most to send while some fit is poor, by default twice as many, or on a
        rig three per element if that is more; the readings of each; and the seed of their choice.
    noise_dbm
        The noise level on the readings' scale, or 0 if they are SNRs. Without one, levels stay on
        that scale, and have no SNR or MCS.
    settle_s, timeout_s
        The wait after applying a beam, and the longest that one call to the rig may take.
    drift
        Read a reference beam now and then, and take slow drift out.
    sources, switch
        For a receive array: names to measure in turn, each after `switch(name)` turned it on.
    save_readings, resume
        A file for the readings as they come, instead of one in the state folder; and such a file
        to go on from, or True for the newest that is unfinished.
    listen, wait_s, reassociate, break_lock
        For a router: use the sectors that it sweeps and write nothing; leave out a station that
        is silent this long; force sweeps on an idle link; go ahead although it is locked.
    """
    with open_testbed(**locals()) as testbed, nullcontext() if listen else testbed.session():
        return testbed.measure()
