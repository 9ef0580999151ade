"""Starting an array's server and its meters' in front of one panel."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.schema import suggest
from hwcast.model.support.types import PathLike
from hwcast.sim.bench.panel import SimulatedPanel
from hwcast.sim.bench.servers.endpoint import Endpoint
from hwcast.sim.bench.servers.registry import ARRAYS, METERS

ARRAY = "array"
_BENCH = {"noise_db": 0.1, "step_db": 0.0, "noise_dbm": -60.0}


@dataclass(frozen=True)
class ServedRig:
    """The URLs of a rig that is being served.

    Attributes
    ----------
    profile
        As `--profile` takes it.
    endpoints
        By name: "array", "sta1" and so on.
    """

    panel: SimulatedPanel
    profile: str
    device: str
    stations: list[str]
    endpoints: dict[str, Endpoint]

    @property
    def environment(self) -> dict[str, str]:
        """The variables that a client needs."""
        return {k: v for each in self.endpoints.values() for k, v in each.environment.items()}

    def switch(self, source: str) -> None:
        """For a receive array: have every meter hear this one of the panel's stations."""
        if source not in self.panel.names:
            raise InputError(f"there is no source {source!r}; {suggest(source, self.panel.names)}")
        for endpoint in self.endpoints.values():
            endpoint.station = self.panel.names.index(source)

    def inject(self, faults: str) -> None:
        """Add comma-separated faults, each [NAME:]KIND[@STEP][xCOUNT]. Steps count from now."""
        for text in faults.split(","):
            name, _, fault = text.strip().rpartition(":")
            if name and name not in self.endpoints:
                raise InputError(f"the rig has no {name!r}; {suggest(name, self.endpoints)}")
            self.endpoints[name or ARRAY].faults.inject(fault)


@contextmanager
def serve_rig(
    array: str, meters: Sequence[str] = (), profile: PathLike | Profile | None = None, **panel: Any
) -> Iterator[ServedRig]:
    """Serve an array and a meter for each station until the block ends.

    `panel` holds `PanelSettings`. With more stations than `meters`, those are taken in turn.
    """
    if array not in ARRAYS:
        raise InputError(f"there is no rig {array!r}; {suggest(array, ARRAYS)}")
    kind = ARRAYS[array]
    count, meters = len(meters) or len(kind.meters), meters or kind.meters
    if unknown := [meter for meter in meters if meter not in METERS]:
        raise InputError(f"there is no meter {unknown[0]!r}; {suggest(unknown[0], METERS)}")
    settings = _BENCH | {"stations": count}
    for module in (kind.module, *(METERS[meter] for meter in meters)):
        settings |= getattr(_server(module), "PANEL", {})
    profile = profile or kind.profile
    simulated = SimulatedPanel(load_profile(profile), **settings | panel)

    lock = threading.Lock()
    with ExitStack() as stack:
        endpoints = {ARRAY: Endpoint(array, simulated, lock, stack)}
        device = _server(kind.module).serve(endpoints[ARRAY])
        stations = []
        for index, name in enumerate(simulated.names):
            meter = meters[index % len(meters)]
            endpoints[name] = Endpoint(meter, simulated, lock, stack, index)
            stations.append(_server(METERS[meter]).serve(endpoints[name]))
        named = profile.name if isinstance(profile, Profile) else str(profile)
        yield ServedRig(simulated, named, device, stations, endpoints)


def _server(module: str) -> ModuleType:
    return import_module(module, __package__)
