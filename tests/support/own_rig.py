"""A user's own panel and meters, worked out with none of the product's code."""

import numpy as np

from tests.support.hardware import hardware

LINE = hardware("phases", antennas=8, levels=16)
QUICK = {"profile": LINE, "probes": 48, "max_probes": 48, "sweeps": 1, "effort": 0.1}
MEASURE = {key: value for key, value in QUICK.items() if key != "effort"}


class Panel:
    """Eight uncalibrated elements. `fault(panel)` runs before each reading and may replace it."""

    def __init__(self, stations=2, noise_db=0.1, drift=0, field=False, fault=None, antennas=8):
        rng = np.random.default_rng(1)
        self.channels = 1e-3 * (rng.normal(size=(stations, antennas, 2)) @ [1, 1j])
        self.readers = {f"s{n}": lambda n=n: self.read(n) for n in range(stations)}
        self.applied, self.rng = [], rng
        self.noise_db, self.drift, self.field, self.fault = noise_db, drift, field, fault

    def apply(self, beam):
        self.applied.append(beam)

    def fields(self, beam):
        return self.channels @ beam.weights / np.linalg.norm(beam.weights)

    def true_db(self):
        return 20 * np.log10(abs(self.fields(self.applied[-1])))

    def read(self, station):
        if self.fault and (replaced := self.fault(self)) is not None:
            return replaced
        noise = 10 ** (self.rng.normal(0, self.noise_db) / 20)
        value = self.fields(self.applied[-1])[station] * noise
        value *= np.exp(self.drift * len(self.applied))
        return value if self.field else 20 * np.log10(abs(value))


def fail_at(count):
    def fault(panel):
        if len(panel.applied) == count:
            raise OSError("the meter is unplugged")

    return fault
