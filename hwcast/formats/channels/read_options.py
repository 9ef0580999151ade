"""What a user can say about how to read a channel file."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, NonNegativeInt

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.errors import InputError
from hwcast.model.profile import Profile
from hwcast.model.support.limits import MAX_SUBCARRIERS
from hwcast.model.support.schema import Schema

_Decibels = Annotated[float, Field(ge=-400, le=400)]
_Count = Annotated[int, Field(ge=1, le=64)]
_FOR_EVERY_FORMAT = {"element_order", "conjugate", "tx_power_dbm", "noise_dbm", "drop_silent"}
_FOR_EVERY_FORMAT |= {"any_antennas", "file_per_user"}


class ReadOptions(Schema):
    """The fields are flags of the same names, which docs/guide/channels.md explains."""

    variable: str | None = None
    layout: str | None = None
    columns: str | None = None
    transmitter: NonNegativeInt | None = None
    time_step: NonNegativeInt | Literal["all"] | None = None
    orientation_deg: tuple[float, ...] | None = Field(default=None, min_length=1, max_length=3)
    subcarriers: int | None = Field(default=None, ge=1, le=MAX_SUBCARRIERS)
    tx_array: NonNegativeInt | None = None
    node_arrays: tuple[_Count, _Count] | None = None
    calibration: Path | None = None
    tx_ports: str | tuple[int, ...] | None = None
    rx_ports: str | tuple[int, ...] | None = None

    element_order: str | tuple[int, ...] | None = None
    conjugate: bool = False
    tx_power_dbm: _Decibels | None = None
    noise_dbm: _Decibels | None = None
    drop_silent: bool = False
    file_per_user: bool = False

    any_antennas: bool = False
    """Not a flag: no profile was named, so the default guides inference but does not bind."""

    def allow_only(self, names: Collection[str], what: str) -> None:
        """Refuse options that would have no effect on `what`."""
        for name, value in self:
            if value is not None and name not in names and name not in _FOR_EVERY_FORMAT:
                raise InputError(f"{flag_of(name)} does not apply to {what}; leave it out")


class Request(NamedTuple):
    """What a reader of channels is told. `array` gives the response that rays go through."""

    profile: Profile | None
    array: Callable[[], ArrayResponse]
    options: ReadOptions


def flag_of(name: str) -> str:
    """Return the flag that sets a field of `ReadOptions`."""
    return "--" + name.removesuffix("_deg").replace("_", "-")
