"""Multicast beams and sector codebooks for phased arrays.

The names in `__all__` are the public API. The subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hwcast.model.errors import DeviceError, HwcastError, HwcastWarning, InputError
from hwcast.model.version import VERSION as __version__

if TYPE_CHECKING:
    from hwcast.cli.plots import plot
    from hwcast.devices.links.shell import Login
    from hwcast.formats.codebooks.codebook_files import load_codebook
    from hwcast.formats.documents.profile_toml import load_profile
    from hwcast.model.codebook import Codebook
    from hwcast.model.csi import Csi
    from hwcast.model.profile import Profile
    from hwcast.workflows.coverage import cover
    from hwcast.workflows.design import design
    from hwcast.workflows.evaluate import evaluate
    from hwcast.workflows.export import export
    from hwcast.workflows.inputs import load_csi, save_csi
    from hwcast.workflows.loop import loop
    from hwcast.workflows.measure import measure
    from hwcast.workflows.push import pull, push, restore
    from hwcast.workflows.simulate import simulate

__all__ = [
    "Codebook",
    "Csi",
    "DeviceError",
    "HwcastError",
    "HwcastWarning",
    "InputError",
    "Login",
    "Profile",
    "__version__",
    "cover",
    "design",
    "evaluate",
    "export",
    "load_codebook",
    "load_csi",
    "load_profile",
    "loop",
    "measure",
    "plot",
    "pull",
    "push",
    "restore",
    "save_csi",
    "simulate",
]

# Loaded on first use, so that each command imports only what it needs.
_HOMES = {
    "Codebook": "model.codebook",
    "Csi": "model.csi",
    "Login": "devices.links.shell",
    "Profile": "model.profile",
    "cover": "workflows.coverage",
    "design": "workflows.design",
    "evaluate": "workflows.evaluate",
    "export": "workflows.export",
    "load_codebook": "formats.codebooks.codebook_files",
    "load_csi": "workflows.inputs",
    "load_profile": "formats.documents.profile_toml",
    "loop": "workflows.loop",
    "measure": "workflows.measure",
    "plot": "cli.plots",
    "pull": "workflows.push",
    "push": "workflows.push",
    "restore": "workflows.push",
    "save_csi": "workflows.inputs",
    "simulate": "workflows.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hwcast' has no attribute {name!r}")
    return getattr(import_module(f"hwcast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
