"""The loop on your own hardware. Replace the bodies of `apply` and `read` with calls to it."""

import numpy as np

import hwcast


class Panel:
    def apply(self, beam):  # Or use the integer codes, beam.phases and beam.gains.
        self.weights = beam.weights

    def read(self, azimuth_deg):  # Stands in for a power meter, in dBm.
        wave = np.exp(1j * np.pi * (np.arange(64) // 8) * np.sin(np.radians(azimuth_deg)))
        return 20 * np.log10(abs(wave @ self.weights)) - 90


panel = Panel()
readers = {"desk": lambda: panel.read(-20), "sofa": lambda: panel.read(35)}
result = hwcast.loop(panel, readers, profile="nr-fr2", probes=48, sweeps=1)
print(result.applied, "-", result.reason)
