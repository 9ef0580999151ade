"""Keeping a beam good: check the worst station, and run the loop again when it falls."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pydantic import Field

from hwcast.devices.links.shell import LinkLostError
from hwcast.devices.tables import SilenceError
from hwcast.model.errors import DeviceError, InputError, log, warn
from hwcast.model.support.files import naming
from hwcast.model.support.schema import Schema
from hwcast.sounding.stored import DEAF
from hwcast.sounding.survey import Survey
from hwcast.workflows.looping.connect import DeviceSource, StationSources
from hwcast.workflows.looping.loop import Controller, LoopResult, open_loop
from hwcast.workflows.looping.testbed import Testbed

Outcome = TypeVar("Outcome")

RECONNECT_S = 300.0
"""Long enough for a router to reboot."""
LONGEST_RETRY_S = 10.0


class _Watching(Schema):
    margin_db: float = Field(gt=0, le=100)
    interval_s: int = Field(ge=0, le=86_400)
    duration_s: float | None = Field(gt=0)


@dataclass(frozen=True)
class Check:
    """One look at the stations. `trigger` says why a redesign follows, if one does."""

    time_s: float
    worst: str
    worst_db: float
    reference_db: float
    absent: tuple[str, ...]
    trigger: str | None
    unit: str = "dB"


def watch(
    device: DeviceSource,
    stations: StationSources = (),
    *,
    margin_db: float = 3.0,
    interval_s: int = 5,
    duration_s: float | None = None,
    **options: Any,
) -> Generator[LoopResult | Check, None, None]:
    """Run `loop`, then check every `interval_s` until `duration_s` is over, yielding each result.

    The loop runs again, from a warm start, when the worst station is `margin_db` below its level
    after the last pass, when one of the weakest has risen by as much, when a protected station
    is as far over the mask, when a station comes back, or when the router has lost the design. The
    router is locked only during a pass. Links that drop are opened again.
    """
    with naming("watch"):
        settings = _Watching.parse(
            {"margin_db": margin_db, "interval_s": interval_s, "duration_s": duration_s}
        )
    if options.get("sources"):
        raise InputError("a watch reads all stations at once, so it cannot take --source")
    with open_loop(device, stations, **options) as controller:
        testbed, end_s = controller.testbed, settings.duration_s or math.inf
        # A simulator's time passes at once, which would flood a watch that has no end.
        paced = duration_s is None and testbed.simulated
        # Silence before the first design is a fault of the setup, and not worth waiting out.
        result = _persisting(controller.improve, testbed, end_s, (LinkLostError,))
        while True:
            yield result
            watcher = _Watcher(controller, result, settings.margin_db)
            while True:
                if testbed.elapsed_s + settings.interval_s >= end_s:
                    return
                for _ in range(settings.interval_s):
                    _persisting(testbed.pause, testbed, end_s)
                if paced:
                    time.sleep(max(settings.interval_s, 1))
                check = _persisting(watcher.check, testbed, end_s)
                yield check
                if check.trigger:
                    break
            result = _persisting(partial(_improve_again, controller), testbed, end_s)


def _improve_again(controller: Controller) -> LoopResult:
    controller.testbed.is_intact()  # It may have restarted while it was out of reach.
    return controller.improve()


def _persisting(
    step: Callable[[], Outcome],
    testbed: Testbed,
    end_s: float,
    passing: tuple[type[DeviceError], ...] = (LinkLostError, SilenceError),
) -> Outcome:
    """Take a step. After a failure that may pass, reconnect and try again, ever more slowly."""
    try:
        return step()
    except DeviceError as error:
        if not _caused_by(error, passing):
            raise
        warn(f"{str(error).rstrip('.')}. Reconnecting for up to {RECONNECT_S:g} s.")
    lost_s = time.monotonic()
    while True:
        try:
            testbed.reconnect(device_too=True)
            outcome = step()
        except DeviceError:
            away_s = time.monotonic() - lost_s
            if away_s >= RECONNECT_S or testbed.elapsed_s >= end_s:
                raise
            time.sleep(min(away_s, LONGEST_RETRY_S))
        else:
            log.info("Reconnected.")
            return outcome


def _caused_by(error: BaseException | None, kinds: tuple[type[DeviceError], ...]) -> bool:
    """A rollback may have wrapped the error that began it."""
    return error is not None and (isinstance(error, kinds) or _caused_by(error.__context__, kinds))


class _Watcher:
    """Follows the sectors that one pass left the stations with."""

    def __init__(self, controller: Controller, result: LoopResult, margin_db: float) -> None:
        testbed, self._guard = controller.testbed, controller.guard
        self._testbed, self._margin_db = testbed, margin_db
        measured = result.mask.levels if result.mask and result.kept else ()
        self._reached_db = {level.name: level.reached_db for level in measured}
        self._sectors: dict[str, int | None] = {}
        levels = {}
        for station in result.stations:
            level_db = station.measured_db if result.kept else station.previous_db
            self._sectors[station.name] = testbed.serving.get(station.name, station.original_sector)
            if level_db is None or result.withdrawn or station.name not in testbed.serving:
                level_db = station.original_db
            levels[station.name] = level_db
        self._reference_db = min(levels.values(), default=-math.inf)
        # A station that hears sweeps but no probe would otherwise "come back" at every check.
        self._away = {name for name, reason in result.absent.items() if reason != DEAF}
        self._weakest = {n: db for n, db in levels.items() if db <= self._reference_db + margin_db}
        """The level of each station that held the design back."""
        self._weakest |= dict.fromkeys(result.absent.keys() - self._away, -math.inf)

    def check(self) -> Check:
        testbed = self._testbed
        self._away |= testbed.absent.keys()
        testbed.reconnect(device_too=False)
        worst_db, worst, trigger = self._look()
        if trigger:  # One odd second is no reason to disturb the link.
            worst_db, worst, trigger = self._look()
        absent = testbed.absent
        self._away |= absent.keys()
        back = sorted(self._away - absent.keys())
        if not testbed.is_intact():
            trigger = "the router no longer holds the design"
        elif back:
            trigger = f"{', '.join(back)} came back"
        check = Check(
            testbed.elapsed_s,
            worst,
            worst_db,
            self._reference_db,
            tuple(absent),
            trigger,
            testbed.unit or "dB",
        )
        if worst_db > self._reference_db + self._margin_db:
            self._reference_db = worst_db
        return check

    def _look(self) -> tuple[float, str, str | None]:
        """Return the worst level, whose it is, and any change that calls for a new design."""
        survey = self._testbed.survey()
        names = [name for name in survey.names if name in self._sectors] or survey.names
        worst_db, worst = min((survey.level(n, self._sectors.get(n))[0], n) for n in names)
        if worst_db >= self._reference_db - self._margin_db:
            return worst_db, worst, self._leak(survey, worst_db) or self._recovery(survey)
        if math.isfinite(worst_db):
            return worst_db, worst, f"{worst} fell by {self._reference_db - worst_db:.1f} dB"
        return worst_db, worst, f"{worst} no longer hears its sector"

    def _leak(self, survey: Survey, worst_db: float) -> str | None:
        """Find a protected station that is over the mask by the margin."""
        if self._guard is None or not (sector_ids := list({*self._testbed.serving.values()})):
            return None
        for level in self._guard.levels(survey, sector_ids, worst_db):
            due_db = min(level.asked_db, self._reached_db.get(level.name, math.inf))
            if level.reached_db < due_db - self._margin_db:
                return f"the {level.name} is only {level.reached_db:.1f} dB down"
        return None

    def _recovery(self, survey: Survey) -> str | None:
        """Find a station that no longer needs the power that the others gave up for it."""
        for name in (name for name in survey.names if name in self._weakest):
            level_db = survey.level(name, self._sectors.get(name, survey.best_for([name])))[0]
            if name not in self._sectors and not math.isfinite(self._weakest[name]):
                self._weakest[name] = level_db  # It heard no probe, so the pass has no level.
            before_db = self._weakest[name]
            if not math.isfinite(before_db):  # It was below the floor: the faintest reading.
                before_db = survey.snr_db[survey.counts > 0].min()
            if (rise_db := level_db - before_db) > self._margin_db:
                return f"{name} rose by {rise_db:.1f} dB"
        return None
