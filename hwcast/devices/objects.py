"""A user's own Python objects as a device and as stations. They stay the user's to close."""

from collections.abc import Callable
from typing import Any, Protocol

from hwcast.devices.contracts import Device, Reading, Setting, Station
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile


class Panel(Protocol):
    """Any object with `apply`. It may also have `put_back()`, `profile` and `simulated`."""

    def apply(self, beam: Any, /) -> object: ...


class ObjectDevice(Device):
    has_timeouts = False

    def __init__(self, panel: Panel) -> None:
        if isinstance(panel, type) or not callable(getattr(panel, "apply", None)):
            raise InputError(
                f"a device is a URL, or an object with an apply(beam) method, not {panel!r:.60}"
            )
        self._panel: Any = panel
        self.name = type(panel).__name__
        self.simulated = getattr(panel, "simulated", False) is True

    def apply(self, beam: Setting) -> None:
        self._panel.apply(beam)

    def default_profile(self) -> Profile | str | None:
        profile = getattr(self._panel, "profile", None)
        return profile if isinstance(profile, Profile | str) else None

    def put_back(self) -> bool:
        if not hasattr(self._panel, "put_back"):
            return False
        self._panel.put_back()
        return True


class FunctionStation(Station):
    has_timeouts = False

    def __init__(self, name: str, function: Callable[[], Reading]) -> None:
        if not callable(function):
            raise InputError(
                f"station {name} must be a URL or a function that returns a reading, not "
                f"{function!r:.60}"
            )
        self.name, self._function = name, function

    def read(self) -> Reading:
        return self._function()
