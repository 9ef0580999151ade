"""Channels and array responses, from whatever the user has."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.formats import hwcast_csi, npy
from hwcast.formats.array_csv import read_array
from hwcast.formats.profile_toml import load_profile
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.files import naming, read_head
from hwcast.model.profile import Profile
from hwcast.model.types import PathLike


def load_array(profile: Profile, path: PathLike | None = None) -> ArrayResponse:
    """Return the measured response in `path`, or else the profile's built-in array."""
    if path is None:
        return profile_array(profile)
    array = read_array(path)
    if array.antennas != profile.antennas:
        raise InputError(
            f"{path}: has {array.antennas} elements, but profile {profile.name} has "
            f"{profile.antennas}; check --profile or --antennas"
        )
    return array


def load_csi(
    source: PathLike | ArrayLike | Csi,
    profile: PathLike | Profile | None = None,
    **options: Any,
) -> Csi:
    """Return the channels in a file, an array or a `Csi`, checked against the profile."""
    if isinstance(source, str | os.PathLike):
        with naming(source):
            if not read_head(source, 8).startswith(npy.MAGIC):
                return load_csi(hwcast_csi.read_csi(source), profile, **options)
            with npy.open_variables(source) as (variable,):
                return load_csi(variable.read(), profile, **options)
    csi = source if isinstance(source, Csi) else Csi.from_array(source)
    if options.get("drop_silent") and len(csi.silent_rows):
        log.info(f"Dropped {csi.label(csi.silent_rows)}: no signal.")
        csi = csi.select(np.setdiff1d(np.arange(csi.users), csi.silent_rows))
    if profile is not None:
        csi.check_usable(load_profile(profile).antennas)
    return csi


def save_csi(csi: Csi, path: PathLike) -> None:
    """Write channels in the format that the file's suffix names."""
    if str(path).endswith(".npy"):
        npy.write_array(csi.channels[:, 0, 0] if csi.rx_antennas == 1 else csi.channels[:, 0], path)
    else:
        hwcast_csi.write_csi(csi, path)
