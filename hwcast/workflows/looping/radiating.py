"""The loop's EIRP: what its beams and probes radiate, and what a cap cannot hold."""

from dataclasses import dataclass

import numpy as np

from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import warn
from hwcast.model.scoring import power_db
from hwcast.solvers.radiation.eirp import transmit_power_dbm
from hwcast.solvers.radiation.lobes import Survey
from hwcast.sounding import stored
from hwcast.workflows.looping.testbed import Testbed

BEAMS_AT_ONCE = 128


@dataclass(frozen=True)
class LoopEirp:
    """Computed peaks: of each sector, and of the loudest probe if any were sent; and the cap."""

    sectors_dbm: tuple[float, ...]
    probes_dbm: float | None
    max_eirp_dbm: float | None


class EirpMeter:
    """Computes what a testbed radiates. Its profile must give an element's power."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._power_dbm = transmit_power_dbm(testbed.profile, testbed.array) or 0.0
        self._survey = Survey(testbed.array)

    def warn_of_uncapped(self) -> None:
        """Say, before any beam is written, which may exceed the cap."""
        testbed, profile = self._testbed, self._testbed.profile
        if testbed.cap is None:
            return
        most_db = self._survey.ceiling_db(profile.active_limit)
        if profile.weight_set.per_element:
            most_db += float(power_db(profile.weight_set.peaks.max() ** 2))
        if most_db <= testbed.cap.limit_db:
            return
        if not testbed.probing.listen:
            warn(
                f"Probes are not held to the cap of {testbed.cap.max_eirp_dbm:g} dBm, and at worst "
                f"one could reach {self._power_dbm + most_db:.1f} dBm. If the cap must hold at all "
                "times, lower the elements' power instead."
            )
        if not testbed.holds_one_beam:
            warn(
                "The router's own sectors are not held to the cap. The design must still beat "
                "them, and they stay in its sweep unless --exclusive replaces them."
            )

    def read(self, codebook: Codebook, csi: Csi) -> LoopEirp:
        """Return the peaks of a codebook, and of the probes that measured `csi`."""
        peaks_dbm, probes_dbm = self._power_dbm + self._survey.peaks_db(codebook.weights), None
        if not self._testbed.probing.listen:
            probes = stored.from_csi(csi)[0].probes
            parts = np.array_split(probes, -(-len(probes) // BEAMS_AT_ONCE))
            probes_dbm = self._power_dbm + float(max(self._survey.peaks_db(p).max() for p in parts))
        cap = self._testbed.cap
        return LoopEirp(tuple(peaks_dbm.tolist()), probes_dbm, cap.max_eirp_dbm if cap else None)
