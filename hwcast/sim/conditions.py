"""The state of the simulated air, written as NAME:VALUE,… in `sim://?air=`."""

import math
import re
from typing import Any, Literal, Self

from pydantic import Field

from hwcast.model.errors import InputError
from hwcast.model.support.schema import Schema

_EVENTS = ("block", "jump", "leave")
_EVENT = re.compile(r"sta([1-9]\d?)@(\d{1,9}(?:\.\d+)?)(?:-(\d{1,9}(?:\.\d+)?))?")


class Event(Schema):
    """Something that happens to one station, counted from 0, over a span of simulated time."""

    station: int
    start_s: float
    end_s: float | None = None

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s < (math.inf if self.end_s is None else self.end_s)


class Conditions(Schema):
    """The air of a simulated router. Only its noise and sweep rate follow real routers.

    Attributes
    ----------
    noise_db
        A reading's standard deviation, before rounding to 1/16 dB, or 1/4 dB in the old log.
    floor_db, loss
        Weaker frames are not decoded, and any frame is lost with this chance.
    gain_error_db, phase_error_deg
        Standard deviations of each element's own error.
    sweeps_per_s
        0 is an idle link, which sweeps only on reassociation. Time passes only while the access
        point runs `sleep` or `iw`.
    log
        "new" is `sweep_info` on firmware 5.2.0.18, and "old" on 4.1.0.55. "none" is the stock
        driver. Stock 5.2.0.18 gives noise ("stock") or zeros ("stock-blank"), and stock 4.1.0.55 a
        read error ("stock-old"). "nonsense" is a driver and a firmware that do not match.
    wpa_cli
        Whether the supplicant has a control socket.
    move_deg_per_s
        Every station walks 15° to each side, and its reflection's phase turns.
    block, jump, leave
        A station's line of sight is 15 dB weaker; it is 25° towards the other side; it is gone.
    """

    noise_db: float = Field(default=0.7, ge=0, le=10)
    floor_db: float = Field(default=-3.0, ge=-30, le=60)
    loss: float = Field(default=0.03, ge=0, le=1)
    gain_error_db: float = Field(default=1.0, ge=0, le=10)
    phase_error_deg: float = Field(default=20.0, ge=0, le=360)
    sweeps_per_s: float = Field(default=3.0, ge=0, le=1000)
    log: Literal["new", "old", "none", "stock", "stock-blank", "stock-old", "nonsense"] = "new"
    wpa_cli: bool = True
    move_deg_per_s: float = Field(default=0.0, ge=0, le=90)
    block: tuple[Event, ...] = ()
    jump: tuple[Event, ...] = ()
    leave: tuple[Event, ...] = ()

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Parse a list such as "floor_db:5,block:sta3@20-60"."""
        values: dict[str, Any] = {}
        for item in filter(None, text.replace(" ", "").split(",")):
            name, colon, value = item.partition(":")
            if not colon:
                raise InputError(f"air: write NAME:VALUE, like loss:0.2, not {item!r}")
            if name not in _EVENTS:
                values[name] = value
            elif match := _EVENT.fullmatch(value):
                event = {"station": int(match[1]) - 1, "start_s": match[2], "end_s": match[3]}
                values.setdefault(name, []).append(event)
            else:
                raise InputError(
                    f"air: write {name}:sta3@20 or {name}:sta3@20-60, in seconds, not {item!r}"
                )
        try:
            return cls.parse(values)
        except InputError as error:
            raise InputError(f"air: {error}") from None

    def check_stations(self, count: int) -> None:
        """Refuse an event for a station that does not exist."""
        for event in (*self.block, *self.jump, *self.leave):
            if not 0 <= event.station < count:
                raise InputError(
                    f"air: there is no sta{event.station + 1}, only sta1 to sta{count}"
                )
