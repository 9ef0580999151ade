"""Leaving one beam of a codebook on a device that holds one at a time."""

from hwcast.devices.contracts import Device
from hwcast.devices.links.shell import Login
from hwcast.model.codebook import Codebook
from hwcast.model.errors import InputError, warn
from hwcast.model.sector import Sector
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.rigs.logbook import Logbook
from hwcast.workflows.looping.rigs.rig import Rig, RigSettings


def chosen_sector(book: Codebook, select: bool | int) -> Sector:
    """Return the sector whose ID is `select`, or else the only one."""
    ids = ", ".join(str(sector.id) for sector in book.sectors)
    found = [s for s in book.sectors if isinstance(select, bool) or s.id == select]
    if not found:
        raise InputError(f"the codebook has no sector {select}; it has {ids}")
    if len(found) > 1:
        raise InputError(
            f"this array holds one beam, and the codebook has {len(found)} ({ids}); name it with "
            "--select-sector ID"
        )
    return found[0]


def hold(book: Codebook, sector: Sector, url: str, dry_run: bool, login: Login | None) -> Device:
    """Apply the sector's beam, or after a failure the earlier one. Return the device, closed."""
    with Connections(login) as connections:
        device = connections.device(url, book.profile)
        if book.simulated and not device.simulated:
            warn(
                f"This codebook comes from simulated channels, and {device.name} is a real array. "
                "Its beam will not point at your stations; design on measured CSI for that."
            )
        if not dry_run:
            rig = Rig(connections, device, (), RigSettings(), Logbook())
            with rig.holding():
                rig.apply(sector.beam(book.profile))
                rig.keep()
        return device
