"""The air between the simulated access point and its stations."""

from collections.abc import Sequence

import numpy as np

from hwcast.channels.arrays import profile_array
from hwcast.channels.simulated import room
from hwcast.formats.profile_toml import load_profile
from hwcast.model.beam import Beam
from hwcast.model.registers import PHASE_LEVELS, SectorRegisters
from hwcast.model.scoring import power_db
from hwcast.model.types import FloatArray


class Radio:
    """Hidden channels, which no client can read: the room of `hwcast design --seed SEED`."""

    def __init__(self, stations: int, seed: int) -> None:
        profile = load_profile("talon")
        self.csi = room(
            profile_array(profile),
            stations,
            rx_antennas=1,
            snr_db=profile.simulated_snr_db,
            seed=seed,
        )
        self.time_s = 0.0
        self._known: dict[SectorRegisters, FloatArray] = {}

    def snr_db(self, sectors: Sequence[SectorRegisters]) -> FloatArray:
        """Return (sectors, stations) SNRs, at equal total power."""
        for registers in set(sectors) - self._known.keys():
            weights = Beam.analog(registers.phases, PHASE_LEVELS).weights
            self._known[registers] = power_db(np.abs(self.csi.channels[:, 0, 0] @ weights) ** 2)
        return np.array([self._known[registers] for registers in sectors])

    def advance(self, duration_s: float) -> None:
        """Let simulated time pass."""
        self.time_s += duration_s
