"""Netlink attributes: a little-endian length and type, a value, and padding to four bytes."""

import struct

from hwcast.model.errors import InputError

_HEADER = struct.Struct("<HH")
_TYPE_MASK = 0x3FFF  # The top two bits flag nesting and byte order.


def encode(attributes: dict[int, bytes]) -> bytes:
    """Join values, keyed by attribute type, in the order given."""
    return b"".join(
        _HEADER.pack(_HEADER.size + len(value), kind) + value + bytes(-len(value) % 4)
        for kind, value in attributes.items()
    )


def decode(data: bytes) -> dict[int, bytes]:
    """Split one level of attributes. Of a repeated type the last wins, as in the kernel."""
    attributes, offset = {}, 0
    while offset < len(data):
        if offset + _HEADER.size > len(data):
            raise InputError("a netlink attribute's header is cut short")
        length, kind = _HEADER.unpack_from(data, offset)
        if length < _HEADER.size or offset + length > len(data):
            raise InputError(f"netlink attribute {kind & _TYPE_MASK} has a wrong length, {length}")
        attributes[kind & _TYPE_MASK] = data[offset + _HEADER.size : offset + length]
        offset += length + -length % 4
    return attributes


def number(attributes: dict[int, bytes], kind: int, size: int) -> int:
    """Return a required unsigned attribute of `size` bytes."""
    if len(attributes.get(kind, b"")) != size:
        raise InputError(f"netlink attribute {kind} is missing or is not {size} bytes long")
    return int.from_bytes(attributes[kind], "little")
