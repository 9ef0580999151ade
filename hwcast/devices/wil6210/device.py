"""A wil6210 router as a device of the loop, reached by `ssh://`, `serial://` or `sim://`."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from hwcast.devices.contracts import Context
from hwcast.devices.registry import driver, scheme_of
from hwcast.devices.tables import SectorDevice
from hwcast.devices.wil6210 import makes
from hwcast.devices.wil6210.audience import Audience
from hwcast.devices.wil6210.changes.transaction import Transaction
from hwcast.devices.wil6210.checks import diagnose
from hwcast.devices.wil6210.router import Router
from hwcast.devices.wil6210.station import Station
from hwcast.devices.wil6210.sweep_list import swept_sectors
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.errors import DeviceError, InputError, log
from hwcast.model.profile import Profile
from hwcast.model.registers import ELEMENTS, PHASE_LEVELS, SectorRegisters

__all__ = ["RouterDevice", "diagnose", "open_device"]

NEEDS_STATIONS = True


def open_device(url: str, context: Context) -> "RouterDevice":
    return RouterDevice(url, context)


class RouterDevice(SectorDevice[SectorRegisters]):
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
        self._make = makes.make_of(self.router) or talon_sectors.DEVICE

    def default_profile(self) -> str:
        return talon_sectors.MAKES[self._make].profile

    def prepare(self, profile: Profile) -> None:
        shape = (profile.antennas, profile.rf_chains, profile.phase_levels)
        if profile.device not in talon_sectors.MAKES or shape != (ELEMENTS, 1, PHASE_LEVELS):
            raise InputError(
                f"{self.name} is {makes.describe(self.router)}, and profile {profile.name} "
                f"({profile.summary}) is other hardware; use --profile {self.default_profile()}"
            )
        self._make = profile.device
        makes.check_make(self.router, self._make)
        self.has_array_prior = self._make == talon_sectors.DEVICE
        if not self.has_array_prior:
            log.info(
                "The order of this router's elements is unknown, so no array model is used. "
                "Patterns and steered beams drawn from the profile do not apply to its results."
            )

    def listeners(
        self, urls: Sequence[str], wait_s: int, reassociate: bool | Callable[[str], bool]
    ) -> Audience:
        if any(scheme_of(url) != "sim" and hasattr(driver(url), "open_stations") for url in urls):
            raise self.cannot_hold()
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

    def swept(self) -> list[int]:
        return swept_sectors(self.router)

    def encode(self, codebook: Codebook) -> dict[int, SectorRegisters]:
        return talon_sectors.to_registers(codebook, self._make)

    def decode(self, sectors: Mapping[int, SectorRegisters]) -> Codebook:
        return talon_sectors.from_registers(sectors, load_profile(self.default_profile()))

    def reconnect(self) -> None:
        self.router = self._reopen(self.router)
        if self._audience is not None:
            self._audience.access_point = self.router

    def _open(self, url: str) -> Router:
        shell = self._context.shell(url)
        return Router(shell, self._context.journal_folder(shell))

    def _reopen(self, old: Router) -> Router:
        old.shell = self._context.reopen(old.shell)  # So that a further attempt closes it too.
        new = Router(old.shell, old.journal_folder)
        if new.identity.mac != old.identity.mac:
            raise DeviceError(
                f"{old.url}: is now router {new.identity.mac}, and was {old.identity.mac}"
            )
        return new
