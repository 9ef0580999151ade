"""Turning MATLAB's nested cells and structs into a flat list of arrays."""

import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hwcast.formats.containers.variables import MAX_ENTRIES, Variable, stack
from hwcast.model.errors import InputError

_MAX_DEPTH = 16
_QUADRIGA_LINK = re.compile(r"channel_[0-9]{5,}_Coeffs")


@dataclass(frozen=True)
class Cells:
    """A cell array or a struct array, in MATLAB's column-major order."""

    items: list["Node"]
    shape: tuple[int, ...]
    brackets: str = "{}"


Node: TypeAlias = Variable | Cells | dict[str, "Node"] | None
"""An array, cells, a struct, or None for what holds no numbers."""


class Budget:
    """Stops a file whose cells are endless, or refer to themselves."""

    def __init__(self) -> None:
        self._left = MAX_ENTRIES

    def spend(self, entries: int, depth: int) -> None:
        """Count the entries of a cell array or struct that lies `depth` levels down."""
        self._left -= entries
        if self._left < 0 or depth > _MAX_DEPTH:
            raise InputError(
                f"has over {MAX_ENTRIES:,} cells and fields, or nests them over {_MAX_DEPTH} "
                "deep; save the channels alone"
            )


def struct_array(fields: dict[str, Node]) -> Node:
    """Rebuild a struct array from Octave's form, which keeps each field as cells."""
    columns = {name: cells for name, cells in fields.items() if isinstance(cells, Cells)}
    rows = zip(*(cells.items for cells in columns.values()), strict=True)
    items: list[Node] = [dict(zip(columns, row, strict=True)) for row in rows]
    shape = next((cells.shape for cells in columns.values()), (0,))
    return items[0] if len(items) == 1 else Cells(items, shape, "()")


def range_row(first: float, last: float, step: float) -> Variable:
    """Expand a row such as -60:5:60, of which Octave stores only the ends and the step."""
    shape = (1, max(int((last - first) / step + 1 + 1e-9), 0) if step else 0)
    return Variable("", shape, False, lambda: first + step * np.indices(shape)[1], from_matlab=True)


def flatten(workspace: dict[str, Node]) -> list[Variable]:
    """Name every array as MATLAB would. Arrays in the innermost cells stack, one per user."""
    variables = [v for name, node in workspace.items() for v in _prefixed(name, _leaves(node))]
    # QuaDRiGa's mat_save writes each link as a variable of its own.
    links = sorted((v for v in variables if _QUADRIGA_LINK.fullmatch(v.name)), key=lambda v: v.name)
    if links:
        variables = [v for v in variables if not re.match("channel_[0-9]{5}", v.name)]
        variables.append(replace(stack("channel_*_Coeffs", links), layout="quadriga"))
    return variables


def _leaves(node: Node) -> list[Variable]:
    if isinstance(node, Variable):
        return [node]
    if isinstance(node, dict):
        return [v for name, item in node.items() for v in _prefixed(f".{name}", _leaves(item))]
    if node is None or not node.items:
        return []
    opening, closing = node.brackets[0], node.brackets[1]
    items = [_leaves(item) for item in node.items]
    rows = len(items) if max(node.shape) == len(items) else node.shape[0]
    found = [
        variable
        for number, leaves in enumerate(items, 1)
        for variable in _prefixed(f"{opening}{number}{closing}", [v for v in leaves if v.members])
    ]
    for start in range(0, len(items), rows):
        index = ":" if rows == len(items) else f":,{start // rows + 1}"
        fields: dict[str, list[Variable]] = {}
        for number, leaves in enumerate(items[start : start + rows], start + 1):
            for leaf in leaves:
                if not leaf.members:
                    named = replace(leaf, name=f"{opening}{number}{closing}{leaf.name}")
                    fields.setdefault(leaf.name, []).append(named)
        for field, members in fields.items():
            # Where some cells lack the array, a stack would shift the later users.
            whole = len(members) == rows
            found += [stack(f"{opening}{index}{closing}{field}", members)] if whole else members
    return found


def _prefixed(prefix: str, variables: list[Variable]) -> list[Variable]:
    return [
        replace(v, name=prefix + v.name, members=tuple(_prefixed(prefix, list(v.members))))
        for v in variables
    ]
