"""As much of iiod's text protocol as libiio 0.x needs for attributes and for receiving."""

import errno
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias
from xml.sax.saxutils import quoteattr

from hwcast.sim.bench.servers.endpoint import MAX_REQUEST, Endpoint, Link

Place: TypeAlias = tuple[str, ...]
"""Where an attribute is: () for the device, or a channel such as ("OUTPUT", "voltage0")."""

_PROLOGUE = (
    '<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context ['
    "<!ELEMENT context ANY><!ELEMENT context-attribute ANY><!ELEMENT device ANY>"
    "<!ELEMENT channel ANY><!ELEMENT scan-element ANY><!ELEMENT attribute ANY>"
    "<!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>"
    "<!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>"
    "<!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED label CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>"
    "<!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>"
    "<!ATTLIST attribute name CDATA #IMPLIED>]>"
    '<context name="network" description="hwcast">'
    '<context-attribute name="hwcast_simulated" value="1"/>'
)


@dataclass
class IioDevice:
    """A device's attributes. Its methods raise `ValueError` or `LookupError` to refuse.

    Attributes
    ----------
    streams
        Whether its channels carry 12-bit samples.
    written
        The names of the attributes that clients have written.
    """

    name: str
    attributes: dict[Place, dict[str, str]]
    label: str | None = None
    streams: bool = False
    written: set[str] = field(default_factory=set)

    def read(self, place: Place, name: str) -> str:
        return self.attributes[place][name]

    def write(self, place: Place, name: str, value: str) -> None:
        self.read(place, name)
        self.attributes[place][name] = value
        self.written.add(name)

    def stream(self, command: str, arguments: list[str]) -> bytes:
        """Answer SET, OPEN, READBUF or CLOSE."""
        raise ValueError

    def xml(self, identifier: str) -> str:
        label = "" if self.label is None else f" label={quoteattr(self.label)}"
        text = f'<device id="{identifier}" name="{self.name}"{label}>'
        for index, (place, names) in enumerate(self.attributes.items()):
            inner = "".join(f'<attribute name="{name}"/>' for name in names)
            if place and self.streams:
                inner = f'<scan-element index="{index}" format="le:S12/16&gt;&gt;0"/>{inner}'
            if place:
                inner = f'<channel id="{place[1]}" type="{place[0].lower()}">{inner}</channel>'
            text += inner
        return f"{text}</device>"


def serve_devices(endpoint: Endpoint, devices: list[IioDevice]) -> str:
    """Serve these devices, and return HOST:PORT."""
    by_id = {f"iio:device{index}": device for index, device in enumerate(devices)}
    return endpoint.listen(partial(_converse, by_id))


def _converse(devices: dict[str, IioDevice], link: Link) -> None:
    while True:
        words = link.line().split()
        if words == ["EXIT"]:
            return
        if words[:1] == ["WRITE"] and words[-1].isdecimal() and int(words[-1]) <= MAX_REQUEST:
            data = link.read(int(words[-1]))
            link.respond(partial(_answer, devices, words, data), partial(_number, -errno.EINVAL))
        elif words:
            link.respond(partial(_answer, devices, words, b""))


def _answer(devices: dict[str, IioDevice], words: list[str], data: bytes) -> bytes:
    try:
        match words:
            case ["VERSION"]:
                return b"0.24.0000000\n"
            case ["TIMEOUT", _]:
                return _number(0)
            case ["PRINT"]:
                inner = "".join(device.xml(identifier) for identifier, device in devices.items())
                return _text(f"{_PROLOGUE}{inner}</context>")
            case ["READ", device, *place, name]:
                return _text(devices[device].read(tuple(place), name) + "\0")
            case ["WRITE", device, *place, name, _]:
                devices[device].write(tuple(place), name, data.decode().strip("\0\n"))
                return _number(len(data))
            case ["SET" | "OPEN" | "READBUF" | "CLOSE" as command, device, *arguments]:
                return devices[device].stream(command, arguments)
    except LookupError:
        return _number(-errno.ENOENT)
    except (ValueError, OverflowError):
        pass
    return _number(-errno.EINVAL)


def _number(value: int) -> bytes:
    return b"%d\n" % value


def _text(text: str) -> bytes:
    return _number(len(text.encode())) + text.encode() + b"\n"
