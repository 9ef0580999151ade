"""Keeping a beam good: check the worst station, and run the loop again when it falls."""

import math
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from hwcast.model.files import naming
from hwcast.model.schema import Schema
from hwcast.sounding.stored import DEAF
from hwcast.sounding.survey import Survey
from hwcast.workflows.looping.loop import Controller, LoopResult, open_loop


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


def watch(
    device: str,
    stations: Sequence[str] = (),
    *,
    margin_db: float = 3.0,
    interval_s: int = 5,
    duration_s: float | None = None,
    **options: Any,
) -> Generator[LoopResult | Check, None, None]:
    """Run `loop`, then check every `interval_s` until `duration_s` is over, yielding each result.

    The loop runs again, from a warm start, when the worst station is `margin_db` below its level
    after the last pass, when one of the weakest has risen by as much, when a station comes back,
    or when the router has lost the design. The router is locked only during a pass.
    """
    with naming("watch"):
        settings = _Watching.parse(
            {"margin_db": margin_db, "interval_s": interval_s, "duration_s": duration_s}
        )
    with open_loop(device, stations, **options) as controller:
        audience = controller.testbed.audience
        # A simulator's time passes at once, which would flood a watch that has no end.
        paced = duration_s is None and audience.access_point.identity.simulated
        while True:
            result = controller.improve()
            yield result
            watcher = _Watcher(controller, result, settings.margin_db)
            while True:
                if audience.elapsed_s + settings.interval_s >= (settings.duration_s or math.inf):
                    return
                for _ in range(settings.interval_s):
                    audience.pause()
                if paced:
                    time.sleep(max(settings.interval_s, 1))
                check = watcher.check()
                yield check
                if check.trigger:
                    break


class _Watcher:
    """Follows the sectors that one pass left the stations with."""

    def __init__(self, controller: Controller, result: LoopResult, margin_db: float) -> None:
        self._controller, self._margin_db = controller, margin_db
        self._sectors: dict[str, int | None] = {}
        levels = {}
        for station in result.stations:
            level_db = station.measured_db if result.kept else station.previous_db
            self._sectors[station.name] = controller.serving.get(
                station.name, station.original_sector
            )
            if level_db is None or station.name not in controller.serving:
                level_db = station.original_db
            levels[station.name] = level_db
        self._reference_db = min(levels.values(), default=-math.inf)
        # A station that hears sweeps but no probe would otherwise "come back" at every check.
        self._away = {name for name, reason in result.absent.items() if reason != DEAF}
        self._weakest = {n: db for n, db in levels.items() if db <= self._reference_db + margin_db}
        """The level of each station that held the design back."""
        self._weakest |= dict.fromkeys(result.absent.keys() - self._away, -math.inf)

    def check(self) -> Check:
        testbed = self._controller.testbed
        worst_db, worst, trigger = self._look()
        if trigger:  # One odd second is no reason to disturb the link.
            worst_db, worst, trigger = self._look()
        absent = testbed.audience.absent
        self._away |= absent.keys()
        back = sorted(self._away - absent.keys())
        if not self._controller.is_intact():
            trigger = "the router no longer holds the design"
        elif back:
            trigger = f"{', '.join(back)} came back"
        check = Check(
            testbed.audience.elapsed_s, worst, worst_db, self._reference_db, tuple(absent), trigger
        )
        if worst_db > self._reference_db + self._margin_db:
            self._reference_db = worst_db
        return check

    def _look(self) -> tuple[float, str, str | None]:
        """Return the worst level, whose it is, and any change that calls for a new design."""
        survey = self._controller.testbed.survey()
        names = [name for name in survey.names if name in self._sectors] or survey.names
        worst_db, worst = min((survey.level(n, self._sectors.get(n))[0], n) for n in names)
        if worst_db >= self._reference_db - self._margin_db:
            return worst_db, worst, self._recovery(survey)
        if math.isfinite(worst_db):
            return worst_db, worst, f"{worst} fell by {self._reference_db - worst_db:.1f} dB"
        return worst_db, worst, f"{worst} no longer hears its sector"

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
