"""The testbed of a device that sweeps a table: probes and trials go into its spare sectors."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

from hwcast.channels.arrays import ArrayResponse
from hwcast.devices.tables import EXCLUSIVE_WARNING, Change, Listeners, SectorDevice
from hwcast.model.beam import Beam
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import DeviceError, HwcastWarning, log, warn
from hwcast.model.profile import Profile
from hwcast.model.sector import Sector
from hwcast.sounding.probing.campaign import ROUND, Plan, sound
from hwcast.sounding.probing.probes import radiated
from hwcast.sounding.readings import Readings, Sweep
from hwcast.sounding.recovery import LEAST_PROBES, Estimate, recover
from hwcast.sounding.survey import Survey
from hwcast.workflows.looping.rigs.entries import Header, as_readings
from hwcast.workflows.looping.rigs.logbook import Logbook
from hwcast.workflows.looping.testbed import Outcome, Probing, Progress, Testbed, Trial
from hwcast.workflows.looping.verdict import Rules, Verdict, renumbered


class TableTestbed(Testbed):
    """It knows which of the device's sectors are its own."""

    rules = Rules()

    def __init__(
        self,
        device: SectorDevice[Any],
        listeners: Listeners,
        profile: Profile,
        array: ArrayResponse,
        probing: Probing,
        logbook: Logbook,
        progress: Progress | None = None,
    ) -> None:
        super().__init__(device, profile, array, probing, logbook, progress)
        self.device, self.listeners, self.absent = device, listeners, listeners.absent
        self.address, self.simulated = device.address, device.simulated
        self.names = tuple(listeners.urls)
        self._displaced: dict[int, Any] = {}
        self._covered: dict[int, Any] = {}
        """The original entries of the sectors that hold copies of an exclusive design."""
        self._change: Change[Any]
        self._before: Survey
        self._has_probed = False

    def check_wishes(self, sectors: int | str, select: bool) -> None:
        """How many sectors are spare shows only once they have been heard."""

    def make_exclusive(self) -> None:
        warn(EXCLUSIVE_WARNING)
        self.is_exclusive = True

    @contextmanager
    def session(self) -> Iterator[None]:
        with self.device.change(break_lock=self.probing.break_lock) as self._change:
            if self._covered:  # A new design has to beat the originals, so they are sent again.
                self._change.write(self._covered)
            yield

    def survey(self) -> Survey:
        return Survey.of(self.listeners.listen(self.probing.sweeps))

    def pause(self) -> None:
        self.listeners.pause()

    @property
    def elapsed_s(self) -> float:
        return self.listeners.elapsed_s

    def reconnect(self, device_too: bool) -> None:
        if device_too:
            self.device.reconnect()
        self.listeners.reconnect()

    def is_intact(self) -> bool:
        wanted = self.device.encode(self.codebook) if self.codebook else {}
        wanted |= {n: entry for entry in wanted.values() for n in self._covered}
        held = self.device.read_sectors(wanted)
        if held != wanted:
            intact = {n for n in wanted if held[n] == wanted[n]}
            self._displaced = {n: old for n, old in self._displaced.items() if n in intact}
            self._covered = {n: old for n, old in self._covered.items() if n in intact}
            self.codebook, self.serving = None, {}
        return held == wanted

    def spare(self, survey: Survey, in_use: Collection[int | None], count: int) -> list[int]:
        """Return up to `count` swept sectors that can be overwritten without harm to any link."""
        spare = survey.spare({*in_use, *self.device.selected().values()})
        usable = [n for n in spare if n in self.profile.sector_ids]
        if not usable:
            raise DeviceError(
                f"{self.device.name}: the stations hear only {len(survey.sector_ids)} of its "
                "sectors, and the link or the profile's sector_ids leave none of them to probe "
                "with; move the stations closer"
            )
        return usable[:count]

    def reader(
        self, slots: Sequence[int], stations: Sequence[str]
    ) -> Callable[[list[Beam]], Readings]:
        """Return a function that sends probes in `slots`. A station that misses a round is out."""
        names = list(stations)

        def read_round(beams: list[Beam]) -> Readings:
            sector_ids = slots[: len(beams)]
            probes = Codebook.build(self.profile, map(Sector.from_beam, sector_ids, beams))
            with warnings.catch_warnings():
                if self._has_probed:  # What there is to say of probes was said of the first.
                    warnings.simplefilter("ignore", HwcastWarning)
                sectors, self._has_probed = self.device.encode(probes), True
            heard = self._listen_to(sectors, self.probing.sweeps)
            names[:] = [name for name in names if name in heard]
            if not names:
                raise DeviceError("none of the stations stayed for the whole measurement")
            stayed = {name: heard[name] for name in names}
            for n, beam in zip(sector_ids, beams, strict=True):
                self.logbook.add(beam, {name: _values(stayed[name], n) for name in names})
            return Readings.from_sweeps(stayed, sector_ids, radiated(beams))

        def read(beams: list[Beam]) -> Readings:
            firsts = range(0, len(beams), len(slots))
            return reduce(Readings.then, (read_round(beams[n : n + len(slots)]) for n in firsts))

        return read

    def _most_probes(self, probes: int) -> int:
        return 2 * probes

    def _sound(self, plan: Plan) -> tuple[Readings, Estimate, dict[str, Any]]:
        heard = self.listeners.listen(self.probing.sweeps)
        self._before = Survey.of(heard)
        readings, estimate = self._overhear(heard) if self.probing.listen else self._probe(plan)
        absent = {
            name: self.absent.get(name, "it missed part of the measurement")
            for name in self.listeners.urls
            if name not in readings.names
        }
        details = {"absent": absent, "access_point": self.address, "urls": self.listeners.urls}
        return readings, estimate, details

    def _probe(self, plan: Plan) -> tuple[Readings, Estimate]:
        """Probe in the spare sectors, and put them back."""
        saved = self.logbook.begin(
            self.profile, Header(device=self.address, simulated=self.simulated)
        )
        earlier = as_readings(saved) if saved else None
        names = [n for n in self._before.names if earlier is None or n in earlier.names]
        slots = self.spare(self._before, self._displaced, ROUND)
        log.info(
            f"Probing in {len(slots)} of the {len(self._before.sector_ids)} swept sectors; "
            "the others keep the link up."
        )
        read, plan = self.reader(slots, names), replace(plan, slots=len(slots))
        with self._progress("Probing") as report:
            found = sound(
                read, self.profile, self._prior, plan, self._rng, self.memory, report, earlier
            )
        self._change.put_back([n for n in slots if n not in self._covered])
        if covered := {n: self._covered[n] for n in slots if n in self._covered}:
            self._change.write(covered)
        return found

    def _overhear(self, heard: Mapping[str, Sequence[Sweep]]) -> tuple[Readings, Estimate]:
        """Take the sectors that the device sweeps anyway as the probes."""
        held = self.device.read_sectors(self._before.sector_ids)
        sectors = [s for s in self.device.decode(held).sectors if s.vector.any()] if held else []
        if len(sectors) < LEAST_PROBES:
            raise DeviceError(
                f"{self.device.name}: the stations hear only {len(sectors)} of its sectors, and "
                f"--listen needs {LEAST_PROBES}; move them closer, or leave it out to send probes"
            )
        ids, weights = [s.id for s in sectors], [s.vector for s in sectors]
        readings = Readings.from_sweeps(heard, ids, weights)
        return readings, recover(readings.hearing(), self._prior, self.memory)

    def _listen_to(self, sectors: dict[int, Any], sweeps: int) -> dict[str, list[Sweep]]:
        """Load some sectors, and return sweeps that are sure to have carried them."""
        self._change.write(sectors)
        heard = self.listeners.listen(sweeps)
        witness = next(iter(sectors))
        if self.device.read_sectors([witness])[witness] != sectors[witness]:
            raise DeviceError(
                f"{self.device.name}: sector {witness} changed while it was being measured; "
                "the interface restarted, or another program is writing sectors"
            )
        return heard

    def try_out(self, codebook: Codebook, csi: Csi) -> Trial:
        """Load a design into the least useful swept sectors, sparing those that it must beat."""
        groups = ([csi.names[row] for row in sector.users] for sector in codebook.sectors)
        rivals = [self._before.best_for(group, self._displaced) for group in groups]
        free = self.spare(self._before, [*self._displaced, *rivals], len(rivals))
        if len(free) < len(rivals):
            raise DeviceError(
                f"{self.device.name}: the design has {len(rivals)} sectors, and only "
                f"{len(free)} swept ones are spare; ask for fewer with --sectors"
            )
        ids = [sector.id for sector in codebook.sectors]
        placed = renumbered(codebook, dict(zip(ids, sorted(free), strict=True)))
        heard = self._listen_to(self.device.encode(placed), 2 * self.probing.sweeps)
        return Trial(placed, Survey.of(heard), {*self._displaced, *free})

    def settle(self, trial: Trial, verdict: Verdict, csi: Csi, select: bool) -> Outcome:
        """A design that is kept takes over the IDs of the one before, so that locks stay valid."""
        rivals = {station.original_sector for station in verdict.stations}
        originals = self.device.read_sectors(n for n in rivals if n is not None)
        original = self.device.decode(originals) if originals else None
        if not verdict.kept:
            if verdict.outdated:
                self._withdraw()
            return Outcome(trial.codebook, original)
        ids = [sector.id for sector in trial.codebook.sectors]
        moves = dict(zip(ids, self._displaced, strict=False))
        codebook = renumbered(trial.codebook, moves)
        selected = self._deploy(codebook, csi, select)
        filled = sorted({*self._displaced, *self._covered}) if self.is_exclusive else ()
        return Outcome(codebook, original, moves, selected, tuple(filled))

    def _deploy(self, codebook: Codebook, csi: Csi, select: bool) -> dict[str, int]:
        change, table = self._change, self.device.encode(codebook)
        change.put_back([n for n in change.saved.sectors if n not in table])
        change.write({n: entry for n, entry in table.items() if n in self._displaced})
        serving = {csi.names[row]: sector.id for sector in codebook.sectors for row in sector.users}
        selected = {}
        if select:
            associated = self.device.selected()
            selected = {name: n for name, n in serving.items() if name in associated}
            if left := [name for name in serving if name not in selected]:
                warn(f"No sector is locked for {', '.join(left)}: not associated.")
            change.select(selected)
        elif held := [name for name, n in serving.items() if change.locks.get(name, n) != n]:
            warn(
                f"An earlier lock holds {', '.join(held)} to another sector than the new one. "
                "Pass --select to move it, or run hwcast restore."
            )
        self._vacate([n for n in self._displaced if n not in table])
        swept = {*self.device.swept(), *self._before.sector_ids} if self.is_exclusive else set()
        copies = {n: entry for entry in table.values() for n in sorted(swept - table.keys())}
        if copies:
            change.write(copies)
        originals = {**change.saved.sectors, **self._covered, **self._displaced}
        change.commit()
        self.codebook, self.serving = codebook, serving
        self._displaced = {n: originals[n] for n in table}
        self._covered = {n: originals[n] for n in copies}
        return selected

    def _withdraw(self) -> None:
        """Go back to the original sectors, which the trial and the design in place both lost to."""
        self._change.put_back()
        self._vacate([*self._displaced, *self._covered])
        self._change.commit()
        self.codebook, self.serving, self._displaced, self._covered = None, {}, {}, {}

    def _vacate(self, sector_ids: Sequence[int]) -> None:
        """Return these IDs to their original sectors, with no station still locked to one."""
        self._change.unlock([name for name, n in self._change.locks.items() if n in sector_ids])
        self._change.write({n: (self._covered | self._displaced)[n] for n in sector_ids})


def _values(sweeps: Sequence[Sweep], sector_id: int) -> list[float | None]:
    """None stands for a sweep that lacked the sector. A frame without an SNR tells nothing."""
    return [sweep.get(sector_id) for sweep in sweeps if sweep.get(sector_id, 0) is not None]
