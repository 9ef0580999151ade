"""hwcast's own file of patterns: HDF5, in hwcast's axes, with one polarisation and one origin."""

import numpy as np

from hwcast.channels.sampled.patterns import Patterns, check_size
from hwcast.formats.containers.hdf5_access import (
    attribute,
    has_format,
    open_hdf5,
    read_dataset,
)
from hwcast.formats.patterns.request import PatternRequest
from hwcast.formats.sample import Sample
from hwcast.model.errors import InputError
from hwcast.model.support.files import atomic_path
from hwcast.model.support.schema import check_version
from hwcast.model.support.types import PathLike

FORMAT = "hwcast-array"
FORMAT_VERSION = 1


def recognises(sample: Sample) -> bool:
    return has_format(sample, FORMAT)


def write_patterns(patterns: Patterns, path: PathLike) -> None:
    """Write oriented patterns, whole or not at all. Fields keep seven digits."""
    import h5py

    [fields] = patterns.fields
    scale = 1.0 if patterns.is_gain else float(np.nanmax(np.abs(fields)))
    datasets = {
        "azimuths_deg": patterns.azimuths_deg,
        "elevations_deg": patterns.elevations_deg,
        "fields": (fields / scale).astype(np.complex64),
        "positions_wavelengths": patterns.positions_wavelengths,
        "ports": np.array([name.encode() for name in patterns.ports]) if patterns.ports else None,
    }
    with atomic_path(path) as draft, h5py.File(draft, "w", libver=("v108", "v108")) as file:
        file.attrs.update(
            format=np.bytes_(FORMAT),
            version=FORMAT_VERSION,
            frequency_hz=patterns.frequency_hz or 0.0,
            polarisation=np.bytes_((patterns.polarisation or "").encode()),
            simulated=int(patterns.is_simulated),
            is_gain=int(patterns.is_gain),
        )
        for name, values in datasets.items():
            if values is not None:
                file.create_dataset(
                    name, data=values, compression="gzip", shuffle=True, fletcher32=True
                )


def read_patterns(path: PathLike, request: PatternRequest) -> Patterns:
    """Read a file written by this or any earlier release."""
    with open_hdf5(path) as file:
        check_version(
            {key: attribute(file, key) for key in ("format", "version")}, FORMAT, FORMAT_VERSION
        )
        directions, elements = file["fields"].shape
        check_size(directions, elements)
        shapes = {
            "azimuths_deg": (directions,),
            "elevations_deg": (directions,),
            "positions_wavelengths": (elements, 3),
        }
        if any(name in file and file[name].shape != shape for name, shape in shapes.items()):
            raise InputError("its angles, positions and fields differ in size")
        real = {
            name: read_dataset(file[name]).astype(np.float64) for name in shapes if name in file
        }
        if not all(np.abs(values).max() < 1e9 for values in real.values()):
            raise InputError("its angles and positions must be finite")
        ports = read_dataset(file["ports"]) if "ports" in file else ()
        return Patterns(
            real["azimuths_deg"],
            real["elevations_deg"],
            read_dataset(file["fields"]).astype(np.complex128)[None],
            facing="+x",
            polarisation=str(attribute(file, "polarisation", "")) or None,
            frequency_hz=float(attribute(file, "frequency_hz", 0)) or None,
            ports=tuple(name.decode(errors="replace") for name in ports),
            positions_wavelengths=real.get("positions_wavelengths"),
            is_simulated=bool(attribute(file, "simulated")),
            is_gain=bool(attribute(file, "is_gain")),
        )
