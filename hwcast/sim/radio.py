"""The channels between the simulated access point and its stations, which no client can read."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hwcast.channels.arrays import ArrayResponse, profile_array
from hwcast.channels.simulated import room_paths
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.model.csi import Csi
from hwcast.model.registers import SectorRegisters
from hwcast.model.scoring import power_db
from hwcast.model.sector import Sector
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.sim.conditions import Conditions, Event

BLOCKAGE_DB = 15.0
JUMP_DEG = 25.0
WALK_DEG = 15.0
"""A moving station goes this far to each side of where it began, and turns back."""
REFLECTION_TURN = 20.0
"""Degrees by which a reflection's phase turns for each degree that its station moves."""


class Radio:
    """The room of `hwcast design --seed SEED`, seen through an array with errors of its own."""

    def __init__(
        self,
        stations: int,
        seed: int,
        conditions: Conditions,
        array: ArrayResponse | None = None,
        hardware: str = "talon",
    ) -> None:
        profile = load_profile(hardware)
        self.conditions = conditions
        self.time_s = 0.0
        self._array = array or profile_array(profile)
        self._gains, self._departures_deg, _ = room_paths(
            self._array, stations, snr_db=profile.simulated_snr_db, seed=seed
        )
        rng = np.random.default_rng([seed, 1])
        gain, phase = rng.standard_normal((2, self._array.antennas))
        self._errors = 10 ** (conditions.gain_error_db * gain / 20) * np.exp(
            1j * np.radians(conditions.phase_error_deg * phase)
        )
        self._headings = rng.choice([-1, 1], (stations, 2))
        self._latest: tuple[object, ComplexArray] | None = None

    @property
    def channels(self) -> ComplexArray:
        """The true (stations, antennas) channels now."""
        conditions = self.conditions
        walked = conditions.move_deg_per_s * self.time_s
        state = (walked, self.affected(conditions.jump), self.affected(conditions.block))
        if self._latest is None or self._latest[0] != state:
            self._latest = state, self._channels(*state)
        return self._latest[1]

    @property
    def csi(self) -> Csi:
        """`channels` as CSI."""
        return Csi.from_array(self.channels, simulated=True, description="the simulator's room")

    def affected(self, events: Sequence[Event]) -> list[int]:
        """Return the stations for which one of these events holds now."""
        return sorted({event.station for event in events if event.holds(self.time_s)})

    def snr_db(self, sectors: Sequence[SectorRegisters]) -> FloatArray:
        """Return (sectors, stations) SNRs, at equal total power."""
        weights = np.array([_weights(registers) for registers in sectors])
        return power_db(np.abs(np.einsum("sn,kn->sk", weights, self.channels)) ** 2)

    def _channels(self, walked_deg: float, jumped: list[int], blocked: list[int]) -> ComplexArray:
        there_and_back = abs((walked_deg - WALK_DEG) % (4 * WALK_DEG) - 2 * WALK_DEG) - WALK_DEG
        moved_deg = there_and_back * self._headings
        moved_deg[jumped] -= np.copysign(JUMP_DEG, self._departures_deg[jumped])
        gains = self._gains.copy()
        gains[:, 1] *= np.exp(1j * np.radians(REFLECTION_TURN * moved_deg[:, 0]))
        gains[blocked, 0] *= 10 ** (-BLOCKAGE_DB / 20)
        fields = self._array.response(self._departures_deg + moved_deg, quiet=True)
        return np.asarray(np.einsum("kp,kpn->kn", gains, fields) * self._errors)


@lru_cache(maxsize=1024)
def _weights(registers: SectorRegisters) -> ComplexArray:
    return Sector.from_registers(0, registers).vector
