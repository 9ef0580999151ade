"""A codebook's arrays as a NumPy `.npz` file, with nothing pickled."""

import io

import numpy as np

from hwcast.formats.codebooks.codebook_arrays import to_arrays
from hwcast.model.codebook import Codebook


def encode(codebook: Codebook) -> bytes:
    """Return the file's bytes."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **to_arrays(codebook))
    return buffer.getvalue()
