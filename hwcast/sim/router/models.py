"""The routers that can be simulated."""

from dataclasses import dataclass

from hwcast.formats.talon.talon_sectors import MAKES, SECTORS
from hwcast.formats.talon.talon_vendor import USUAL_INTERFACE
from hwcast.model.errors import InputError


@dataclass(frozen=True)
class Model:
    """A make, and the system on it. `swept` are the sector IDs that its firmware sends."""

    make: str
    image: str
    board_name: str
    interface: str
    swept: tuple[int, ...]

    @property
    def profile(self) -> str:
        return MAKES[self.make].profile


_TALON_SWEEP = (*range(31), *range(59, 64))
TALON = Model("talon", "research", "ad7200", USUAL_INTERFACE, _TALON_SWEEP)
MODELS = (
    TALON,
    Model("talon", "openwrt", "tplink,ad7200", "phy2-ap0", _TALON_SWEEP),
    Model("mikrotik", "research", "mikrotik,lhgg-60ad", "wlan0", tuple(range(SECTORS))),
    Model("mikrotik", "openwrt", "mikrotik,lhgg-60ad", "phy2-ap0", tuple(range(SECTORS))),
)


def find(make: str | None = None, image: str | None = None) -> Model:
    """Return a model, by default a Talon on the research image."""
    wanted = (make or TALON.make, image or TALON.image)
    for model in MODELS:
        if (model.make, model.image) == wanted:
            return model
    raise InputError(f"the simulator has no {wanted[0]!r} on the image {wanted[1]!r}")
