"""Opening any of the files that hold arrays."""

from collections.abc import Iterator
from contextlib import contextmanager

from hwcast.formats.channels.variable_choice import with_parts_joined
from hwcast.formats.containers.variables import Variable
from hwcast.formats.registry import module, recognise
from hwcast.model.support.types import PathLike

CONTAINERS = ("npy", "npz", "hdf5", "mat4", "mat5", "mat73", "octave-hdf5", "octave-text")
"""Names in the registry. Each is a module here with a function `open_variables`."""


@contextmanager
def open_variables(path: PathLike, kind: str | None = None) -> Iterator[list[Variable]]:
    """Yield a container's numeric arrays, with separate real and imaginary parts joined."""
    kind = kind or recognise(path)[0]
    container = module(".containers." + (kind if kind in CONTAINERS else "hdf5").replace("-", "_"))
    with container.open_variables(path) as variables:
        yield with_parts_joined(variables)


def is_exported_codebook(variables: list[Variable]) -> bool:
    """Whether these are the arrays that `hwcast export` writes as npz, mat or h5."""
    return {"weights", "sector_ids", "phase_levels"} <= {variable.name for variable in variables}


def read_string(path: PathLike, name: str) -> str | None:
    """Return a top-level text of an npz, MAT v5 to v7 or HDF5 file, if it has one of this name."""
    kind = recognise(path)[0]
    text: str | None = None
    if kind in ("npz", "mat5", "hdf5"):
        text = module(f".containers.{kind}").read_string(path, name)
    return text
