"""`pluto://HOST:PORT`: the power of a tone, from an ADALM-Pluto or another AD936x receiver.

Its receive channels are summed, as a Phaser needs. Tuning is left as the owner set it.
Levels are those at a gain of `GAIN_DB`, so that receivers, and runs, with other gains compare.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from hwcast.devices.contracts import Check, Context, Reading, Station
from hwcast.devices.guards.watchdog import insisting
from hwcast.devices.links.iio import Attribute, IioLink
from hwcast.devices.url import host_url
from hwcast.model.errors import DeviceError, InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import ComplexArray

GAIN_DB = 30.0
FULL_SCALE = 2048
_CONTROL, _SAMPLES = "ad9361-phy", "cf-ad9361-lpc"
_STALE_BLOCKS = 2
"""The kernel's one buffer, and one more in case a block was under way as the beam changed."""
_LOBE_BINS = 3
_SEARCH_SHARE = 0.01
_ABOVE_NOISE = 30.0
"""The highest of 4,096 bins of noise is about 12 times their median."""


class _Options(Schema):
    channel: int | None = Field(default=None, ge=0, le=1)
    gain_db: float | None = Field(default=None, ge=-10, le=73)
    samples: int = Field(default=4096, ge=256, le=2**20)
    tone_khz: float | None = None


def open_stations(url: str, context: Context) -> Sequence[Station]:
    parts = host_url(url, _Options, "pluto://HOST:PORT")
    return [Pluto(IioLink(parts, context.timeout_s), parts.options)]


def tone_power_db(samples: ComplexArray, near: float | None = None) -> float | None:
    """Return the strongest tone's power, `near` so many cycles per sample, or None for noise."""
    window, count = np.blackman(len(samples)), len(samples)
    spectrum = np.abs(np.fft.fft(samples * window)) ** 2 / (count * np.sum(window**2))
    sought = spectrum
    if near is not None:
        sought = spectrum * (np.abs(np.fft.fftfreq(count) - near) <= _SEARCH_SHARE)
    peak = int(sought.argmax())
    if sought[peak] <= _ABOVE_NOISE * np.median(spectrum):
        return None
    lobe = spectrum.take(range(peak - _LOBE_BINS, peak + _LOBE_BINS + 1), mode="wrap")
    return float(10 * np.log10(lobe.sum()))


class Pluto(Station):
    unit = "dBFS"

    def __init__(self, link: IioLink, options: _Options) -> None:
        self._link, self._options = link, options
        self.name, self.simulated = link.name, link.simulated
        receiver = link.device(_SAMPLES)
        present = [n for n in (0, 1) if receiver.find_channel(f"voltage{2 * n + 1}")]
        self._channels = [n for n in present if options.channel in (None, n)]
        if not self._channels:
            raise DeviceError(f"{self.name} has no receive channel {options.channel or 0}")
        self._near: float | None = None
        if options.tone_khz is not None:
            rate_hz = link.number(Attribute(_CONTROL, "sampling_frequency", "voltage0"))
            if not 2000 * abs(options.tone_khz) < rate_hz:
                raise InputError(f"{self.name}: tone_khz must be within ±{rate_hz / 2000:g}")
            self._near = 1000 * options.tone_khz / rate_hz
        self._buffer: Any = None
        self._gain_db = GAIN_DB
        self._undo: dict[Attribute, object] = {}

    def prepare(self, profile: Profile) -> None:
        if profile.device == "phaser" and len(self._channels) < 2:
            raise DeviceError(
                f"{self.name} would hear half of a Phaser: it needs both receive channels. Leave "
                "out channel=, and set the Pluto up for two channels (2r2t)"
            )

    def checks(self) -> Iterator[Check]:
        tuned_hz = self._link.number(Attribute(_CONTROL, "frequency", "altvoltage0", True))
        summed = "both channels summed" if len(self._channels) > 1 else "one channel"
        yield Check(self.name, "ok", f"tuned to {tuned_hz / 1e6:g} MHz, {summed}")

    def read(self) -> Reading:
        try:
            with self._link.doing("receiving"):
                if self._buffer is None:
                    self._gain_db = self._fix_gain()
                    self._open_buffer()
                for _ in range(_STALE_BLOCKS + 1):
                    self._buffer.refill()
                counts = np.frombuffer(self._buffer.read(), "<i2").astype(np.float64)
        except BaseException:
            self._drop_buffer()
            raise
        if len(counts) != 2 * len(self._channels) * self._options.samples:
            self._drop_buffer()
            raise DeviceError(f"{self.name} sent {len(counts):,} numbers, not a whole buffer")
        if np.abs(counts).max() >= FULL_SCALE - 1:
            raise DeviceError(f"{self.name} is overloaded; lower its gain, as with ?gain_db=10")
        samples = counts.view(np.complex128).reshape(-1, len(self._channels)).sum(axis=1)
        scale = FULL_SCALE * 10 ** ((self._gain_db - GAIN_DB) / 20)
        return tone_power_db(samples / scale, self._near)

    def close(self) -> None:
        self._drop_buffer()
        try:
            insisting(self._restore)
        finally:
            self._link.close()

    def _restore(self) -> None:
        for attribute, value in self._undo.items():
            self._link.write(attribute, value)

    def _fix_gain(self) -> float:
        """Return the channels' mean gain. Automatic control would make every beam read alike."""
        link, asked_db, gains_db = self._link, self._options.gain_db, []
        for channel in (f"voltage{n}" for n in self._channels):
            control = Attribute(_CONTROL, "gain_control_mode", channel)
            gain = Attribute(_CONTROL, "hardwaregain", channel)
            if (mode := link.read(control)) != "manual":
                if asked_db is None and not self._undo:
                    log.info(
                        f"{self.name}: holding its gain at {GAIN_DB:g} dB (?gain_db= sets it)."
                    )
                self._undo.setdefault(control, mode)
                link.write(control, "manual")
            elif asked_db is not None and control not in self._undo:
                self._undo.setdefault(gain, link.number(gain))
            if self._undo.keys() & {control, gain}:
                link.write(gain, GAIN_DB if asked_db is None else asked_db)
            gains_db.append(link.number(gain))
        return float(np.mean(gains_db))

    def _open_buffer(self) -> None:
        receiver = self._link.device(_SAMPLES)
        for part in (2 * n + offset for n in self._channels for offset in (0, 1)):
            receiver.find_channel(f"voltage{part}").enabled = True
        receiver.set_kernel_buffers_count(1)
        self._buffer = self._link.library.Buffer(receiver, self._options.samples)

    def _drop_buffer(self) -> None:
        if self._buffer is not None:
            self._buffer.cancel()  # Or closing it would wait for an answer that may never come.
        self._buffer = None
