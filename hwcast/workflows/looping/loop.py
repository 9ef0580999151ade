"""The closed loop: measure, design, push, and keep the beam only if it measures better."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from hwcast.devices.links.shell import Login
from hwcast.devices.talon.transaction import Transaction
from hwcast.formats.documents.profile_toml import load_profile
from hwcast.formats.talon import talon_sectors
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import DeviceError, HwcastWarning, warn
from hwcast.model.profile import Profile
from hwcast.model.registers import SectorRegisters
from hwcast.model.types import PathLike
from hwcast.solvers.registry import DEFAULT_SOLVER
from hwcast.sounding.survey import Survey
from hwcast.workflows.arrays import ArraySource, load_array
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.connect import Connections
from hwcast.workflows.looping.testbed import Probing, Progress, Testbed, check_talon
from hwcast.workflows.looping.verdict import StationResult, judge


@dataclass(frozen=True)
class LoopResult:
    """One pass of the loop.

    Attributes
    ----------
    kept, reason
        Whether `codebook` is now on the router, and why.
    withdrawn
        While watching: the design that was in place is gone too, as the originals now beat it.
    worst_db, worst_original_db
        The worst station's measured SNR with the new beams, and with the best original sectors.
    original
        Those original sectors, or None if no station heard any.
    absent
        Why each missing station is left out.
    selected
        The sector locked for each station.
    """

    router: str
    time_s: float
    kept: bool
    withdrawn: bool
    reason: str
    worst_db: float
    worst_original_db: float
    stations: tuple[StationResult, ...]
    absent: dict[str, str]
    selected: dict[str, int]
    codebook: Codebook
    original: Codebook | None
    csi: Csi


def loop(device: str, stations: Sequence[str] = (), **options: Any) -> LoopResult:
    """Measure the stations, design their beam, load it, and keep it if the worst station gains.

    Parameters
    ----------
    device, stations
        The URLs of the access point and of the stations. `sim://` brings its own stations.
    **options
        Those of `measure`; `sectors`, `solver`, `effort` and `solver_options` as for `design`;
        and `select`, to lock each station to its new sector.
    """
    with open_loop(device, stations, **options) as controller:
        return controller.improve()


@contextmanager
def open_loop(
    device: str,
    stations: Sequence[str],
    *,
    profile: PathLike | Profile = "talon",
    array: ArraySource | None = None,
    sectors: int | Literal["auto"] = 1,
    select: bool = False,
    solver: str = DEFAULT_SOLVER,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    login: Login | None = None,
    progress: Progress | None = None,
    **probing: Any,
) -> Iterator["Controller"]:
    """Check every setting, then connect."""
    hardware, settings = load_profile(profile), Probing.parse(probing)
    check_talon(hardware)
    response = load_array(hardware, array)
    designer = partial(
        design,
        profile=hardware,
        sectors=sectors,
        solver=solver,
        seed=settings.seed,
        solver_options=solver_options,
        effort=effort,
    )
    with Connections(login) as connections:
        confirm = login.confirm if login else None
        testbed = Testbed(
            connections, device, stations, hardware, response, settings, confirm, progress
        )
        _rehearse(designer, hardware)
        yield Controller(testbed, designer, None if sectors == "auto" else sectors, select)


def _rehearse(designer: Callable[..., Codebook], profile: Profile) -> None:
    """Design once for nothing, so that bad settings and compiling come before any probe."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HwcastWarning)
        designer(np.full((1, profile.antennas), 10.0))


class Controller:
    """Runs passes of the loop on one testbed, and knows which sectors are its own.

    Attributes
    ----------
    codebook, serving
        The design on the router, if any, and the sector in it for each station.
    """

    def __init__(
        self, testbed: Testbed, designer: Callable[..., Codebook], groups: int | None, select: bool
    ) -> None:
        self.testbed = testbed
        self.codebook: Codebook | None = None
        self.serving: dict[str, int] = {}
        self._designer, self._groups, self._select = designer, groups, select
        self._displaced: dict[int, SectorRegisters] = {}

    def is_intact(self) -> bool:
        """Check that the router still holds the design, and forget the design if not."""
        wanted = talon_sectors.to_registers(self.codebook) if self.codebook else {}
        held = self.testbed.access_point.read_sectors(wanted)
        if held != wanted:
            self._displaced = {n: self._displaced[n] for n in wanted if held[n] == wanted[n]}
            self.codebook, self.serving = None, {}
        return held == wanted

    def improve(self) -> LoopResult:
        """Run one pass, and leave the best of the new design, the last one and the originals."""
        testbed, homes = self.testbed, list(self._displaced)
        with testbed.transaction() as change:
            survey = testbed.survey()
            csi = testbed.measure(change, survey, homes, self._groups)
            trial = self._placed(self._designer(csi, start=self.codebook), csi, survey)
            table = talon_sectors.to_registers(trial)
            tested = Survey.of(testbed.try_out(change, table, 2 * testbed.probing.sweeps))
            verdict = judge(trial, csi, tested, self.serving, {*homes, *table})
            rivals = {station.original_sector for station in verdict.stations}
            originals = testbed.access_point.read_sectors(n for n in rivals if n is not None)
            moves = dict(zip(table, homes, strict=False)) if verdict.kept else {}
            codebook = _renumbered(
                trial, moves, measured_min_snr_db=_finite(verdict.worst_db), kept=verdict.kept
            )
            selected = self._deploy(change, codebook, csi) if verdict.kept else {}
            if withdrawn := verdict.outdated and not verdict.kept:
                self._withdraw(change)
        gone = {n: testbed.audience.absent[n] for n in csi.names if n not in tested.names}
        return LoopResult(
            router=testbed.access_point.identity.mac,
            time_s=testbed.audience.elapsed_s,
            kept=verdict.kept,
            withdrawn=withdrawn,
            reason=verdict.reason,
            worst_db=verdict.worst_db,
            worst_original_db=verdict.worst_original_db,
            stations=tuple(
                replace(s, sector=moves.get(s.sector, s.sector)) if s.sector is not None else s
                for s in verdict.stations
            ),
            absent=csi.metadata["absent"] | gone,
            selected=selected,
            codebook=codebook,
            original=talon_sectors.from_registers(originals, load_profile("talon"))
            if originals
            else None,
            csi=csi,
        )

    def _placed(self, codebook: Codebook, csi: Csi, survey: Survey) -> Codebook:
        """Move a design into the least useful swept sectors, sparing those it must beat."""
        groups = ([csi.names[row] for row in sector.users] for sector in codebook.sectors)
        rivals = [survey.best_for(group, self._displaced) for group in groups]
        free = self.testbed.spare(survey, [*self._displaced, *rivals], len(rivals))
        if len(free) < len(rivals):
            raise DeviceError(
                f"{self.testbed.access_point.url}: the design has {len(rivals)} sectors, and only "
                f"{len(free)} swept ones are spare; ask for fewer with --sectors"
            )
        ids = [sector.id for sector in codebook.sectors]
        return _renumbered(codebook, dict(zip(ids, sorted(free), strict=True)))

    def _deploy(self, change: Transaction, codebook: Codebook, csi: Csi) -> dict[str, int]:
        """Keep a design. It takes over the IDs of the one before, so that locks stay valid."""
        table = talon_sectors.to_registers(codebook)
        change.put_back([n for n in change.saved.sectors if n not in table])
        change.write({n: registers for n, registers in table.items() if n in self._displaced})
        serving = {csi.names[row]: sector.id for sector in codebook.sectors for row in sector.users}
        selected = {}
        if self._select:
            associated = self.testbed.access_point.stations()
            selected = {name: n for name, n in serving.items() if name in associated}
            if left := [name for name in serving if name not in selected]:
                warn(f"No sector is locked for {', '.join(left)}: not associated.")
            change.select(selected)
        elif held := [name for name, n in serving.items() if change.locks.get(name, n) != n]:
            warn(
                f"An earlier lock holds {', '.join(held)} to another sector than the new one. "
                "Pass --select to move it, or run hwcast restore."
            )
        self._vacate(change, [n for n in self._displaced if n not in table])
        displaced = {n: self._displaced.get(n, change.saved.sectors[n]) for n in table}
        change.commit()
        self.codebook, self.serving, self._displaced = codebook, serving, displaced
        return selected

    def _withdraw(self, change: Transaction) -> None:
        """Go back to the original sectors, which the trial and the design in place both lost to."""
        change.put_back()
        self._vacate(change, list(self._displaced))
        change.commit()
        self.codebook, self.serving, self._displaced = None, {}, {}

    def _vacate(self, change: Transaction, sector_ids: Sequence[int]) -> None:
        """Return these IDs to their original sectors, with no station still locked to one."""
        change.unlock([name for name, n in change.locks.items() if n in sector_ids])
        change.write({n: self._displaced[n] for n in sector_ids})


def _renumbered(codebook: Codebook, moves: Mapping[int, int], **provenance: Any) -> Codebook:
    sectors = (s.model_copy(update={"id": moves.get(s.id, s.id)}) for s in codebook.sectors)
    return Codebook.build(codebook.profile, sectors, **codebook.provenance | provenance)


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
