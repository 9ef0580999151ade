"""A codebook's arrays as an HDF5 file."""

import io

import h5py

from hwcast.formats.codebooks.codebook_arrays import to_arrays
from hwcast.model.codebook import Codebook


def encode(codebook: Codebook) -> bytes:
    """Return the file's bytes: `format` and `version` as attributes, the rest as datasets."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for name, value in to_arrays(codebook).items():
            (file.attrs if name in ("format", "version") else file)[name] = value
    return buffer.getvalue()
