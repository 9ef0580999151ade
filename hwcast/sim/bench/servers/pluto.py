"""A Pluto that hears a tone from the panel. Behind a Phaser, each chip feeds one channel.

Like the real one, it starts under automatic gain control, and while a buffer is open its kernel
holds blocks that were filled long before they are asked for.
"""

from collections import deque

import numpy as np

from hwcast.sim.bench.servers.endpoint import Endpoint
from hwcast.sim.bench.servers.iiod import IioDevice, Place, serve_devices

_RATE_HZ, _TONE_HZ = 30_000_000, 1_003_000
_FULL_SCALE = 2048
_COUNTS_AT_0_DB = 0.3
"""The amplitude of a field of 1, at a gain of 0 dB."""
_MAX_SAMPLES, _MAX_BLOCKS = 2**20, 64


def serve(endpoint: Endpoint) -> str:
    channels = 2 if endpoint.panel.profile.device == "phaser" else 1
    gain = {"gain_control_mode": "slow_attack", "hardwaregain": "71.000000 dB"}
    attributes: dict[Place, dict[str, str]] = {
        ("INPUT", f"voltage{n}"): gain | {"sampling_frequency": str(_RATE_HZ)}
        for n in range(channels)
    }
    attributes["OUTPUT", "altvoltage0"] = {"frequency": "2200000000"}
    endpoint.model = control = _Control("ad9361-phy", attributes)
    return f"pluto://{serve_devices(endpoint, [control, _Receiver(endpoint, control, channels)])}"


class _Control(IioDevice):
    def write(self, place: Place, name: str, value: str) -> None:
        if name == "hardwaregain":
            if self.read(place, "gain_control_mode") != "manual" or not -3 <= float(value) <= 71:
                raise ValueError
            value = f"{float(value):.6f} dB"
        super().write(place, name, value)


class _Receiver(IioDevice):
    def __init__(self, endpoint: Endpoint, control: IioDevice, channels: int) -> None:
        places: dict[Place, dict[str, str]] = {
            ("INPUT", f"voltage{n}"): {} for n in range(2 * channels)
        }
        super().__init__("cf-ad9361-lpc", places, streams=True)
        self._endpoint, self._control, self._channels = endpoint, control, channels
        self._rng = np.random.default_rng([endpoint.panel.settings.seed, endpoint.station])
        self._depth, self._samples, self._mask = 4, 0, 0
        self._blocks: deque[bytes] = deque()

    def stream(self, command: str, arguments: list[str]) -> bytes:
        match command, arguments:
            case "SET", ["BUFFERS_COUNT", count] if 0 < int(count) <= _MAX_BLOCKS:
                self._depth = int(count)
            case "OPEN", [samples, mask] if 0 < int(samples) <= _MAX_SAMPLES:
                self._samples, self._mask = int(samples), int(mask, 16)
                self._blocks = deque(self._capture() for _ in range(self._depth))
            case "READBUF", [size] if int(size) == len(self._blocks[0]):
                self._blocks.append(self._capture())
                return b"%d\n%08x\n" % (int(size), self._mask) + self._blocks.popleft()
            case "CLOSE", []:
                pass
            case _:
                raise ValueError
        return b"0\n"

    def _capture(self) -> bytes:
        panel, rng = self._endpoint.panel, self._rng
        fields = panel.element_fields(self._endpoint.station).reshape(self._channels, -1).sum(1)
        fields *= 10 ** (panel.settings.noise_db * rng.standard_normal() / 20)
        amplitudes = [self._amplified(n, field) for n, field in enumerate(fields)]
        turns = rng.uniform() + np.arange(self._samples) * _TONE_HZ / _RATE_HZ
        parts = np.outer(np.exp(2j * np.pi * turns), amplitudes).view(np.float64)
        counts = np.rint(parts + rng.standard_normal(parts.shape))
        enabled = [n for n in range(parts.shape[1]) if self._mask >> n & 1]
        return bytes(counts[:, enabled].clip(-_FULL_SCALE, _FULL_SCALE - 1).astype("<i2").tobytes())

    def _amplified(self, channel: int, field: complex) -> complex:
        settings = self._control.attributes["INPUT", f"voltage{channel}"]
        if settings["gain_control_mode"] != "manual":
            return _FULL_SCALE / 4 * field / (abs(field) or 1)
        gain_db = float(settings["hardwaregain"].split()[0])
        return complex(_COUNTS_AT_0_DB * 10 ** (gain_db / 20) * field)
