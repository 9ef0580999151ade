"""How good a beam `--listen` gives from real chamber readings of the Talon's factory sectors.

At each azimuth, a station hears the 36 sectors at their measured SNRs. The beam designed on the
recovered channel is scored on the separately measured element responses, against a design that
knows them. Both are from seemoo-lab/talon-sector-patterns (Steinmetzer, Wegemer, Schulz, Widmer
and Hollick, CoNEXT 2017). The Talon's built-in array model was fitted to the same responses,
so the loss is also given without it.

Run as `python -m tools.benchmark_listen`.
"""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

import hwcast
from hwcast.devices.wil6210.device import RouterDevice
from hwcast.formats.patterns.reading import read_array
from hwcast.formats.talon.talon_sectors import to_registers
from hwcast.model.registers import SectorRegisters
from hwcast.model.scoring import power_db
from tools.reference_data import shared_file
from tools.talon_sign_check import measured_patterns

AZIMUTHS_DEG = np.arange(-60, 61, 5.0)
TARGET_DB = 1.0


class Chamber(RouterDevice):
    """A router with the factory sectors, and its one station, replaying one sweep."""

    name = address = "chamber"

    def __init__(self, table: Mapping[int, SectorRegisters], sweep: Mapping[int, float]) -> None:
        self._table, self._sweep = table, sweep
        self.urls, self.absent = {"station": ""}, dict[str, str]()

    def default_profile(self) -> str:
        return "talon"

    def prepare(self, profile: hwcast.Profile) -> None:
        """There is no board to check."""

    def listeners(self, *_: Any) -> Any:
        return self

    def listen(self, sweeps: int) -> dict[str, list[Mapping[int, float]]]:
        return {"station": [self._sweep]}

    def read_sectors(self, sector_ids: Iterable[int]) -> dict[int, SectorRegisters]:
        return {n: self._table[n] for n in sector_ids}


def main() -> None:
    warnings.simplefilter("ignore", hwcast.HwcastWarning)
    folder = shared_file("data", "talon")
    factory = hwcast.load_codebook(folder / "factory_sectors.csv")
    table = to_registers(factory)
    patterns = dict(zip(table, measured_patterns(folder, list(table)), strict=True))
    truths = read_array(folder / "array_factor_planar.csv").response(AZIMUTHS_DEG)
    losses: dict[str, list[float]] = {}
    for azimuth_deg, truth in zip(AZIMUTHS_DEG, truths, strict=True):
        sweep = {n: float(np.interp(azimuth_deg, *pattern)) for n, pattern in patterns.items()}
        beams = {"the loudest factory sector": factory.weights[np.argmax(list(sweep.values()))]}
        for name, has_array_prior in (("--listen", True), ("with no array model", False)):
            chamber = Chamber(table, sweep)
            chamber.has_array_prior = has_array_prior
            beams[name] = hwcast.design(hwcast.measure(chamber, listen=True)).weights[0]
        best = abs(hwcast.design(truth).weights[0] @ truth)
        for name, beam in beams.items():
            losses.setdefault(name, []).append(float(power_db((best / abs(beam @ truth)) ** 2)))
    print(f"Loss against the best beam at {len(truths)} azimuths, median (90th percentile):")
    for name, values in losses.items():
        print(f"  {name}: {np.median(values):.2f} dB ({np.percentile(values, 90):.2f})")
    raise SystemExit(bool(np.median(losses["--listen"]) > TARGET_DB))


if __name__ == "__main__":
    main()
