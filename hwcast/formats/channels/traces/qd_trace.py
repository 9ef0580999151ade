"""NIST Q-D traces, in either of their file forms, as channels on a profile's array."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.channels.importing.adjustments import RAW_GAINS, SCALE
from hwcast.channels.importing.arranging import chosen_steps, chosen_transmitter
from hwcast.channels.rays import Rays, subcarriers_hz, unit_vectors
from hwcast.formats.channels.read_options import ReadOptions
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.files import read_text
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import FloatArray, PathLike

OPTIONS = ("transmitter", "tx_array", "time_step", "orientation_deg", "subcarriers")
FIELDS = 7
"""Delay (s), gain (dB), phase (rad); zenith and azimuth of departure, then of arrival (deg)."""

SUBFOLDERS = ("", "QdFiles", "Ns3/QdFiles", "Output/Ns3/QdFiles")
"""Where a scenario's folder may keep its trace."""

_SETTINGS = "paraCfgCurrent.txt"


class Link(NamedTuple):
    """The nodes at a link's ends, and which of each node's arrays."""

    tx: int
    rx: int
    tx_array: int = 0
    rx_array: int = 0


Trace: TypeAlias = Mapping[Link, Sequence[FloatArray]]
"""For each link and time step, a (`FIELDS`, rays) array."""


def trace_csi(trace: Trace, profile: Profile, array: ArrayResponse, options: ReadOptions) -> Csi:
    """Return raw gains from one transmitter to every receiver that the trace links it to."""
    links = chosen_links(trace, options)
    steps = chosen_steps(len(trace[links[0]]), options.time_step)
    count = options.subcarriers or 1
    check_csi_size(len(links) * len(steps), count, profile.rx_antennas, array.antennas)
    frequencies_hz = subcarriers_hz(profile, count)

    blocks = [trace[link][step] for step in steps for link in links]
    if not any(block.size for block in blocks):
        filled = [n for n in range(len(trace[links[0]])) if any(trace[k][n].size for k in links)]
        hint = f"; the first step with rays is {filled[0]}" if filled else " or at any other"
        raise InputError(f"node {links[0].tx} reaches no receiver at time step {steps[0]}{hint}")
    paths = [rays_of(block).turned(*options.orientation_deg or (0,)) for block in blocks]
    if dropped := sum(b.shape[1] - len(rays.gains) for b, rays in zip(blocks, paths, strict=True)):
        warn(f"Left out {dropped:,} of the trace's rays, as they hold NaN or infinite values.")
    several = any(link.rx_array for link in links)
    names = [f"Rx{link.rx}" + f":{link.rx_array}" * several for link in links] * len(steps)
    when = f"time step {steps[0]}" if len(steps) == 1 else f"{len(steps):,} time steps"
    with np.errstate(all="ignore"):  # `Csi` names the users with values that are not finite.
        csi = Csi(
            np.array([rays.channel(array, frequencies_hz, profile.rx_antennas) for rays in paths]),
            names=tuple(names),
            azimuths_deg=np.array([_strongest_azimuth_deg(rays) for rays in paths]),
            simulated=True,
            description=f"Q-D trace from node {links[0].tx}, {when}, on the {array.description}",
            metadata={SCALE: RAW_GAINS},
        )
    _warn_of_unknown_directions(csi, paths, array)
    return csi


def setting(path: PathLike, name: str) -> float | None:
    """Return a number from the scenario's settings, if they lie near the trace."""
    here = Path(path).resolve()
    folders = [here, *here.parents[:4]]
    places = [*(f / _SETTINGS for f in folders[:2]), *(f / "Input" / _SETTINGS for f in folders)]
    try:
        text = next((read_text(place, 2**20) for place in places if place.is_file()), "")
        return float(text.partition(name)[2].split()[0])
    except (InputError, IndexError, OSError, ValueError):
        return None


def check_carrier(path: PathLike, profile: Profile) -> None:
    """Warn if the scenario's settings name another carrier."""
    carrier_ghz = (setting(path, "carrierFrequency") or profile.carrier_ghz * 1e9) / 1e9
    if abs(carrier_ghz / profile.carrier_ghz - 1) > 0.15:
        warn(
            f"{path}: was traced at {carrier_ghz:g} GHz, but profile {profile.name} is for "
            f"{profile.carrier_ghz:g} GHz. Its gains are used as they are."
        )


def chosen_links(trace: Trace, options: ReadOptions) -> list[Link]:
    """Return the links from the chosen transmitter and array, all of one length."""
    tx = chosen_transmitter(sorted({link.tx for link in trace}), options.transmitter)
    arrays = sorted({link.tx_array for link in trace if link.tx == tx})
    tx_array = arrays[0] if options.tx_array is None else options.tx_array
    if tx_array not in arrays:
        raise InputError(f"node {tx} has no array {tx_array}; it has {', '.join(map(str, arrays))}")
    if options.tx_array is None and len(arrays) > 1:
        log.info(f"Reading array {tx_array} of node {tx}'s {len(arrays)}; see --tx-array.")
    links = sorted(link for link in trace if (link.tx, link.tx_array) == (tx, tx_array))
    check_csi_size(len(links), 1, 1, 1)
    nodes = {node for link in trace for node in (link.tx, link.rx)}
    if unlinked := sorted(nodes - {tx} - {link.rx for link in links}):
        warn(f"The trace has no link from node {tx} to node {', '.join(map(str, unlinked[:10]))}.")
    lengths = {len(trace[link]) for link in links}
    if len(lengths) > 1:
        short = min(links, key=lambda link: len(trace[link]))
        raise InputError(
            f"the link from node {short.tx} to node {short.rx} has {min(lengths)} time steps, "
            f"but another has {max(lengths)}; is the trace cut short?"
        )
    return links


def rays_of(block: FloatArray) -> Rays:
    """Return a block's rays, without those that hold NaN or infinite values."""
    delay_s, gain_db, phase, *angles = block[:, np.isfinite(block).all(axis=0)]
    with np.errstate(all="ignore"):
        gains = 10 ** (gain_db / 20) * np.exp(1j * phase)
    return Rays(delay_s, gains, unit_vectors(*angles[:2]), unit_vectors(*angles[2:]))


def _strongest_azimuth_deg(rays: Rays) -> float:
    return float(rays.azimuths_deg[np.argmax(np.abs(rays.gains))]) if len(rays.gains) else 0.0


def _warn_of_unknown_directions(csi: Csi, paths: list[Rays], array: ArrayResponse) -> None:
    low, high = array.azimuth_range_deg
    outside = [row for row, r in enumerate(paths) if not low <= _strongest_azimuth_deg(r) <= high]
    if outside:
        warn(
            f"The strongest ray of {csi.label(outside)} leaves outside the azimuths that the "
            f"{array.description} covers ({low:.4g}° to {high:.4g}°), so those channels may be "
            "far off. --orientation turns the array; --array takes a measured response."
        )
    low, high = array.elevation_range_deg
    strongest = [r.elevations_deg[np.abs(r.gains).argmax()] if len(r.gains) else low for r in paths]
    if outside := [row for row, angle in enumerate(strongest) if not low <= angle <= high]:
        warn(
            f"The strongest ray of {csi.label(outside)} leaves outside the elevations that the "
            f"{array.description} covers ({low:.4g}° to {high:.4g}°), and may be far off."
        )
    if not array.has_elevation and any(np.any(np.abs(r.elevations_deg) > 1) for r in paths):
        warn(f"The {array.description} covers the horizontal plane only; elevation is ignored.")
