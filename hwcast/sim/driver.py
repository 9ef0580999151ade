"""`sim://` as a device: a simulated router for a router's profile, and a panel for any other."""

from collections.abc import Sequence
from typing import Any

from hwcast.devices.contracts import Check, Context, Device
from hwcast.devices.wil6210 import device as router
from hwcast.formats.talon.talon_sectors import MAKES
from hwcast.sim.bench import driver as panel
from hwcast.sim.bench.driver import open_stations

__all__ = ["diagnose", "open_device", "open_stations"]


def open_device(url: str, context: Context) -> Device:
    if not _is_router(url, context):
        return panel.open_device(url, context)
    connections: Any = context  # Only the simulator's own connections have a world.
    return router.RouterDevice(
        url, context, lambda: [f"sim://{host.name}" for host in connections.world.stations]
    )


def diagnose(url: str, context: Context) -> Sequence[Check] | None:
    return router.diagnose(url, context) if _is_router(url, context) else None


def _is_router(url: str, context: Context) -> bool:
    if any(item.startswith("profile=") for item in url.partition("?")[2].split("&")):
        return False
    return context.profile is None or context.profile.device in MAKES
