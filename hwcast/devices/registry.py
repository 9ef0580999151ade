"""The drivers by URL scheme. `contracts.py` says what a driver is.

Another package adds one with an entry point in the group `hwcast.devices`, named by the scheme,
whose value is the driver's module.
"""

import re
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any

from hwcast.model.errors import InputError

ENTRY_POINT_GROUP = "hwcast.devices"
DRIVERS = {
    "adar1000": "hwcast.devices.arrays.adar1000",
    "bbox": "hwcast.devices.arrays.bbox",
    "exec": "hwcast.devices.program",
    "modem": "hwcast.devices.stations.modem",
    "pluto": "hwcast.devices.stations.pluto",
    "scpi": "hwcast.devices.stations.scpi.station",
    "serial": "hwcast.devices.wil6210.device",
    "sim": "hwcast.sim.driver",
    "sivers": "hwcast.devices.arrays.sivers",
    "ssh": "hwcast.devices.wil6210.device",
    "visa": "hwcast.devices.stations.scpi.station",
}


def scheme_of(url: str) -> str:
    """Return the lower-case scheme of a URL, or "" if it has none."""
    match = re.match(r"\s*([A-Za-z][A-Za-z0-9+.-]*):", url)
    return match[1].lower() if match else ""


def driver(url: str) -> Any:
    """Import the driver for a URL. No message repeats the URL, in case it holds a password."""
    scheme = scheme_of(url)
    if scheme in DRIVERS:
        return import_module(DRIVERS[scheme])
    added = entry_points(group=ENTRY_POINT_GROUP)
    if scheme not in added.names:
        known = ", ".join(f"{name}:" for name in sorted({*DRIVERS, *added.names}))
        raise InputError(
            f"a device is named by a URL, such as ssh://root@HOST or sim://; it begins with {known}"
        )
    try:
        return added[scheme].load()
    except Exception as error:
        raise InputError(f"the driver for {scheme}: URLs cannot be loaded: {error}") from error


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import a library that only one make needs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module} ({error}): pip install {package}") from None
