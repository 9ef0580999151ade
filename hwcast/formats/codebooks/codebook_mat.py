"""A codebook's arrays as a MATLAB v7 file."""

import io

import numpy as np
import scipy.io

from hwcast.formats.codebooks.codebook_arrays import to_arrays
from hwcast.model.codebook import Codebook


def encode(codebook: Codebook) -> bytes:
    """Return the file's bytes. Integers become doubles, as MATLAB's arithmetic expects."""
    variables = {
        name: np.asarray(value, dtype=np.float64) if np.asarray(value).dtype.kind == "i" else value
        for name, value in to_arrays(codebook).items()
    }
    # A loaded variable would hide MATLAB's own command of the same name.
    for name in ("format", "version"):
        variables[f"hwcast_{name}"] = variables.pop(name)
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, do_compression=True, oned_as="column")
    return buffer.getvalue()
