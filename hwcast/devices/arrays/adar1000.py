"""`adar1000://HOST:PORT?chips=A,B`: a board of ADAR1000 chips, through iiod.

The attributes are those that pyadi-iio writes. Its classes are not used, since some reset the
chips, retune the board or change bias as they are made.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

from pydantic import field_validator, model_validator

from hwcast.devices.arrays.adar1000_gain import Gain, profile_gains
from hwcast.devices.arrays.analog import Mode, check_fit, commanded
from hwcast.devices.contracts import Check, Context, Device, Setting
from hwcast.devices.guards.watchdog import insisting
from hwcast.devices.links.iio import Attribute, IioLink
from hwcast.devices.url import host_url
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.array_model import LinearArray
from hwcast.model.errors import DeviceError, InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.support.schema import Schema

CHANNELS, PHASES, GAIN_CODES = 4, 128, 128
_PHASER_CHIPS = ["beam0", "beam1"]
_AMPLIFIERS = {
    "tx": ("tx_vga_enable", "tx_vm_enable", "tx_drv_enable"),
    "rx": ("rx_vga_enable", "rx_vm_enable", "rx_lna_enable"),
}
_SWITCHES = {
    "tx": {"rx_en": 0, "tr_spi": 1, "tx_en": 1},
    "rx": {"tx_en": 0, "tr_spi": 0, "rx_en": 1},
}


class _Options(Schema):
    chips: tuple[str, ...] = ()
    mode: Mode = "tx"
    map: tuple[int, ...] | None = None

    @field_validator("chips", "map", mode="before")
    @classmethod
    def _split(cls, text: str) -> list[str]:
        return [item.strip() for item in text.split(",")]

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = CHANNELS * len(self.chips)
        if len({chip.lower() for chip in self.chips} - {""}) < max(1, len(self.chips)):
            raise ValueError("chips: give each chip's label once, as in ?chips=BEAM0,BEAM1")
        if self.map and sorted(self.map) not in (list(range(count)), list(range(1, count + 1))):
            raise ValueError(
                f"map: list the element that each of the {count} channels drives, using each of "
                f"0 to {count - 1}, or of 1 to {count}, once"
            )
        return self


class _Channel(NamedTuple):
    """A channel's attributes. An `attenuation` of 0 switches the attenuator in."""

    phase: Attribute
    hardwaregain: Attribute
    attenuation: Attribute
    powerdown: Attribute


def open_device(url: str, context: Context) -> Device:
    parts = host_url(url, _Options, "adar1000://HOST:PORT?chips=A,B")
    return Adar1000(IioLink(parts, context.timeout_s), parts.options)


class Adar1000(Device):
    _profile: Profile
    _gains: dict[float, Gain]

    def __init__(self, link: IioLink, options: _Options) -> None:
        self._link, self._chips, self._mode = link, options.chips, options.mode
        self.name, self.simulated = link.name, link.simulated
        self._is_mapped = options.map is not None
        channels = [
            _Channel(
                *(Attribute(chip, n, f"voltage{k}", self._mode == "tx") for n in _Channel._fields)
            )
            for chip in self._chips
            for k in range(CHANNELS)
        ]
        elements = options.map or range(len(channels))
        self._channels = [channel for _, channel in sorted(zip(elements, channels, strict=True))]
        if missing := [each for channel in channels for each in channel if not link.has(each)]:
            raise DeviceError(
                f"{self.name} has no attribute {missing[0]}. Either that is no ADAR1000, or its "
                "kernel is an old one that takes gains in another unit; update the board's image"
            )
        if len({link.device(chip).id for chip in self._chips}) < len(self._chips):
            raise InputError(f"{self.name}: two of the names in chips= are the same chip")
        self._switches: dict[Attribute, int] = {}
        self._saved: dict[Attribute, float] = {}

    def default_profile(self) -> Profile:
        is_receiving = self._mode == "rx"
        chips = [chip.lower() for chip in self._chips]
        if sorted(chips) == _PHASER_CHIPS and not is_receiving:
            warn(f"{self.name} looks like a Phaser, whose array only receives: add &mode=rx.")
        if chips == _PHASER_CHIPS and is_receiving:
            line = LinearArray(spacing_wavelengths=0.4915) if self._is_mapped else None
            return load_profile("phaser", array=line)
        profile = load_profile("adar1000-tx", antennas=len(self._channels))
        warn(
            f"With no --profile, {self.name} is taken for a half-wavelength line at "
            f"{profile.carrier_ghz:g} GHz. Describe it, starting from 'hwcast profiles "
            "adar1000-tx --toml'."
        )
        if not is_receiving:
            return profile
        return profile.override(
            name="adar1000-rx", gain_steps_db=load_profile("phaser").gain_steps_db
        )

    def prepare(self, profile: Profile) -> None:
        check_fit(self.name, profile, len(self._channels), PHASES)
        if profile.device == "phaser" and self._mode == "tx":
            raise InputError(f"a Phaser's array only receives: add &mode=rx to {self.name}?chips=…")
        if self._is_mapped and profile.array == load_profile("phaser").array:
            raise InputError(f"profile {profile.name} has the Phaser's wiring already; drop map=")
        chips = [chip.lower() for chip in self._chips]
        # An image without labels has them as adar1000_0 and adar1000_1.
        is_wired_so = profile.device == "phaser" and chips == sorted(chips)
        has_its_labels = sorted(chips) == _PHASER_CHIPS and self._mode == "rx"
        is_phaser = has_its_labels or profile.device == "phaser"
        if is_phaser and not (is_wired_so or self._is_mapped):
            warn(
                f"{self.name} looks like a Phaser, whose channels are not in the order of its "
                "patches. Angles are right only with profile phaser and chips=BEAM0,BEAM1."
            )
        self._profile, self._gains = profile, profile_gains(profile, self._mode)

    def checks(self) -> Iterator[Check]:
        for chip in self._chips:
            if problem := self._problem(chip):
                yield Check(chip, "failed", problem)
            elif self._is_on_pin(chip):
                yield Check(chip, "ok", f"its T/R pin is yours to hold at {self._mode}")
            else:
                yield Check(chip, "ok", f"ready to be switched to {self._mode}")

    def remember(self) -> None:
        self._switches = {}
        for chip in self._chips:
            if problem := self._problem(chip):
                warn(f"{self.name}: {problem}.")
            elif not self._is_on_pin(chip):
                self._switches |= {Attribute(chip, n): v for n, v in _SWITCHES[self._mode].items()}
        wanted = [each for channel in self._channels for each in channel]
        wanted += [*self._of_chips("beam_mem_enable"), *self._switches]
        self._saved = {attribute: self._link.number(attribute) for attribute in wanted}

    def apply(self, beam: Setting) -> None:
        on, degrees, gains_db = commanded(self.name, beam, self._profile)
        write = self._link.write
        for channel, phase_deg, gain_db in zip(self._channels, degrees, gains_db, strict=True):
            write(channel.phase, _table_phase(phase_deg))
            write(channel.hardwaregain, self._gains[gain_db].code)
            write(channel.attenuation, int(not self._gains[gain_db].is_attenuated))
        self._set(dict.fromkeys(self._of_chips("beam_mem_enable"), 0))
        self._latch()
        for channel, is_on in zip(self._channels, on, strict=True):
            write(channel.powerdown, int(not is_on))  # Gain code 0 is only some 25 dB down.
        self._set(self._switches)

    def put_back(self) -> bool:
        if self._saved:
            insisting(self._restore)
        return bool(self._saved)

    def close(self) -> None:
        self._link.close()

    def _restore(self) -> None:
        saved = self._saved
        self._set({attribute: int(saved[attribute]) for attribute in reversed(self._switches)})
        for channel in self._channels:
            self._link.write(channel.phase, _table_phase(saved[channel.phase]))
            self._put_gain_back(channel.hardwaregain)
            self._set({each: int(saved[each]) for each in (channel.attenuation, channel.powerdown)})
        self._latch()
        self._set({each: int(saved[each]) for each in self._of_chips("beam_mem_enable")})

    def _put_gain_back(self, attribute: Attribute) -> None:
        """Kernels scale the code as they read it, so find the one that reads as before.

        Nothing of this radiates, since it is not latched.
        """
        before = self._saved[attribute]
        likely = (before, round(-1000 * before))
        for code in sorted(range(GAIN_CODES), key=lambda code: code not in likely):
            self._link.write(attribute, code)
            if self._link.number(attribute) == before:
                return
        raise DeviceError(f"{self.name}: no code makes {attribute} read {before:g} again")

    def _problem(self, chip: str) -> str | None:
        """Switching a chip that was not brought up could turn on amplifiers that have no bias."""
        stages = [Attribute(chip, name) for name in _AMPLIFIERS[self._mode]]
        if off := [s.name for s in stages if self._link.has(s) and not self._link.number(s)]:
            return (
                f"chip {chip} has not been brought up ({off[0]} is 0), so hwcast will not switch "
                f"it to {self._mode}; run the board's own start-up script first"
            )
        return None

    def _is_on_pin(self, chip: str) -> bool:
        source = Attribute(chip, "tr_source")
        return self._link.has(source) and bool(self._link.number(source))

    def _of_chips(self, name: str) -> list[Attribute]:
        return [Attribute(chip, name) for chip in self._chips]

    def _latch(self) -> None:
        for attribute in self._of_chips(f"{self._mode}_load_spi"):
            self._link.write(attribute, 1)

    def _set(self, values: dict[Attribute, int]) -> None:
        """Write those that differ."""
        for attribute, value in values.items():
            if self._link.number(attribute) != value:
                self._link.write(attribute, value)


def _table_phase(degrees: float) -> str:
    """The kernel mishandles negative phases, and those above its table's last."""
    return f"{round(degrees * PHASES / 360) % PHASES * 360 / PHASES:.6f}"
