"""Octave's `save -hdf5`: each variable is a group of `type` and `value`, with its axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hwcast.formats.containers.hdf5_access import as_text, is_hdf5, open_hdf5, read_dataset
from hwcast.formats.containers.mat73 import reversed_variable
from hwcast.formats.containers.matlab_tree import (
    Budget,
    Cells,
    Node,
    flatten,
    range_row,
    struct_array,
)
from hwcast.formats.containers.variables import Variable
from hwcast.formats.sample import Sample
from hwcast.model.support.types import PathLike

_NOT_NUMBERS = ("string", "bool", "sparse", "permutation")


def recognises(sample: Sample) -> bool:
    """Whether this is HDF5 with a variable of that form. Structs lack Octave's own attribute."""
    if not is_hdf5(sample.head):
        return False
    with open_hdf5(sample.path) as file:
        return any(map(_is_variable, file.values()))


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the numeric arrays as `save -v7` would hold them, cells and structs included."""
    with open_hdf5(path) as file:
        yield flatten(_fields(file, Budget(), 0))


def _is_variable(node: Any) -> bool:
    if not hasattr(node, "keys") or set(node) != {"type", "value"}:
        return False
    return getattr(node["type"], "shape", None) == () and node["type"].dtype.kind == "S"


def _fields(group: Any, budget: Budget, depth: int) -> dict[str, Node]:
    budget.spend(len(group), depth)
    return {
        name: _node(node, budget, depth + 1) for name, node in group.items() if _is_variable(node)
    }


def _node(group: Any, budget: Budget, depth: int) -> Node:
    kind, value = as_text(read_dataset(group["type"]).item()), group["value"]
    if any(word in kind for word in _NOT_NUMBERS):
        return None
    if "OCTAVE_EMPTY_MATRIX" in (*group.attrs, *value.attrs):
        return replace(Variable.of(np.zeros((0, 0))), from_matlab=True)
    if not hasattr(value, "keys"):
        return (
            range_row(*read_dataset(value).item()) if "range" in kind else reversed_variable(value)
        )
    fields = _fields(value, budget, depth)
    if kind == "cell":
        items = [fields[name] for name in sorted(fields, key=lambda name: int(name[1:]))]
        return Cells(items, tuple(read_dataset(value["dims"]).tolist()[::-1]))
    if kind == "struct":
        return struct_array(fields)
    return fields if kind == "scalar struct" else None
