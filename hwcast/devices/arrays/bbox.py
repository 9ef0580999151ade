"""`bbox://HOST?serial=…`: a TMYTEK BBox One or Lite, through the user's own `tlkcore`.

The calls follow tmytek/tlkcore-examples. Channel c + 1 is element c, and each four are a board.
"""

import sys
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from typing import Any

import numpy as np
from pydantic import Field

from hwcast.devices.arrays.analog import Mode, check_fit, commanded
from hwcast.devices.contracts import Check, Context, Device, Setting
from hwcast.devices.guards.watchdog import guarded, insisting
from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.registry import import_extra
from hwcast.devices.url import Url, host_url
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import FloatArray

BOARD, PHASES, STEP_DB = 4, 72, 0.5
_LOST = {"NO_RESPONSE", "ERROR_DISCONNECT", "ERROR_SOCKET", "ERROR_SEND_CMD_TIMEOUT"}
_REMEDIES = {
    "initDev": "; check the address, serial= and type=, which TLKCore's own scan shows",
    "setOperatingFreq": "; it needs the unit's table, files/SERIAL_FREQGHz.csv, under root=",
}


class _Options(Schema):
    serial: str = Field(min_length=1)
    mode: Mode = "tx"
    type: int = Field(default=9, ge=0)
    root: str | None = None


def open_device(url: str, context: Context) -> Device:
    box = BBox(host_url(url, _Options, "bbox://HOST?serial=D2230E013-28"))
    try:
        guarded(f"{box.name}: connecting", box.connect, context.timeout_s)
    except BaseException:
        box.close()
        raise
    return box


class BBox(Device):
    has_timeouts = False
    _profile: Profile
    _full_db: float
    _channels: int

    def __init__(self, url: Url[_Options]) -> None:
        self.name, self._options = str(url), url.options
        self._address = f"{url.host}:{url.port}" if url.port else url.host
        with redirect_stdout(sys.stderr):  # Its log must not end up in a --json result.
            self._library = import_extra("tlkcore", "tlkcore", "bbox:// (under TMYTEK's licence)")
            self._service = self._library.TLKCoreService(*filter(None, [url.options.root]))
        self.simulated = getattr(self._service, "simulated", False) is True
        self._mode = getattr(self._library.RFMode, url.options.mode.upper())
        self._is_open = self._is_in_mode = False
        self._carrier_ghz: float | None = None
        self._saved: tuple[Any, list[bool]] | None = None
        self._off: list[bool] | None = None

    def connect(self) -> None:
        self._channels = len(self._read_switches())

    def default_profile(self) -> str:
        return "bbox-lite" if self._channels == BOARD else "bbox-one"

    def prepare(self, profile: Profile) -> None:
        check_fit(self.name, profile, self._channels, PHASES)
        steps_db = profile.weight_set.gains_db
        if (steps_db % STEP_DB).any():
            raise InputError(f"{self.name} has gains in steps of {STEP_DB} dB; fix gain_steps_db")
        self._warn_if_on_pins()
        self._call("setOperatingFreq", profile.carrier_ghz)
        self._carrier_ghz = profile.carrier_ghz
        least_db, self._full_db, spread_db = self._read_limits()
        if self._full_db + steps_db.min() < least_db:
            raise InputError(
                f"{self.name} can turn down by {self._full_db - least_db:g} dB, but profile "
                f"{profile.name} goes to {steps_db.min():g} dB; shorten gain_steps_db"
            )
        asked_db = float(np.ptp(steps_db))
        if profile.gain_spread_db is not None and (profile.gain_group_size or 1) % BOARD == 0:
            asked_db = min(asked_db, profile.gain_spread_db)
        if asked_db > spread_db:
            raise InputError(
                f"gains on one board of {self.name} may differ by {spread_db:g} dB, but profile "
                f"{profile.name} allows {asked_db:g}; set gain_group_size = {BOARD} and "
                f"gain_spread_db = {spread_db:g}"
            )
        self._profile = profile

    def checks(self) -> Iterator[Check]:
        if self._carrier_ghz is not None:
            least_db, full_db, spread_db = self._read_limits()
            found = f"{least_db:g} to {full_db:g} dB, within {spread_db:g} dB on a board"
            yield Check("gain", "ok", found)

    def remember(self) -> None:
        self._saved = self._call("getRFMode"), self._read_switches()

    def apply(self, beam: Setting) -> None:
        on, degrees, gains_db = commanded(self.name, beam, self._profile)
        if self._profile.weight_set.too_spread(beam.gains).any():
            raise InputError(f"{self.name}: the beam's gains differ too much on one board")
        # A channel that is off still needs a gain within its board's spread.
        boards_db = np.where(on, gains_db, gains_db.min()).reshape(-1, BOARD).max(axis=1)
        gains_db = self._full_db + np.where(on, gains_db, np.repeat(boards_db, BOARD))
        if not (self._is_open and self._is_in_mode):
            self._call("setRFMode", self._mode)
            self._call("setOperatingFreq", self._carrier_ghz)  # The vendor's order.
            self._is_in_mode = True
        self._call("setChannelGainPhase", 0, gains_db.tolist(), [round(d) for d in degrees])
        self._switch((~on).tolist())

    def put_back(self) -> bool:
        """False, since no documented call reads the gains and phases."""
        if (saved := self._saved) is not None:
            insisting(lambda: self._restore(*saved))
            log.info(f"{self.name}: its mode and channel switches were put back.")
        return False

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            with redirect_stdout(sys.stderr):
                self._service.DeInitDev(self._options.serial)

    def _restore(self, mode: Any, off: list[bool]) -> None:
        self._is_in_mode = False
        self._call("setRFMode", self._mode)
        self._switch(off)
        self._call("setRFMode", self._library.RFMode(mode))

    def _switch(self, off: list[bool]) -> None:
        """Set them all at first, so that no beam rests on how they read back."""
        before, self._off = self._off, None
        for channel, is_off in enumerate(off):
            if before is None or before[channel] != is_off:
                self._call("switchChannel", channel + 1, is_off)
        self._off = off

    def _warn_if_on_pins(self) -> None:
        """The vendor's sample program leaves a unit so. One that cannot tell is let through."""
        with suppress(DeviceError, AttributeError):
            if self._call("getFastParallelMode"):
                warn(
                    f"{self.name} is in fast beam steering mode, in which its SPI pins choose the "
                    "beam, so hwcast's may not take effect. Leave that mode with tlkcore's "
                    "setFastParallelMode(serial, False)."
                )

    def _read_switches(self) -> list[bool]:
        return [bool(off) for off in self._numbers("getChannelSwitch", self._mode).ravel()]

    def _read_limits(self) -> tuple[float, float, float]:
        """Return the least and most gain that every board has, and the spread that each allows."""
        least_db, most_db = self._numbers("getDR", self._mode)
        commons_db = self._numbers("getCOMDR")[self._mode.value]
        spreads_db = self._numbers("getELEDR")[self._mode.value]
        most_db = min(most_db, (commons_db[:, 1] + spreads_db).min())
        return max(least_db, commons_db[:, 0].max()), float(most_db), float(spreads_db.min())

    def _numbers(self, name: str, *arguments: object) -> FloatArray:
        data = self._call(name, *arguments)
        numbers = np.asarray(data)
        if numbers.dtype.kind not in "biuf" or not numbers.ndim:
            raise DeviceError(f"{self.name}: {name} returned {data!r:.80}, not a list of numbers")
        return numbers.astype(np.float64)

    def _call(self, name: str, *arguments: object) -> Any:
        """Make a call, connecting first if the last one failed."""
        try:
            if not self._is_open:
                self._is_in_mode, self._off = False, None
                self._checked("initDev", self._address, self._options.type)
                self._is_open = True
            return self._checked(name, *arguments)
        except BaseException:
            self.close()
            raise

    def _checked(self, name: str, *arguments: object) -> Any:
        with redirect_stdout(sys.stderr):
            result = getattr(self._service, name)(self._options.serial, *arguments)
        if result.RetCode is self._library.RetCode.OK:
            return result.RetData
        code = getattr(result.RetCode, "name", result.RetCode)
        kind = LinkLostError if code in _LOST else DeviceError
        raise kind(f"{self.name}: {name} gave {code} ({result.RetMsg}){_REMEDIES.get(name, '')}")
