"""The contracts for a device that sweeps a table of sectors, and stations that hear whole sweeps.

An entry of the table is the make's own value, which the loop only stores and compares.
"""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Generic, Protocol, TypeVar

from hwcast.devices.contracts import Device, Setting
from hwcast.model.codebook import Codebook
from hwcast.model.errors import DeviceError, InputError
from hwcast.sounding.readings import Sweep

EXCLUSIVE_WARNING = (
    "With --exclusive every swept sector holds the one beam. Stations outside it may drop, and be "
    "unable to join. The shell must not depend on the 60 GHz link: use a cable or the console."
)

Entry = TypeVar("Entry")
Held = TypeVar("Held", covariant=True)


class SilenceError(DeviceError):
    """No station hears the device sweep, which may pass."""


class Saved(Protocol[Held]):
    @property
    def sectors(self) -> Mapping[int, Held]: ...


class Change(Protocol[Entry]):
    """Sole use of a table. Leaving its block without `commit` undoes every change."""

    @property
    def saved(self) -> Saved[Entry]:
        """What the sectors that it has changed held before."""

    @property
    def locks(self) -> Mapping[str, int]:
        """The sector that hwcast has locked for each station, now or earlier."""

    def write(self, sectors: Mapping[int, Entry]) -> None:
        """Save these sectors, write them and read them back."""

    def put_back(self, sector_ids: Iterable[int] | None = None) -> None:
        """Undo the changes to these sectors, or every change so far."""

    def select(self, sector_ids: Mapping[str, int]) -> None:
        """Lock the sector towards each of these stations."""

    def unlock(self, stations: Collection[str]) -> None:
        """Let the device choose these stations' sectors again."""

    def commit(self) -> None:
        """Keep the changes."""


class Listeners(Protocol):
    """The stations that hear a device's sweeps.

    Attributes
    ----------
    absent
        Why each station that is silent or unreachable is so.
    """

    absent: dict[str, str]

    @property
    def urls(self) -> dict[str, str]:
        """Every station's name, and where it is reached."""

    @property
    def elapsed_s(self) -> float:
        """The time since the start."""

    def listen(self, sweeps: int) -> dict[str, list[Sweep]]:
        """Return about this many sweeps per present station, none older than this call."""

    def pause(self) -> None:
        """Wait a second."""

    def reconnect(self) -> None:
        """Try again to reach the stations whose links were lost."""


class SectorDevice(Device, Generic[Entry]):
    """A device with a sector table. Its readings are SNRs.

    Attributes
    ----------
    address
        Names it in results, whatever the route to it.
    """

    address: str

    def apply(self, beam: Setting) -> None:
        raise self.cannot_hold()

    def cannot_hold(self) -> InputError:
        return InputError(
            f"{self.name} chooses among its sectors by itself, so it cannot hold one beam for an "
            "instrument or a function to read. Give routers that log its sweeps as stations; or "
            "apply each beam yourself with 'hwcast push --exclusive --select-sector N', and give "
            "your readings to 'hwcast measure --codebook BEAMS --readings TABLE'"
        )

    @abstractmethod
    def listeners(
        self, urls: Sequence[str], wait_s: int, reassociate: bool | Callable[[str], bool]
    ) -> Listeners:
        """Open these stations, or its own if there are none. One silent for `wait_s` is absent."""

    @abstractmethod
    def change(self, *, break_lock: bool = False) -> AbstractContextManager[Change[Entry]]:
        """Begin a change."""

    @abstractmethod
    def read_sectors(self, sector_ids: Iterable[int]) -> dict[int, Entry]:
        """Return sectors as it holds them."""

    @abstractmethod
    def selected(self) -> dict[str, int]:
        """Return the sector in use towards each associated station."""

    def swept(self) -> Collection[int]:
        """Return the sectors that it is known to sweep, even if no station hears them."""
        return ()

    @abstractmethod
    def encode(self, codebook: Codebook) -> dict[int, Entry]:
        """Turn a codebook into entries."""

    @abstractmethod
    def decode(self, sectors: Mapping[int, Entry]) -> Codebook:
        """Turn entries into a codebook."""

    @abstractmethod
    def reconnect(self) -> None:
        """Open its link again after `LinkLostError`."""
