"""hwcast's own CSI file: versioned HDF5.

The attributes are `format`, `version` and `simulated`. Of the datasets, only the first is required:

- `channels`: complex, (users, subcarriers, rx, tx).
- `names` in UTF-8, and `azimuths_deg`: one per row.
- `description`: one line on the channels' origin.
- `metadata`: a JSON object, as text. It has `scale` while the channels are not scaled to SNR, and
  `link_budget` once flags have scaled them.
- `attachments/`: further arrays, such as a measurement's raw readings, under percent-encoded names.
"""

import json
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.channels.read_options import Request
from hwcast.formats.containers.hdf5_access import (
    as_text,
    attribute,
    has_format,
    open_hdf5,
    read_dataset,
)
from hwcast.formats.sample import Sample
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError
from hwcast.model.support.files import atomic_path, naming
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.schema import check_version
from hwcast.model.support.types import PathLike

FORMAT = "hwcast-csi"
FORMAT_VERSION = 1
OPTIONS = ()


def recognises(sample: Sample) -> bool:
    return has_format(sample, FORMAT)


def read_channels(path: PathLike, request: Request) -> Csi:
    """Read the file, which leaves nothing to choose."""
    return read_csi(path)


def write_csi(csi: Csi, path: PathLike) -> None:
    """Write every field of `csi`, whole or not at all."""
    import h5py

    try:
        metadata = json.dumps(dict(csi.metadata), default=lambda value: value.tolist())
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the CSI's metadata must be JSON values: {error}") from None
    # The 1.8 layout has checksums on its structure, and every current HDF5 library reads it.
    with atomic_path(path) as draft, h5py.File(draft, "w", libver=("v108", "v108")) as file:
        file.attrs.update(format=FORMAT, version=FORMAT_VERSION, simulated=int(csi.simulated))
        _store(file, "channels", csi.channels)
        file["channels"].attrs["axes"] = "user,subcarrier,rx,tx"
        _store(file, "names", np.array(csi.names))
        _store(file, "description", np.array(csi.description))
        _store(file, "metadata", np.array(metadata))
        if csi.azimuths_deg is not None:
            _store(file, "azimuths_deg", csi.azimuths_deg)
        for name, values in sorted(csi.attachments.items()):
            _store(file.require_group("attachments"), quote(name, safe=" "), np.asarray(values))


def read_csi(path: PathLike) -> Csi:
    """Read a file written by this or any earlier release."""
    with naming(path), open_hdf5(path) as file:
        header = {key: attribute(file, key) for key in ("format", "version")}
        check_version(header, FORMAT, FORMAT_VERSION)
        shape = getattr(file.get("channels"), "shape", None)
        if shape is None or len(shape) != 4:
            raise InputError("needs a dataset 'channels' with axes (user, subcarrier, rx, tx)")
        check_csi_size(*shape)
        metadata = json.loads(str(_load(file["metadata"]))) if "metadata" in file else {}
        if not isinstance(metadata, dict):
            raise InputError("its metadata must be a JSON object")
        return Csi(
            read_dataset(file["channels"]),
            names=tuple(_load(file["names"]).tolist()) if "names" in file else (),
            azimuths_deg=_load(file["azimuths_deg"]) if "azimuths_deg" in file else None,
            simulated=bool(attribute(file, "simulated")),
            description=str(_load(file["description"])) if "description" in file else "",
            metadata=metadata,
            attachments={unquote(k): _load(v) for k, v in file.get("attachments", {}).items()},
        )


def _store(group: Any, name: str, values: NDArray[Any]) -> None:
    import h5py

    if values.dtype.kind in "UO":
        encoded = np.char.encode(values.astype(str), "utf-8", "replace")
        values = encoded.astype(h5py.string_dtype("utf-8", max(encoded.itemsize, 1)))
    checked = values.ndim > 0 and values.size > 0
    group.create_dataset(name, data=values, fletcher32=checked, track_times=False)


def _load(dataset: Any) -> NDArray[Any]:
    values = read_dataset(dataset)
    if values.dtype.kind in "SO":
        return np.array([as_text(item) for item in values.flat], dtype=str).reshape(values.shape)
    return values
