"""The closed loop: measure, design, apply, and keep the beam only if it measures better."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from hwcast.devices.links.shell import Login
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import HwcastWarning, InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import PathLike
from hwcast.model.support.wording import counted
from hwcast.solvers.radiation.eirp import EirpCap
from hwcast.solvers.recipe import Recipe
from hwcast.solvers.registry import DEFAULT_SOLVER, SolverSource
from hwcast.workflows.arrays import ArraySource
from hwcast.workflows.designing.design import design
from hwcast.workflows.looping.connect import TIMEOUT_S, DeviceSource, StationSources
from hwcast.workflows.looping.opening import open_testbed
from hwcast.workflows.looping.protecting import Guard, ProtectedSources, split
from hwcast.workflows.looping.radiating import EirpMeter, LoopEirp
from hwcast.workflows.looping.testbed import Progress, Testbed
from hwcast.workflows.looping.verdict import StationResult, judge, renumbered
from hwcast.workflows.masking.check import MaskCheck
from hwcast.workflows.masking.mask import Nulls

_OF_A_MASK = ("null", "leak_db", "sidelobe_db", "mainlobe_deg")


@dataclass(frozen=True)
class LoopResult:
    """One pass of the loop. Levels are SNRs, unless `csi.level_unit` names another scale.

    Attributes
    ----------
    router
        The device's address or name.
    kept, reason
        Whether the new design is now on the device, and why.
    applied
        What is: that "design", the "earlier" one of a watch, a router's "original" sectors, or
        the best "steered" beam.
    withdrawn
        While watching: the design that was in place is gone too, as the originals now beat it.
    worst_db, worst_original_db
        The worst station's measured level with the new design, and with `original`.
    codebook
        The beam that a rig was left with. For a router it is the design, kept or not.
    original
        A router's best own sectors, or None if no station heard any; a rig's best steered beam.
    absent
        Why each missing station is left out.
    selected
        The sector locked for each station.
    exclusive
        With that option, all the sectors that now hold the design.
    mask
        The levels that the design reached against one. `csi` then leaves out protected stations.
    eirp
        What `codebook` and the probes radiate, if the profile gives `element_power_dbm`.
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
    applied: str = "design"
    exclusive: tuple[int, ...] = ()
    mask: MaskCheck | None = None
    eirp: LoopEirp | None = None

    def __repr__(self) -> str:
        unit, stations = self.csi.level_unit or "dB", counted(len(self.stations), "station")
        stations += f" ({len(self.absent)} absent)" * bool(self.absent)
        return (
            f"<LoopResult: design {'kept' if self.kept else 'not kept'}, worst of {stations} "
            f"{self.worst_db:.2f} {unit} against {self.worst_original_db:.2f}"
            f"{', simulated' * self.csi.simulated}>"
        )


def loop(
    device: DeviceSource,
    stations: StationSources = (),
    *,
    profile: PathLike | Profile | None = None,
    array: ArraySource | None = None,
    sectors: int | Literal["auto"] = 1,
    select: bool = False,
    exclusive: bool = False,
    max_eirp_dbm: float | None = None,
    protect: ProtectedSources | None = None,
    null: Nulls | None = None,
    leak_db: float | None = None,
    sidelobe_db: float | None = None,
    mainlobe_deg: float | None = None,
    best_effort: bool = False,
    solver: SolverSource = DEFAULT_SOLVER,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    probes: int = 96,
    max_probes: int | None = None,
    sweeps: int = 3,
    seed: int = 0,
    noise_dbm: float | None = None,
    settle_s: float | None = None,
    timeout_s: float = TIMEOUT_S,
    drift: bool = True,
    sources: Sequence[str] = (),
    switch: Callable[[str], object] | None = None,
    save_readings: PathLike | None = None,
    resume: PathLike | bool = False,
    listen: bool = False,
    wait_s: int = 10,
    reassociate: bool = False,
    break_lock: bool = False,
    login: Login | None = None,
    progress: Progress | None = None,
) -> LoopResult:
    """Measure the stations, design their beam, try it, and leave the device with the best.

    A router's rival is its own best sector, and any other device's the best steered beam.

    Parameters
    ----------
    sectors, solver, effort, solver_options
        As for `design`. Only a router holds more than one sector.
    select
        On a router, lock each station to its new sector.
    exclusive
        On a router, write a design that is kept into every swept sector, as `push` does.
    max_eirp_dbm
        As for `design`. It holds for the steered beam too, but not for probes or a router's own
        sectors; a warning says so first.
    protect, null, leak_db, sidelobe_db, mainlobe_deg, best_effort
        As for `design`, but `protect` may also give stations, as `stations` does or by name. Those
        are measured under the design, which is kept if it holds the mask, whatever its rival gets.

    The others are those of `measure`.
    """
    with open_loop(**locals()) as controller:
        return controller.improve()


@contextmanager
def open_loop(
    device: DeviceSource,
    stations: StationSources,
    *,
    sectors: int | Literal["auto"] = 1,
    select: bool = False,
    exclusive: bool = False,
    max_eirp_dbm: float | None = None,
    solver: SolverSource = DEFAULT_SOLVER,
    effort: float = 1.0,
    solver_options: Mapping[str, Any] | None = None,
    protect: ProtectedSources | None = None,
    best_effort: bool = False,
    **measuring: Any,
) -> Iterator["Controller"]:
    """Connect, and check every setting before any beam is written."""
    if exclusive and sectors != 1:
        raise InputError("--exclusive leaves room for one beam only; leave out --sectors")
    asked = {key: measuring.pop(key, None) for key in _OF_A_MASK}
    to_open, others = split(protect)
    with open_testbed(device, stations, protect=to_open, **measuring) as testbed:
        testbed.check_wishes(sectors, select)
        if exclusive:
            testbed.make_exclusive()
        if max_eirp_dbm is not None:
            testbed.cap = EirpCap(testbed.profile, testbed.array, max_eirp_dbm)
        designer = partial(
            design,
            profile=testbed.profile,
            array=testbed.array,
            max_eirp_dbm=max_eirp_dbm,
            sectors=sectors,
            solver=solver,
            seed=testbed.probing.seed,
            solver_options=solver_options,
            effort=effort,
        )
        seed = testbed.probing.seed
        recipe = Recipe(testbed.profile, solver, solver_options, seed, effort, testbed.cap)
        guard = None
        if to_open or others or any(value is not None for value in asked.values()):
            guard = Guard(testbed, recipe, others, best_effort, **asked)
        if recipe.is_own:  # It is shown no made-up channels, and only its settings are checked.
            recipe.provenance()
            _rehearse(
                partial(designer, solver=DEFAULT_SOLVER, solver_options=None), testbed.profile
            )
        else:
            _rehearse(designer, testbed.profile)
        yield Controller(testbed, designer, None if sectors == "auto" else sectors, select, guard)


def _rehearse(designer: Callable[..., Codebook], profile: Profile) -> None:
    """Design once for nothing, so that bad settings and compiling come before any probe."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HwcastWarning)
        designer(np.full((1, profile.antennas), 10.0))


class Controller:
    """Runs passes of the loop on one testbed, of whatever make."""

    def __init__(
        self,
        testbed: Testbed,
        designer: Callable[..., Codebook],
        groups: int | None,
        select: bool,
        guard: Guard | None = None,
    ) -> None:
        self.testbed, self.guard = testbed, guard
        self._designer, self._groups, self._select = designer, groups, select
        self._meter = None
        if testbed.profile.element_power_dbm is not None:
            self._meter = EirpMeter(testbed)
            self._meter.warn_of_uncapped()

    def improve(self) -> LoopResult:
        """Run one pass, and leave the best of the new design, the last one and their rivals."""
        testbed, earlier = self.testbed, self.testbed.codebook
        with testbed.session():
            everyone, mask = testbed.measure(self._groups), None
            designer = partial(self._designer, start=earlier)
            guarded = self.guard and self.guard.design(everyone, designer)
            csi = guarded.csi if guarded else everyone
            trial = testbed.try_out(guarded.codebook if guarded else designer(csi), csi)
            verdict = judge(
                trial.codebook,
                csi,
                trial.survey,
                testbed.serving,
                trial.designed_ids,
                testbed.rules,
            )
            if self.guard and guarded:
                trial, verdict, mask = self.guard.judge(guarded, trial, verdict, everyone)
            measured_db = verdict.worst_db if math.isfinite(verdict.worst_db) else None
            stamped = renumbered(
                trial.codebook, {}, measured_min_snr_db=measured_db, kept=verdict.kept
            )
            outcome = testbed.settle(replace(trial, codebook=stamped), verdict, csi, self._select)
        testbed.logbook.done()
        withdrawn = verdict.outdated and not verdict.kept
        otherwise = "earlier" if earlier and not withdrawn else testbed.rules.fallback
        gone = {n: testbed.absent[n] for n in csi.names if n not in trial.survey.names}
        return LoopResult(
            router=testbed.address,
            time_s=testbed.elapsed_s,
            kept=verdict.kept,
            withdrawn=withdrawn,
            reason=verdict.reason,
            worst_db=verdict.worst_db,
            worst_original_db=verdict.worst_original_db,
            stations=tuple(station.moved(outcome.sector_ids) for station in verdict.stations),
            absent=csi.metadata["absent"] | gone,
            selected=outcome.selected,
            codebook=outcome.codebook,
            original=outcome.original,
            csi=csi,
            applied="design" if verdict.kept else otherwise,
            exclusive=outcome.exclusive,
            mask=mask and mask.moved(outcome.sector_ids),
            eirp=self._meter.read(outcome.codebook, everyone) if self._meter else None,
        )
