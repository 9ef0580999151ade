"""Multicast beams and sector codebooks for phased arrays.

The names in `__all__` are the public API. The subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hwcast.model.errors import DeviceError, HwcastError, HwcastWarning, InputError
from hwcast.model.support.version import VERSION as __version__

if TYPE_CHECKING:
    from hwcast.devices.links.shell import Login
    from hwcast.formats.codebooks.codebook_files import load_codebook
    from hwcast.formats.documents.profile_toml import load_profile
    from hwcast.model.codebook import Codebook
    from hwcast.model.csi import Csi
    from hwcast.model.profile import Profile
    from hwcast.plots import plot
    from hwcast.workflows.arrays import load_array
    from hwcast.workflows.calibrating.calibrate import calibrate
    from hwcast.workflows.designing.coverage import cover
    from hwcast.workflows.designing.design import design
    from hwcast.workflows.evaluating.bound import bound
    from hwcast.workflows.evaluating.evaluate import evaluate
    from hwcast.workflows.export import export
    from hwcast.workflows.inputs import load_csi, save_csi
    from hwcast.workflows.looping.loop import loop
    from hwcast.workflows.looping.measure import measure
    from hwcast.workflows.looping.push import pull, push, restore
    from hwcast.workflows.simulate import simulate
    from hwcast.workflows.studies.request import study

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
    "bound",
    "calibrate",
    "cover",
    "design",
    "evaluate",
    "export",
    "load_array",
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
    "study",
]

# Loaded on first use, so that each command imports only what it needs.
_HOMES = {
    "Codebook": "model.codebook",
    "Csi": "model.csi",
    "Login": "devices.links.shell",
    "Profile": "model.profile",
    "bound": "workflows.evaluating.bound",
    "calibrate": "workflows.calibrating.calibrate",
    "cover": "workflows.designing.coverage",
    "design": "workflows.designing.design",
    "evaluate": "workflows.evaluating.evaluate",
    "export": "workflows.export",
    "load_array": "workflows.arrays",
    "load_codebook": "formats.codebooks.codebook_files",
    "load_csi": "workflows.inputs",
    "load_profile": "formats.documents.profile_toml",
    "loop": "workflows.looping.loop",
    "measure": "workflows.looping.measure",
    "plot": "plots",
    "pull": "workflows.looping.push",
    "push": "workflows.looping.push",
    "restore": "workflows.looping.push",
    "save_csi": "workflows.inputs",
    "simulate": "workflows.simulate",
    "study": "workflows.studies.request",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hwcast' has no attribute {name!r}")
    found = getattr(import_module(f"hwcast.{_HOMES[name]}"), name)
    return found if isinstance(found, type) else import_module("hwcast.keywords").guarded(found)


def __dir__() -> list[str]:
    return sorted(__all__)
