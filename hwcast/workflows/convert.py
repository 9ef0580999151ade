"""Rewriting channels in another format."""

from collections.abc import Sequence
from typing import Any

from hwcast.formats.channels.traces import insite_paths, qd_files
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.registry import recognise
from hwcast.model.csi import Csi
from hwcast.model.errors import log
from hwcast.model.profile import Profile
from hwcast.model.support.files import check_output
from hwcast.model.support.types import PathLike
from hwcast.workflows.arrays import array_inputs, load_array
from hwcast.workflows.inputs import csi_writer, files_behind, load_csi


def convert(
    sources: Sequence[PathLike],
    output: PathLike,
    profile: Profile | None = None,
    *,
    array: PathLike | None = None,
    **options: Any,
) -> Csi:
    """Read and join files as `load_csi` does, write them to `output`, and return the channels.

    With no profile, the default one is used where it fits, and any antenna count passes.
    """
    per_user = bool(options.get("file_per_user"))
    inputs = files_behind(sources, per_user)
    check_output(output, *inputs, *array_inputs(array), options.get("calibration"))
    write = csi_writer(output)
    kinds = {recognise(source)[0] for source in (inputs if per_user else sources)}
    has_rays = not kinds.isdisjoint((*qd_files.FORMATS, insite_paths.FORMAT))
    if profile is None:
        profile, options = load_profile(), options | {"any_antennas": True}
        if has_rays:
            log.info(f"Rays go through profile {profile.name}'s array; --profile names another.")
    if array is not None and not has_rays:
        log.info("--array has no effect, as these channels do not come from rays.")
    response = load_array(profile, array) if has_rays else None
    csi = load_csi(sources, profile, array=response, **options)
    write(csi, output)
    return csi
