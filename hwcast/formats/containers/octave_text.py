"""Octave's default `save`: each variable is `# key: value` lines, then its numbers or children."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.containers.matlab_tree import (
    Budget,
    Cells,
    Node,
    flatten,
    range_row,
    struct_array,
)
from hwcast.formats.containers.variables import Variable, as_complex, check_declared_size, reading
from hwcast.formats.sample import Sample
from hwcast.model.support.files import read_text
from hwcast.model.support.types import PathLike

MAX_BYTES = 2**29

_START = re.compile(rb"[#%] name: *(\S+)\s+[#%] type: *(?:global )?([^\n]*)")
_KEY = re.compile(rb"^[ \t]*[#%] (\w+): *([0-9]{1,18})?[^\n]*", re.MULTILINE)
_COMMENTS = re.compile(rb"(?:\s*[#%][^\n]*)*+")
_NUMERIC = re.compile(r"(float )?(complex )?(diagonal )?(u?int[0-9]+ )?(scalar|matrix)")
_TYPES = re.compile(rb"(?:matrix|scalar|cell|struct|string|range|bool|handle|class)$")
_PLAIN = bytes.maketrans(b"(,)", b"   ")


def recognises(sample: Sample) -> bool:
    """Tell it by its first variable, as the heading is optional and a table may have comments."""
    first = "name:" in sample.text and _START.search(sample.text.encode())
    return bool(first and _TYPES.search(first[2].strip()))


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the numeric arrays as `save -v7` would hold them, cells and structs included."""
    parser = _Parser(read_text(path, MAX_BYTES).encode())
    workspace: dict[str, Node] = {}
    with reading("Octave text"):
        while not parser.is_done:
            workspace.update(parser.children(1, 0))
    yield flatten(workspace)


class _Parser:
    def __init__(self, text: bytes) -> None:
        self._text = text
        self._next = _START.search(text)
        self._budget = Budget()

    @property
    def is_done(self) -> bool:
        return self._next is None

    def children(self, count: int, depth: int) -> list[tuple[str, Node]]:
        """Return the names and the values of the next `count` variables."""
        self._budget.spend(count, depth)
        return [self._variable(depth) for _ in range(count)]

    def _variable(self, depth: int) -> tuple[str, Node]:
        start = self._next
        if start is None:
            raise ValueError("it ends within a cell array or a struct")
        name, kind = start[1].decode(), start[2].decode().strip()
        self._next = _START.search(self._text, start.end())
        body = self._text[start.end() : self._next.start() if self._next else None]
        if "string" in kind:
            self._skip_text(start.end())
            return name, None
        keys, shape, data = _header(body)
        kind = kind.removeprefix("null_")  # A literal [] in a cell.
        if kind == "cell":
            items = [node for _, node in self.children(math.prod(shape), depth + 1)]
            return name, Cells(items, shape)
        if numeric := _NUMERIC.fullmatch(kind):
            if numeric[5] == "matrix" and not keys.keys() & {"ndims", "columns"}:
                raise ValueError(f"{name} has no size")
            return name, _array(name, data, shape, bool(numeric[2]), bool(numeric[3]), keys)
        if "range" in kind:
            first, last, step = map(float, data.split()[:3])
            return name, range_row(first, last, step)
        # Objects and function handles list their own variables as structs do.
        length = re.search(rb"[#%] length: *([0-9]{1,18})", body)
        fields = dict(self.children(int(length[1]) if length else 0, depth + 1))
        if kind == "struct":
            return name, struct_array(fields)
        return name, fields if kind == "scalar struct" else None

    def _skip_text(self, at: int) -> None:
        """Pass over a string by its stated length, as it may hold what looks like a variable."""
        key = _KEY.search(self._text, at)
        for _ in range(int(key[2]) if key and key[1] == b"elements" else 0):
            assert key is not None
            key = _KEY.search(self._text, max(at, key.end()))
            if key is None or key[1] != b"length":
                raise ValueError("a string lacks its length")
            at = key.end() + int(key[2])
        self._next = _START.search(self._text, at)


def _header(body: bytes) -> tuple[dict[str, int], tuple[int, ...], bytes]:
    """Return a variable's numeric keys, its shape, and the text that follows those."""
    comments = _COMMENTS.match(body)
    assert comments is not None
    keys = {key.decode(): int(value) for key, value in _KEY.findall(comments[0]) if value}
    data = body[comments.end() :]
    if "ndims" not in keys:
        return keys, (keys.get("rows", 1), keys.get("columns", 1)), data
    sizes, _, data = data.lstrip().partition(b"\n")
    shape = tuple(map(int, sizes.split()[:33]))
    if len(shape) != keys["ndims"] or min(shape) < 0 or len(shape) > 30:
        raise ValueError(f"{sizes[:40].decode()!r} is not {keys['ndims']} sizes")
    return keys, shape, data


def _array(
    name: str,
    data: bytes,
    shape: tuple[int, ...],
    is_complex: bool,
    is_diagonal: bool,
    keys: dict[str, int],
) -> Variable:
    def read() -> NDArray[Any]:
        check_declared_size(name, shape)
        count = (min(shape) if is_diagonal else math.prod(shape)) * (1 + is_complex)
        with reading("Octave text"):
            values = _numbers(data)
            if values.size != count:
                raise ValueError(f"{name} has {values.size:,} numbers, not {count:,}")
        if is_complex:
            values = as_complex(values[::2], values[1::2])
        if is_diagonal:
            matrix = np.zeros(shape, values.dtype)
            np.fill_diagonal(matrix, values)
            return matrix
        # A matrix with `rows` is printed as it looks; one with `ndims` runs down its columns.
        return values.reshape(shape, order="F" if "ndims" in keys else "C")

    return Variable("", shape, is_complex, read, from_matlab=True)


def _numbers(data: bytes) -> NDArray[Any]:
    text = re.sub(rb"[#%][^\n]*", b"", data).translate(_PLAIN).replace(b"NA", b"nan").decode()
    if not text.strip():
        return np.zeros(0)
    return np.loadtxt(io.StringIO(text.replace("−", "-")), comments=None).ravel()
