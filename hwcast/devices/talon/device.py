"""The Talon AD7200 as a device of the loop, reached by `ssh://`, `serial://` or `sim://`."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from hwcast.devices.contracts import Context
from hwcast.devices.tables import SectorDevice
from hwcast.devices.talon.audience import Audience
from hwcast.devices.talon.checks import diagnose
from hwcast.devices.talon.driver import Talon
from hwcast.devices.talon.station import Station
from hwcast.devices.talon.transaction import Transaction
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import DeviceError, InputError
from hwcast.model.profile import Profile
from hwcast.model.registers import ELEMENTS, PHASE_LEVELS, SectorRegisters

__all__ = ["TalonDevice", "diagnose", "open_device"]

NEEDS_STATIONS = True


def open_device(url: str, context: Context) -> "TalonDevice":
    return TalonDevice(url, context)


class TalonDevice(SectorDevice[SectorRegisters]):
    """An access point. `own_stations` gives the URLs to use if the user names none."""

    def __init__(
        self, url: str, context: Context, own_stations: Callable[[], Sequence[str]] = tuple
    ) -> None:
        self._context, self._own_stations = context, own_stations
        self._audience: Audience | None = None
        self.router = self._open(url)
        self.name = str(self.router.url)
        self.address = self.router.identity.mac
        self.simulated = self.router.identity.simulated

    def default_profile(self) -> str:
        return "talon"

    def prepare(self, profile: Profile) -> None:
        shape = (profile.device, profile.antennas, profile.rf_chains, profile.phase_levels)
        if shape != (talon_sectors.DEVICE, ELEMENTS, 1, PHASE_LEVELS):
            raise InputError(
                f"{self.name} is a Talon, and profile {profile.name} ({profile.summary}) is other "
                "hardware; use --profile talon"
            )

    def listeners(
        self, urls: Sequence[str], wait_s: int, reassociate: bool | Callable[[str], bool]
    ) -> Audience:
        stations = [Station(self._open(url)) for url in urls or self._own_stations()]
        known = {self.address: self.router.url}
        for station in stations:
            if station.mac in known:
                raise InputError(
                    f"{station.url} and {known[station.mac]} are the same router ({station.mac}); "
                    "--device is the access point, and each --station another router"
                )
            known[station.mac] = station.url
        self._audience = Audience(self.router, stations, wait_s, reassociate, self._reopen)
        return self._audience

    def change(self, *, break_lock: bool = False) -> Transaction:
        return Transaction(self.router, break_lock=break_lock)

    def read_sectors(self, sector_ids: Iterable[int]) -> dict[int, SectorRegisters]:
        return self.router.read_sectors(sector_ids)

    def selected(self) -> dict[str, int]:
        return self.router.read_selected(self.router.stations())

    def encode(self, codebook: Codebook) -> dict[int, SectorRegisters]:
        return talon_sectors.to_registers(codebook)

    def decode(self, sectors: Mapping[int, SectorRegisters]) -> Codebook:
        return talon_sectors.from_registers(sectors, load_profile("talon"))

    def reconnect(self) -> None:
        self.router = self._reopen(self.router)
        if self._audience is not None:
            self._audience.access_point = self.router

    def _open(self, url: str) -> Talon:
        shell = self._context.shell(url)
        return Talon(shell, self._context.journal_folder(shell))

    def _reopen(self, old: Talon) -> Talon:
        old.shell = self._context.reopen(old.shell)  # So that a further attempt closes it too.
        new = Talon(old.shell, old.journal_folder)
        if new.identity.mac != old.identity.mac:
            raise DeviceError(
                f"{old.url}: is now router {new.identity.mac}, and was {old.identity.mac}"
            )
        return new
