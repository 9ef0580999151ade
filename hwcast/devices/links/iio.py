"""A connection to iiod through libiio, made again after any trouble."""

import errno
import re
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.registry import import_extra
from hwcast.devices.url import Url
from hwcast.model.errors import DeviceError, InputError

_LOST = {errno.EPIPE, errno.ETIMEDOUT, errno.ECONNRESET, errno.ECONNREFUSED, errno.EHOSTUNREACH}
_Names: TypeAlias = tuple[str, str, str]
"""A device's label, name and ID."""


class Attribute(NamedTuple):
    """Of a device, named by label, name or ID, or else of one of its channels."""

    device: str
    name: str
    channel: str | None = None
    is_output: bool = False

    def __str__(self) -> str:
        return " ".join(filter(None, (self.device, self.channel, self.name)))


class IioLink:
    """Connects at once, and again at the first call after a failure."""

    def __init__(self, url: Url[Any], timeout_s: float) -> None:
        self.name, self._timeout_s = str(url), timeout_s
        assert url.host, "libiio scans the network if it is given no host"
        host = f"[{url.host}]" if ":" in url.host and url.port else url.host
        self._uri = f"ip:{host}:{url.port}" if url.port else f"ip:{host}"
        try:
            self.library = import_extra("iio", "pylibiio==0.25", f"{url.scheme}://")
        except (OSError, AttributeError, TypeError) as error:
            raise InputError(
                f"{url.scheme}:// cannot load libiio ({error}). It needs libiio 0.x, such as "
                "Debian's libiio0 or conda-forge's libiio-c, and: pip install pylibiio==0.25"
            ) from None
        self._devices: dict[_Names, Any] | None = None
        self._attributes: dict[Attribute, Any] = {}
        self.simulated = False
        self._connect()

    def device(self, name: str) -> Any:
        """Return libiio's device with this label, name or ID, in any case."""
        devices = self._connect()
        found = [names for names in devices if name.lower() in map(str.lower, names)]
        if len(found) > 1:
            labels = ", ".join(names[0] if names[0] != names[1] else names[2] for names in found)
            raise DeviceError(f"{self.name} has {len(found)} devices {name}; name one of {labels}")
        if not found:
            labels = ", ".join(sorted({names[0] for names in devices}))
            raise DeviceError(f"{self.name} has no device {name}, only {labels}")
        return devices[found[0]]

    def has(self, attribute: Attribute) -> bool:
        if attribute not in self._attributes:
            owner = self.device(attribute.device)
            if attribute.channel is not None:
                owner = owner.find_channel(attribute.channel, attribute.is_output)
            self._attributes[attribute] = owner and owner.attrs.get(attribute.name)
        return self._attributes[attribute] is not None

    def read(self, attribute: Attribute) -> str:
        with self.doing(f"reading {attribute}"):
            return str(self._find(attribute).value).strip()

    def number(self, attribute: Attribute) -> float:
        """Read a number, which may be followed by dB."""
        text = self.read(attribute)
        if not (match := re.fullmatch(r"(-?\d+(\.\d*)?)( dB)?", text)):
            raise DeviceError(f"{self.name}: {attribute} reads {text!r:.60}, not a number")
        return float(match[1])

    def write(self, attribute: Attribute, value: object) -> None:
        with self.doing(f"writing {value} to {attribute}"):
            self._find(attribute).value = str(value)

    @contextmanager
    def doing(self, action: str) -> Iterator[None]:
        """Name libiio's failures, and drop a connection whose answers may now be out of step."""
        start_s = time.monotonic()
        try:
            yield
        except BaseException as error:
            # Left to the garbage collector, a buffer could be freed after its context, and crash.
            traceback.clear_frames(error.__traceback__)
            if not isinstance(error, OSError | UnicodeError):
                raise
            self.close()
            kind = LinkLostError if getattr(error, "errno", None) in _LOST else DeviceError
            cause = getattr(error, "strerror", None) or error
            if kind is LinkLostError and time.monotonic() - start_s > 0.9 * self._timeout_s:
                cause = f"it timed out after {self._timeout_s:g} s"  # libiio says "Broken pipe".
            raise kind(f"{self.name}: {action} failed: {cause}") from None

    def close(self) -> None:
        """libiio disconnects when the last of its objects goes."""
        self._devices, self._attributes = None, {}

    def _find(self, attribute: Attribute) -> Any:
        if not self.has(attribute):
            raise DeviceError(f"{self.name} has no attribute {attribute}")
        return self._attributes[attribute]

    def _connect(self) -> dict[_Names, Any]:
        if self._devices is None:
            try:
                context = self.library.Context(self._uri)
                context.set_timeout(max(1, round(1000 * self._timeout_s)))
                self._devices = {_names(device): device for device in context.devices}
            except (OSError, UnicodeError) as error:
                raise LinkLostError(
                    f"{self.name}: no iiod answers there ({error}); check the host and port"
                ) from None
            self.simulated = "hwcast_simulated" in context.attrs
        return self._devices


def _names(device: Any) -> _Names:
    """An older iiod has the label as an attribute."""
    label = device.attrs["label"].value if "label" in device.attrs else device.label
    return label or device.name or device.id, device.name or device.id, device.id
