"""A board of ADAR1000 chips behind iiod, already brought up, with the kernel driver's traps.

Gains and phases radiate only once latched, and only with the beam memory off and the chip
switched to that direction. Channel k of chip c drives the panel's element 4c + k.
"""

from collections.abc import Callable

import numpy as np

from hwcast.model.errors import InputError
from hwcast.sim.bench.servers.endpoint import Endpoint
from hwcast.sim.bench.servers.iiod import IioDevice, Place, serve_devices

PANEL = {"phase_error_deg": "unknown"}
_STEP_DEG = 2.8125
_DIRECTIONS = {"tx": "OUTPUT", "rx": "INPUT"}
# Gain codes, and their dB below full drive. The driver has its own table, as a check on both.
_CODES = {
    "tx": (0, 7, 11, 17, 26, 34, 44, 59, 76, 86, 97, 110, 127),
    "rx": (0, 1, 4, 10, 18, 27, 41, 60, 83, 95, 106, 117, 127),
}
_LOSSES_DB = (24, 20, 18, 15, 12, 10, 8, 6, 4, 3, 2, 1, 0)
_ATTENUATOR_DB = 15
_CHANNEL = {"phase": "0.000000", "hardwaregain": "127", "attenuation": "1", "powerdown": "1"}
_SET = ("beam_mem", "bias", "rx_lna", "rx_vga", "rx_vm", "tx_drv", "tx_vga", "tx_vm")
_CLEAR = "rx_en tx_en tr_spi tr_source rx_load_spi tx_load_spi reset common_mem_enable"


def serve(endpoint: Endpoint) -> str:
    panel = endpoint.panel
    is_phaser = "phaser" in (endpoint.kind, panel.profile.device)
    if panel.profile.antennas % 4:
        raise InputError("an ADAR1000 board needs a profile with four antennas for each chip")
    mode = "rx" if is_phaser else "tx"

    def radiate() -> None:
        phases_deg, gains_db = np.concatenate([chip.radiated(mode) for chip in chips]).T
        panel.apply_settings(phases_deg, gains_db)

    numbers = range(panel.profile.antennas // 4)
    chips = [Chip(n, f"BEAM{n}" if is_phaser else f"csb1_chip{n + 1}", radiate) for n in numbers]
    endpoint.model = chips
    address = serve_devices(endpoint, list(reversed(chips)))  # The kernel's order means nothing.
    labels = ",".join(str(chip.label) for chip in chips)
    return f"adar1000://{address}?chips={labels}" + "&mode=rx" * is_phaser


class Chip(IioDevice):
    """`latched` has each channel's degrees and dB, by direction."""

    def __init__(self, number: int, label: str, changed: Callable[[], None]) -> None:
        attributes: dict[Place, dict[str, str]] = {
            (direction, f"voltage{k}"): dict(_CHANNEL)
            for direction in _DIRECTIONS.values()
            for k in range(4)
        }
        attributes[()] = {f"{name}_enable": "1" for name in _SET} | dict.fromkeys(
            _CLEAR.split(), "0"
        )
        super().__init__(f"adar1000_{number}", attributes, label)
        self._changed = changed
        self.latched = {mode: self._pending(mode) for mode in _DIRECTIONS}

    def read(self, place: Place, name: str) -> str:
        value = super().read(place, name)
        return f"{-int(value) / 1000:.6f}" if name == "hardwaregain" else value  # As the kernel.

    def write(self, place: Place, name: str, value: str) -> None:
        if name == "phase":
            # The kernel drops the sign of a fraction, and takes all above its last phase for 0.
            degrees = int(float(value)) % 360 + abs(float(value)) % 1
            state = 0 if degrees > 360 - _STEP_DEG else round(degrees / _STEP_DEG)
            value = f"{state * _STEP_DEG:.6f}"
        else:
            value = str(int(float(value)) & (0x7F if name == "hardwaregain" else 1))
        super().write(place, name, value)
        if name.endswith("_load_spi"):
            self.latched[name[:2]] = self._pending(name[:2])
        if not place or name == "powerdown":
            self._changed()

    def radiated(self, mode: str) -> list[tuple[float, float]]:
        """Return each channel's degrees and dB on the air. The beam memory holds zeros."""
        flags = {name: value == "1" for name, value in self.attributes[()].items()}
        needed = [name for name in flags if name.startswith(mode) and "_en" in name]
        is_live = flags["tr_spi"] == (mode == "tx") and all(flags[name] for name in needed)
        settings = self.latched[mode]
        if flags["beam_mem_enable"]:
            settings = [(0.0, -float(_LOSSES_DB[0] + _ATTENUATOR_DB))] * 4
        return [
            setting if is_live and channel["powerdown"] == "0" else (0.0, -np.inf)
            for setting, channel in zip(settings, self._channels(mode), strict=True)
        ]

    def _channels(self, mode: str) -> list[dict[str, str]]:
        return [self.attributes[_DIRECTIONS[mode], f"voltage{k}"] for k in range(4)]

    def _pending(self, mode: str) -> list[tuple[float, float]]:
        return [
            (
                float(channel["phase"]),
                -float(np.interp(int(channel["hardwaregain"]), _CODES[mode], _LOSSES_DB))
                - _ATTENUATOR_DB * (channel["attenuation"] == "0"),
            )
            for channel in self._channels(mode)
        ]
