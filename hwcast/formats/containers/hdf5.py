"""Any program's HDF5 file. Axes are as h5py shows them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hwcast.formats.containers.hdf5_access import as_text, is_hdf5, open_hdf5, read_dataset
from hwcast.formats.containers.variables import Variable, part_fields, plain_numbers
from hwcast.formats.sample import Sample
from hwcast.model.support.types import PathLike


def recognises(sample: Sample) -> bool:
    """Whether this is HDF5."""
    return is_hdf5(sample.head)


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the numeric datasets, named by their paths."""
    import h5py

    variables = []

    def note(name: str | bytes, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and (found := dataset_variable(as_text(name), node)):
            variables.append(found)

    with open_hdf5(path) as file:
        file.visititems(note)
        yield variables


def dataset_variable(name: str, dataset: Any) -> Variable | None:
    """Describe a dataset, unless it holds something other than numbers."""
    is_complex = dataset.dtype.kind == "c" or part_fields(dataset.dtype) is not None
    if dataset.shape is None or not (is_complex or dataset.dtype.kind in "iuf"):
        return None
    return Variable(name, dataset.shape, is_complex, lambda: plain_numbers(read_dataset(dataset)))


def read_string(path: PathLike, name: str) -> str | None:
    """Return the text that a dataset holds, if there is one."""
    with open_hdf5(path) as file:
        is_single = getattr(file.get(name), "shape", None) == ()
        return as_text(read_dataset(file[name]).item()) if is_single else None
