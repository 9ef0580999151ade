"""What `hwcast inspect` says of element patterns."""

from dataclasses import replace
from typing import Any

import numpy as np

from hwcast.formats.patterns.reading import NO_PHASE, read_oriented, response_of
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.workflows.arrays import ArrayFiles
from hwcast.workflows.inspecting.description import Description, pattern_facts


def describe_patterns(
    files: ArrayFiles, about: Description, profile: Profile | None
) -> Description:
    """Read the files as --array would, and give their grid and each element's peak and place."""
    request = files.request(profile)
    patterns, name = read_oriented(files.paths, request)
    facts = pattern_facts(patterns)
    if not patterns.has_phase:
        title = (
            f"{about.title} with no phase"
            if patterns.is_simulated
            else "gain or power by direction"
        )
        return replace(about, title=title, facts=facts, notes=(f"It {NO_PHASE}.",))
    array = response_of(patterns, name, request)
    sampled = array.interpolator
    x, y, z = sampled.mesh.points.T
    azimuths, elevations = np.degrees([np.arctan2(y, x), np.arcsin(z.clip(-1, 1))]).round(6) + 0.0
    facts |= {
        "directions": len(x),
        "azimuths": len(np.unique(azimuths)),
        "lowest_azimuth_deg": array.azimuth_range_deg[0],
        "highest_azimuth_deg": array.azimuth_range_deg[1],
        "lowest_elevation_deg": float(elevations.min()),
        "highest_elevation_deg": float(elevations.max()),
        "positions": "given" if sampled.geometry.is_given else "found from the phases",
        "left_out_loss_db": sampled.left_out_loss_db,
    }
    rows = []
    for element, place in enumerate(array.positions_wavelengths.round(3) + 0.0):
        powers = np.abs(sampled.smooth[:, element]) ** 2
        peak = (powers * (1 + 1e-4 * x)).argmax()  # Of equals, the nearest to boresight.
        row: dict[str, Any] = {"element": element}
        if len(patterns.ports) == patterns.elements:
            row["port"] = patterns.ports[element]
        row |= {
            "peak_gain_db": float(power_db(powers[peak])),
            "peak_azimuth_deg": float(azimuths[peak]),
        }
        if array.has_elevation:
            row["peak_elevation_deg"] = float(elevations[peak])
        rows.append(
            row | {f"{axis}_wavelengths": float(at) for axis, at in zip("xyz", place, strict=True)}
        )
    note = "Give it to --array. Gains are relative to the average element in front of the array."
    if patterns.elements == 1:
        note = (
            "It is one element's pattern, not channels. Give every port's file to --array, or "
            "name this one as a profile's element."
        )
    title = "measured array response" if about.format == "array-response" else about.title
    return replace(about, title=title, facts=facts, tables={"patterns": rows}, notes=(note,))
