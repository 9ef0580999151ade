"""The testbed of a device that holds one beam at a time. Its rival is the best steered beam."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.beam import OFF, Beam, nearest_phases, phasors
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.scoring import power_db
from hwcast.model.sector import Sector
from hwcast.model.support.types import FloatArray
from hwcast.solvers.base import Problem
from hwcast.solvers.baselines.steering import best_steered_beam
from hwcast.sounding.probing.campaign import Plan, sound
from hwcast.sounding.readings import Readings, Sweep, mean_db
from hwcast.sounding.recovery import LEAST_PROBES, MAX_STATIONS, Estimate, recover
from hwcast.sounding.survey import Survey
from hwcast.workflows.looping.rigs.rig import Rig
from hwcast.workflows.looping.testbed import Outcome, Probing, Progress, Testbed, Trial
from hwcast.workflows.looping.verdict import Rules, Verdict

REFERENCES = 6
TRIAL_BEAMS = 9
"""With the references and the beam that stays, a pass applies at most 16 more than its probes.

That holds for up to four sectors, or three in a watch: each beam is read at least once.
"""
LEAST_SPREAD_DB = 1.2
"""Random probes spread a station's level by about 5.5 dB."""
STUCK_DB = 0.1


class BenchTestbed(Testbed):
    # Both beams are new, so there is no reason to favour either.
    rules = Rules("the best steered beam", "steered", needs_margin=False)
    holds_one_beam = True

    def __init__(
        self, rig: Rig, array: ArrayResponse, probing: Probing, progress: Progress | None = None
    ) -> None:
        super().__init__(rig.device, rig.profile, array, probing, rig.logbook, progress)
        if len(rig.names) > MAX_STATIONS:
            raise InputError(f"there are {len(rig.names)} stations, and the most is {MAX_STATIONS}")
        self.rig, self.names = rig, rig.names
        self.address, self.simulated, self.unit = rig.device.name, rig.simulated, rig.unit
        self._in_place: Codebook | None = None
        self._steered: Codebook
        self._start_s, self._waited_s = time.monotonic(), 0.0

    def check_wishes(self, sectors: int | str, select: bool) -> None:
        if select:
            raise InputError(
                f"{self.address} sends one beam to all stations at a time, so --select has "
                "nothing to lock; leave it out"
            )

    def is_intact(self) -> bool:
        """Each survey applies the beam again."""
        return True

    def reconnect(self, device_too: bool) -> None:
        """Such drivers do so by themselves, at their next call."""

    def session(self) -> AbstractContextManager[None]:
        return self.rig.holding(None if self._in_place is None else self._beam(self._in_place))

    def survey(self) -> Survey:
        assert self._in_place is not None
        with self.session():
            heard = self._compare(_numbered(self._in_place, _in_place_id), 1)
            self.rig.keep()
        self.absent = {name: why for name, why in self.absent.items() if not any(heard[name])}
        return Survey.of(heard)

    def read(self, beams: Sequence[Beam]) -> dict[str, FloatArray]:
        readings = self.rig.compare(beams)
        return dict(zip(readings.names, mean_db(readings.level_db), strict=True))

    def pause(self) -> None:
        if self.simulated:
            self._waited_s += 1
        else:
            time.sleep(1)

    @property
    def elapsed_s(self) -> float:
        return self._waited_s if self.simulated else time.monotonic() - self._start_s

    def _most_probes(self, probes: int) -> int:
        """A panel whose elements' phases are unknown needs about three probes for each."""
        return max(2 * probes, 3 * self.profile.antennas)

    def _sound(self, plan: Plan) -> tuple[Readings, Estimate, dict[str, Any]]:
        rig = self.rig
        rig.begin(plan.probes, plan.max_probes, REFERENCES)
        if self.probing.sources:  # One round, so that each source is switched on once.
            plan = replace(plan, slots=plan.probes)
        sent = [0, plan.probes]
        with self._progress("Probing") as report:

            def round_begins(done: int, total: int) -> None:
                sent[:] = done, total

            def read(beams: list[Beam]) -> Readings:
                done, total = sent
                rig.read(beams, lambda n, of: report(done + n * len(beams) // of, total))
                return _varying(rig.readings()).part(slice(done, None))

            used, estimate = sound(
                read, self.profile, self._prior, plan, self._rng, self.memory, round_begins
            )
        # The rounds knew only the drift up to their own time. Levels are now those at the end.
        readings, drift_db = _varying(rig.readings()), np.array(list(rig.drift_db.values()))
        readings = replace(readings, level_db=readings.level_db + drift_db[:, None, None])
        if not all(
            np.array_equal(getattr(readings, key), getattr(used, key), equal_nan=True)
            for key in ("level_db", "phases_deg")
        ):
            estimate = recover(readings.hearing(), self._prior, self.memory)
        if drift_db.any():
            log.info(f"Took out a drift of up to {drift_db[abs(drift_db).argmax()]:+.1f} dB.")
        _warn_if_flat(readings)
        return readings, estimate, {"absent": {}, "device": self.address, "drift_db": rig.drift_db}

    def try_out(self, codebook: Codebook, csi: Csi) -> Trial:
        self._steered = self._steer(codebook, csi)
        codebook = self._with_phase_in_codes(codebook)
        beams: dict[int, Sector] = {}
        for n, sector in enumerate(codebook.sectors):
            beams |= {sector.id: sector, _steered_id(n): self._steered.sectors[n]}
        if self._in_place is not None:
            beams |= _numbered(self._in_place, _in_place_id)
        heard = self._compare(beams, max(TRIAL_BEAMS // len(beams), 1))
        steered = _numbered(self._steered, _steered_id)
        for name, own in _serving(self._steered, csi, _steered_id).items():
            others = steered.keys() - {own}  # A group's rival is the beam that it would be given.
            heard[name] = [sweep for sweep in heard[name] if not sweep.keys() & others]
        present = {name: sweeps for name, sweeps in heard.items() if any(sweeps)}
        self.absent = {n: "it heard none of the beams on trial" for n in heard if n not in present}
        if not present:
            raise DeviceError("no station heard the design or the steered beam")
        return Trial(codebook, Survey.of(present), beams.keys() - steered.keys())

    def settle(self, trial: Trial, verdict: Verdict, csi: Csi, select: bool) -> Outcome:
        if verdict.kept:
            best = trial.codebook
        else:
            best = self._steered if self._in_place is None or verdict.outdated else self._in_place
        self.rig.apply(self._beam(best))
        self.rig.keep()
        serving = self.serving if best is self._in_place else _serving(best, csi, _in_place_id)
        self.codebook = self._in_place = best
        self.serving = dict.fromkeys(csi.names, _in_place_id(0)) | serving
        return Outcome(best, self._steered, dict.fromkeys(_numbered(self._steered, _steered_id)))

    def _steer(self, codebook: Codebook, csi: Csi) -> Codebook:
        """Return the best steered beam for each of a design's groups."""
        sectors, directions_deg = [], []
        for old in codebook.sectors:
            channels = csi.channels[list(old.users)]
            beam, azimuth_deg, elevation_deg = best_steered_beam(channels, self.profile, self.array)
            if self.cap is not None:
                problem = Problem(channels, self.profile)
                beam = self.cap.enforce(problem, problem.solution(beam)).beam
            least_db = float(power_db(np.abs(channels[:, 0, 0] @ beam.weights).min() ** 2))
            sectors.append(Sector.from_beam(old.id, beam, old.users, min_snr_db=least_db))
            directions_deg.append([azimuth_deg, elevation_deg])
        known = {k: v for k, v in codebook.provenance.items() if k in _SHARED}
        return Codebook.build(self.profile, sectors, **known, steered_deg=directions_deg)

    def _compare(self, beams: Mapping[int, Sector], turns: int) -> dict[str, list[Sweep]]:
        """Read beams in turn, there and back again, so that drift favours none."""
        order = [n for turn in range(turns) for n in list(beams)[:: -1 if turn % 2 else 1]]
        readings = self.rig.compare([beams[n].beam(self.profile) for n in order])
        return {
            name: [
                {} if np.isnan(level_db) else {n: level_db}
                for n, repeats in zip(order, rows, strict=True)
                for level_db in repeats
            ]
            for name, rows in zip(readings.names, readings.level_db.tolist(), strict=True)
        }

    def _beam(self, codebook: Codebook) -> Beam:
        """Of several sectors, the first is the one that stays applied."""
        return codebook.sectors[0].beam(self.profile)

    def _with_phase_in_codes(self, codebook: Codebook) -> Codebook:
        """Move each subarray's digital phase into its shifters, which leaves the beam the same."""
        weight_set, sectors = self.profile.weight_set, []
        for old in codebook.sectors:
            beam = old.beam(self.profile)
            if self.profile.rf_chains == 1 or not weight_set.is_nominal or beam.phases is None:
                return codebook
            turns = nearest_phases(beam.digital, beam.levels)
            phases = np.where(beam.phases == OFF, OFF, (beam.phases + turns) % beam.levels)
            same = weight_set.coded(phases, beam.gains, beam.digital / phasors(turns, beam.levels))
            sectors.append(Sector.from_beam(old.id, same, old.users, min_snr_db=old.min_snr_db))
        return Codebook.build(self.profile, sectors, **codebook.provenance)


_SHARED = ("csi_sha256", "simulated", "level_unit", "max_eirp_dbm")
"""What a steered beam's provenance has in common with the design's."""


def _steered_id(place: int) -> int:
    """Negative numbers stand in for the IDs of a design's rivals in a survey."""
    return -1 - 2 * place


def _in_place_id(place: int) -> int:
    return -2 - 2 * place


def _numbered(codebook: Codebook, number: Callable[[int], int]) -> dict[int, Sector]:
    return {number(place): sector for place, sector in enumerate(codebook.sectors)}


def _serving(codebook: Codebook, csi: Csi, number: Callable[[int], int]) -> dict[str, int]:
    sectors = _numbered(codebook, number)
    return {csi.names[row]: n for n, sector in sectors.items() for row in sector.users}


def _varying(readings: Readings) -> Readings:
    """Take a station whose readings never change as hearing nothing but its floor."""
    if len(readings.probes) < LEAST_PROBES:
        return readings
    levels = mean_db(readings.level_db)
    whole = np.isfinite(levels).all(axis=1)
    stuck = np.asarray(whole) & (
        np.ptp(np.where(np.isfinite(levels), levels, 0), axis=1) < STUCK_DB
    )
    if stuck.all():
        raise DeviceError(
            f"every station reads the same for all {len(readings.probes)} probes (such as "
            f"{levels[0, 0]:g}). Either the beams do not reach the array, or the stations hear "
            "nothing, or they give linear power and not dB"
        )
    return replace(readings, level_db=np.where(stuck[:, None, None], np.nan, readings.level_db))


def _warn_if_flat(readings: Readings) -> None:
    levels = mean_db(readings.level_db)
    rows = zip(readings.names, levels, strict=True)
    if flat := [n for n, row in rows if np.isfinite(row).all() and row.std() < LEAST_SPREAD_DB]:
        warn(
            f"The readings of {', '.join(flat)} hardly change from probe to probe, so the channel "
            "is likely wrong. Check that beams take effect before they are read (--settle), and "
            "that the signal is above the noise."
        )
