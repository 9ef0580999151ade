"""MATLAB's v7.3 MAT-file: HDF5 with every array's axes reversed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hwcast.formats.containers.hdf5 import dataset_variable
from hwcast.formats.containers.hdf5_access import attribute, is_hdf5, open_hdf5, read_dataset
from hwcast.formats.containers.matlab_tree import Budget, Cells, Node, flatten
from hwcast.formats.containers.variables import Variable
from hwcast.formats.sample import Sample
from hwcast.model.support.types import PathLike

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "canonical empty", *_INTEGERS, None}


def recognises(sample: Sample) -> bool:
    """Whether this is HDF5 written as a MAT-file. Other programs omit the text header."""
    if not is_hdf5(sample.head):
        return False
    with open_hdf5(sample.path) as file:
        return sample.head.startswith(b"MATLAB 7.3") or any(
            "MATLAB_class" in node.attrs for node in file.values() if node is not None
        )


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the numeric arrays with MATLAB's own axis order, cells and structs included."""
    with open_hdf5(path) as file:
        yield flatten(_fields(file, Budget(), 0))


def _fields(group: Any, budget: Budget, depth: int) -> dict[str, Node]:
    budget.spend(len(group), depth)
    names = (name for name in group if not name.startswith("#"))
    return {name: _node(group[name], budget, depth + 1) for name in names}


def _node(node: Any, budget: Budget, depth: int) -> Node:
    import h5py

    kind = attribute(node, "MATLAB_class")
    if isinstance(node, h5py.Group):
        return _fields(node, budget, depth) if kind in ("struct", None) else None
    if not isinstance(node, h5py.Dataset) or not node.shape:
        return None
    if h5py.check_ref_dtype(node.dtype):
        budget.spend(math.prod(node.shape), depth)
        root = node.file
        items = [_node(root[ref], budget, depth + 1) for ref in read_dataset(node).flat]
        # A struct array keeps each field as references with no class of their own.
        return Cells(items, node.shape[::-1], "{}" if kind else "()")
    if kind not in _NUMERIC:
        return None
    if attribute(node, "MATLAB_empty"):
        return replace(Variable.of(np.zeros((0, 0))), from_matlab=True)
    return reversed_variable(node)


def reversed_variable(dataset: Any) -> Variable | None:
    """Describe a dataset that was written column by column, unless it holds no numbers."""
    stored = dataset_variable("", dataset)
    if stored is None:
        return None
    return replace(stored, shape=stored.shape[::-1], read=lambda: stored.read().T, from_matlab=True)
