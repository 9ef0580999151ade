"""MATLAB's level 5 MAT-file, which `save -v6` and `-v7` write.

SciPy's reader crashes the interpreter on some damaged files, and shows the shapes inside cells
only after allocating them. This one checks every length against the bytes that are there.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hwcast.formats.containers.matlab_tree import Budget, Cells, Node, flatten
from hwcast.formats.containers.variables import Variable, as_complex, check_declared_size, reading
from hwcast.model.errors import InputError
from hwcast.model.support.files import MAX_FILE_BYTES, read_bytes
from hwcast.model.support.types import PathLike

_HEADER_BYTES = 128
_PEEK_BYTES = 4096
_MATRIX, _COMPRESSED = 14, 15
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORAGE |= {12: "i8", 13: "u8"}
_CELL, _STRUCT, _NUMERIC = 1, 2, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200

_Element = tuple[int, memoryview]


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """Yield the numeric arrays, those in cells and structs included."""
    data = memoryview(read_bytes(path))
    parser = _Parser("<" if bytes(data[126:_HEADER_BYTES]) == b"IM" else ">")
    with reading("MATLAB"):
        workspace = dict(map(parser.top_level, parser.elements(data[_HEADER_BYTES:])))
    workspace.pop("", None)  # MATLAB's own record of objects
    yield flatten(workspace)


def read_string(path: PathLike, name: str) -> str | None:
    """Return a top-level row of ASCII characters, if there is one of this name."""
    data = memoryview(read_bytes(path))
    parser = _Parser("<" if bytes(data[126:_HEADER_BYTES]) == b"IM" else ">")
    with reading("MATLAB"):
        texts = (parser.string(element, name) for element in parser.elements(data[_HEADER_BYTES:]))
        return next(filter(None, texts), None)


class _Parser:
    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._budget = Budget()
        self._unpacked_bytes = 0

    def elements(self, data: memoryview) -> Iterator[_Element]:
        """Yield the type and content of each element in a run of them."""
        offset = 0
        while offset < len(data):
            if offset + 8 > len(data):
                raise ValueError("it ends inside a tag")
            kind, size = struct.unpack_from(f"{self._order}II", data, offset)
            if kind >> 16:  # Up to four bytes share their tag's eight.
                yield kind & 0xFFFF, data[offset + 4 : offset + 8][: kind >> 16]
                offset += 8
                continue
            if offset + 8 + size > len(data):
                raise ValueError(f"an element needs {size:,} bytes, which are not there")
            yield kind, data[offset + 8 : offset + 8 + size]
            offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def top_level(self, element: _Element) -> tuple[str, Node]:
        """Return a variable's name and content. A compressed array is unpacked only when read."""
        if element[0] != _COMPRESSED:
            return self._matrix(element, 0)
        head = memoryview(zlib.decompressobj().decompress(element[1], _PEEK_BYTES))
        _, size = struct.unpack_from(f"{self._order}II", head)
        flags, shape, name = self._header(self.elements(head[8:]))
        if flags & 0xFF in (_CELL, _STRUCT):
            return self._matrix(self._unpack(element[1], size), 0)

        def content() -> list[_Element]:
            return list(self.elements(self._unpack(element[1], size)[1]))[3:]

        return name, self._numeric(flags, shape, content)

    def string(self, element: _Element, name: str) -> str | None:
        """Return a variable's ASCII text, in whatever width it is stored, if it has this name."""
        if element[0] == _COMPRESSED:
            head = zlib.decompressobj().decompress(element[1], _PEEK_BYTES)
            if name.encode() not in head:
                return None
            element = self._unpack(element[1], struct.unpack_from(f"{self._order}II", head)[1])
        parts = [content for _, content in islice(self.elements(element[1]), 4)]
        if len(parts) < 4 or parts[2] != name.encode():
            return None
        return bytes(parts[3]).replace(b"\0", b"").decode("ascii")

    def _unpack(self, packed: memoryview, size: int) -> _Element:
        self._unpacked_bytes += size
        if self._unpacked_bytes > MAX_FILE_BYTES + _PEEK_BYTES:
            raise InputError(f"unpacks to over {MAX_FILE_BYTES:,} bytes; save a part of it")
        stream = zlib.decompressobj()
        data = stream.decompress(packed, size + 16)
        if not stream.eof:
            raise ValueError("a compressed variable does not end where it should")
        return next(self.elements(memoryview(data)))

    def _header(self, parts: Iterator[_Element]) -> tuple[int, tuple[int, ...], str]:
        (flags,) = struct.unpack_from(f"{self._order}I", next(parts)[1])
        if flags & 0xFF not in (_CELL, _STRUCT, *_NUMERIC):
            return flags, (), ""
        shape = tuple(np.frombuffer(next(parts)[1], f"{self._order}i4").tolist())
        if not 1 <= len(shape) <= 32 or min(shape) < 0:
            raise ValueError("an array has an impossible shape")
        return flags, shape, bytes(next(parts)[1]).decode(errors="replace")

    def _matrix(self, element: _Element, depth: int) -> tuple[str, Node]:
        kind, data = element
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} stands where an array should")
        if not data:
            return "", replace(Variable.of(np.zeros((0, 0))), from_matlab=True)
        parts = self.elements(data)
        flags, shape, name = self._header(parts)
        if flags & 0xFF not in (_CELL, _STRUCT):
            content = list(parts)
            return name, self._numeric(flags, shape, lambda: content)
        fields = self._field_names(parts) if flags & 0xFF == _STRUCT else [""]
        count = math.prod(shape) * len(fields)
        self._budget.spend(count, depth)
        items = [self._matrix(next(parts), depth + 1)[1] for _ in range(count)]
        if flags & 0xFF == _CELL:
            return name, Cells(items, shape)
        structs: list[Node] = [
            dict(zip(fields, items[start : start + len(fields)], strict=True))
            for start in range(0, count, len(fields) or 1)
        ]
        return name, structs[0] if len(structs) == 1 else Cells(structs, shape, "()")

    def _field_names(self, parts: Iterator[_Element]) -> list[str]:
        (length,) = struct.unpack(f"{self._order}I", next(parts)[1])
        names = bytes(next(parts)[1])
        return [
            names[start : start + length].partition(b"\0")[0].decode(errors="replace")
            for start in range(0, len(names), length or 1)
        ]

    def _numeric(
        self, flags: int, shape: tuple[int, ...], content: Callable[[], list[_Element]]
    ) -> Variable | None:
        if flags & 0xFF not in _NUMERIC or flags & _LOGICAL_FLAG:
            return None
        is_complex = bool(flags & _COMPLEX_FLAG)

        def read() -> NDArray[Any]:
            check_declared_size("", shape)
            with reading("MATLAB"):
                parts = [
                    np.frombuffer(data, self._order + _STORAGE[kind]).reshape(shape, order="F")
                    for kind, data in content()
                ]
                if len(parts) != 1 + is_complex:
                    raise ValueError("an array's parts do not match its flags")
            return as_complex(*parts) if is_complex else parts[0]

        return Variable("", shape, is_complex, read, from_matlab=True)
