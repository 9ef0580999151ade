"""The loop under a mask: protected stations are probed, designed around, and then measured."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from hwcast.channels.importing.snapshots import join_snapshots
from hwcast.devices.contracts import Station
from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import DeviceError, HwcastWarning, InputError, log, warn
from hwcast.model.scoring import power_db
from hwcast.model.sector import Sector
from hwcast.model.support.types import FloatArray
from hwcast.solvers.recipe import Recipe
from hwcast.sounding import stored
from hwcast.sounding.survey import Survey
from hwcast.workflows.inputs import load_csi
from hwcast.workflows.looping.connect import StationSource, StationSources, named_sources
from hwcast.workflows.looping.testbed import Testbed, Trial
from hwcast.workflows.looping.verdict import Verdict, renumbered
from hwcast.workflows.masking import served
from hwcast.workflows.masking.check import MaskCheck, MaskLevel, check, misses, recording
from hwcast.workflows.masking.deepening import NUDGES, corrected, nudged
from hwcast.workflows.masking.holding import Duty, Holder
from hwcast.workflows.masking.mask import Mask, Protected

ProtectedSources: TypeAlias = Protected | StationSources
MARGINS_DB = (9.0, 3.0, 0.0)
"""A measured channel is not exact, so its null is made deeper by the first of these that holds."""
ROUNDS = 5
SURE_DB = 1.5
"""A null is corrected until it measures this much deeper than was asked."""


def is_url(source: object) -> bool:
    return isinstance(source, str) and ("://" in source or source.lower().startswith("exec:"))


def split(protect: ProtectedSources | None) -> tuple[list[tuple[str, StationSource]], list[Any]]:
    """Return the stations to open, and the rest: names of stations, and channels."""
    if protect is None:
        return [], []
    items: list[tuple[str, Any]] = [("", protect)]
    if isinstance(protect, Mapping) or (
        isinstance(protect, list | tuple | set)
        and all(
            isinstance(one, str | os.PathLike | Csi | Station) or callable(one) for one in protect
        )
    ):
        items = named_sources(protect)
    opens = [is_url(one) or callable(one) or isinstance(one, Station) for _, one in items]
    return (
        [item for item, is_station in zip(items, opens, strict=True) if is_station],
        [item[1] for item, is_station in zip(items, opens, strict=True) if not is_station],
    )


@dataclass(frozen=True)
class Guarded:
    """A design for the stations of `csi`, and the levels that it is predicted to reach."""

    codebook: Codebook
    csi: Csi
    mask: Mask | None
    predicted: MaskCheck


class Guard:
    """Designs within a mask, and judges the result by what the protected stations read."""

    def __init__(
        self,
        testbed: Testbed,
        recipe: Recipe,
        protect: list[Any],
        best_effort: bool,
        **asked: Any,
    ) -> None:
        self._testbed, self._recipe, self._best_effort = testbed, recipe, best_effort
        named = [one for one in protect if isinstance(one, str) and one in testbed.names]
        self.names = tuple(dict.fromkeys([*testbed.protected, *named]))
        if not set(testbed.names) - set(self.names):
            raise InputError("every station is protected, which leaves none to serve")
        self._known = [
            self._load(one) for one in protect if not (isinstance(one, str) and one in named)
        ]
        self._rng = np.random.default_rng(recipe.seed)
        stand_in = np.ones(recipe.profile.antennas) if self.names or self._known else None
        mask = Mask.of(recipe.profile, testbed.array, stand_in, **asked)
        assert mask is not None
        Holder(mask, recipe).compile()
        self._mask = mask

    def design(self, everyone: Csi, designer: Callable[..., Codebook]) -> Guarded:
        """Design for the stations that are not protected."""
        csi, mask = self._split(everyone)
        if mask is None:
            return Guarded(designer(csi), csi, None, MaskCheck(()))
        with warnings.catch_warnings():  # These are said of the beam that is tried.
            warnings.filterwarnings("ignore", "The mask |Of the users", HwcastWarning)
            codebook = designer(csi, array=mask.array, best_effort=True, **mask.arguments())
        users = served.users(csi, mask)
        if self.names:
            codebook = self._deeper(codebook, users, mask)
            correctable = self._testbed.holds_one_beam and len(codebook.sectors) == 1
            if correctable and check_on(codebook, mask, users).met:
                codebook, mask = self._corrected(codebook, users, mask, everyone)
        predicted = check_on(codebook, mask, users)
        if not predicted.met:
            self._refuse(f"the mask was not met: the best level found is {misses(predicted)}")
        return Guarded(recording(codebook, mask, predicted), csi, mask, predicted)

    def judge(
        self, design: Guarded, trial: Trial, verdict: Verdict, everyone: Csi
    ) -> tuple[Trial, Verdict, MaskCheck]:
        """Keep a design that holds the mask, whatever its rivals, which keep to none, measure."""
        if not self._testbed.holds_one_beam:  # There, one that hears nothing still answers.
            for name in set(self.names) - set(trial.survey.names):
                raise DeviceError(f"the protected station {name} left before it was measured")
        ids = [sector.id for sector in trial.codebook.sectors]
        moves = dict(zip((sector.id for sector in design.codebook.sectors), ids, strict=True))
        measured = self.levels(trial.survey, ids, verdict.worst_db)
        levels = (*design.predicted.moved(moves).levels, *measured)
        found = replace(design.predicted, levels=tuple({one.name: one for one in levels}.values()))
        worst = f"the worst station measured {verdict.worst_db:.1f} {everyone.level_unit or 'dB'}"
        if not math.isfinite(verdict.worst_db):
            kept, reason = False, verdict.reason
            if self._testbed.codebook is None:
                raise InputError(f"the design within the mask was not kept: {reason}. Ask for less")
        elif found.met:
            kept, reason = True, f"it holds the mask, and {worst}"
        else:
            kept, reason = self._best_effort, f"the best level found is {misses(found)}"
            if design.predicted.met:
                self._refuse(f"the mask was not met when it was measured: {reason}")
            reason = f"{worst}, and of the mask {reason}"
        self._warn_of_floors(measured, verdict.worst_db, everyone)
        if kept and not self._testbed.holds_one_beam and not self._testbed.is_exclusive:
            warn(
                "Only the new sectors keep to the mask. The router goes on sweeping its others, "
                "and may choose them: see --select and --exclusive."
            )
        record = recording(trial.codebook, design.mask or self._mask, found).provenance["mask"]
        codebook = renumbered(trial.codebook, {}, mask=record | {"measured": list(self.names)})
        verdict = replace(verdict, kept=kept, reason=reason, outdated=False)
        return replace(trial, codebook=codebook), verdict, found

    def levels(self, survey: Survey, sector_ids: list[int], worst_db: float) -> list[MaskLevel]:
        """Return how far below `worst_db` each protected station hears its loudest sector."""
        levels = []
        for name in self.names:
            assert self._mask.leak_db is not None
            heard_db, sector_id = max(
                (survey.level(name, n)[0] if name in survey.names else -math.inf, n)
                for n in sector_ids
            )
            below_db = worst_db - heard_db if math.isfinite(heard_db) else math.inf
            levels.append(
                MaskLevel(
                    "protect", f"receiver {name}", self._mask.leak_db, below_db, sector_id, True
                )
            )
        return levels

    def _load(self, source: Any) -> Csi:
        testbed = self._testbed
        if isinstance(source, str) and not os.path.exists(source):
            raise InputError(
                f"--protect {source}: is neither a file nor a station; the stations are "
                f"{', '.join(testbed.names)}"
            )
        csi = load_csi(source, testbed.profile, array=testbed.array)
        served.check_scale(csi, testbed.unit)
        return csi

    def _split(self, everyone: Csi) -> tuple[Csi, Mask | None]:
        for name in self.names:
            if (why := everyone.metadata["absent"].get(name, stored.DEAF)) != stored.DEAF:
                raise DeviceError(f"the protected station {name} cannot be measured: {why}")
        quiet = np.isin(everyone.names, self.names)
        if quiet.all():
            raise DeviceError("no station to serve heard any probe; move them closer to the array")
        csi = replace(everyone.select(np.flatnonzero(~quiet)), attachments=everyone.attachments)
        parts = [everyone.select(np.flatnonzero(quiet))] if quiet.any() else []
        parts += self._known
        protected = join_snapshots(parts, ["--protect"] * len(parts)) if parts else None
        mask = replace(self._mask, protected=protected)
        if protected is None and not len(mask.nulls_deg):
            return csi, None if mask.sidelobe_db is None else replace(mask, leak_db=None)
        return csi, mask

    def _deeper(self, codebook: Codebook, users: served.Served, mask: Mask) -> Codebook:
        """Change few codes, so that what was measured of the beam stays nearly true."""
        if (protected := mask.protected) is None:
            return codebook
        profile, is_measured = codebook.profile, np.isin(protected.names, self.names)
        duties: list[Duty] = [(users.select(list(s.users)), None) for s in codebook.sectors]
        for margin_db in MARGINS_DB:
            scales = 10 ** (margin_db * is_measured / 20)[:, None, None, None]
            louder = replace(protected, channels=protected.channels * scales)
            holder = Holder(replace(mask, protected=louder), self._recipe)
            beams = [sector.beam(profile) for sector in codebook.sectors]
            beams, met = holder.hold(beams, lambda _: duties, is_close=True)
            if met:
                sectors = [
                    Sector.from_beam(
                        old.id,
                        beam,
                        old.users,
                        min_snr_db=float(power_db(part.least(beam.weights, 1)[0])),
                    )
                    for old, beam, (part, _) in zip(codebook.sectors, beams, duties, strict=True)
                ]
                return Codebook.build(profile, sectors, **codebook.provenance)
        return codebook

    def _corrected(
        self, codebook: Codebook, users: served.Served, mask: Mask, everyone: Csi
    ) -> tuple[Codebook, Mask]:
        """Read the design, correct the protected channels, mend it; return the best so read."""
        testbed, profile = self._testbed, codebook.profile
        if (protected := mask.protected) is None or (leak_db := mask.leak_db) is None:
            return codebook, mask
        own = np.flatnonzero(np.isin(protected.names, self.names))
        names = [protected.names[row] for row in own]
        to_serve = [name for name in everyone.names if name not in self.names]
        spare = (testbed.probing.max_probes or math.inf) - everyone.metadata["probes"]
        rounds, tried = int(min(ROUNDS, spare / (NUDGES + 2))), []
        for turn in range(rounds + 1 if rounds and names else 0):
            beam = codebook.sectors[0].beam(profile)
            first = testbed.read([beam])
            levels_db: FloatArray = np.array([first[name][0] for name in names])
            worst_db = min(first[name][0] for name in to_serve)
            below_db = worst_db - levels_db.max() if math.isfinite(worst_db) else -math.inf
            tried.append((below_db, codebook, mask))
            if below_db >= leak_db + SURE_DB or turn == rounds or below_db == -math.inf:
                break
            log.info(f"The leak measures {below_db:.1f} dB down; correcting it.")
            channels, heard = protected.channels.copy(), np.isfinite(levels_db)
            rows = channels[own, 0, 0]
            others = nudged(profile, beam, rows[heard], 10 ** (levels_db[heard] / 20), self._rng)
            others = [one for one in others if testbed.cap is None or testbed.cap.allows(one)]
            if not others:
                break
            later, weights = testbed.read(others), np.array([b.weights for b in [beam, *others]])
            for index, name, row in zip(own, names, rows, strict=True):
                channels[index, 0, 0] = corrected(row, weights, np.append(first[name], later[name]))
            protected = replace(protected, channels=channels)
            mask = replace(mask, protected=protected)
            codebook = self._deeper(codebook, users, mask)
            if not check_on(codebook, mask, users).met:
                break
        return max(tried, key=lambda one: one[0])[1:] if tried else (codebook, mask)

    def _refuse(self, reason: str) -> None:
        """Raise, unless that was waived, or a watch has an earlier design to go on with."""
        if not self._best_effort and self._testbed.codebook is None:
            raise InputError(
                f"{reason}. Ask for less, send more probes, or pass --best-effort to keep "
                "this design"
            )
        warn(f"{reason[0].upper()}{reason[1:]}.")

    def _warn_of_floors(self, measured: list[MaskLevel], worst_db: float, everyone: Csi) -> None:
        readings = stored.from_csi(everyone)[0]
        for name, level in zip(self.names, measured, strict=True):
            heard = readings.only([name]).level_db if name in readings.names else np.zeros(0)
            shown_db = worst_db - heard[np.isfinite(heard)].min(initial=np.inf)
            if level.reached_db == math.inf and shown_db < level.asked_db:
                warn(
                    f"The protected station {name} did not hear the design, but "
                    + (
                        f"its faintest reading is only {shown_db:.1f} dB below the worst station"
                        if math.isfinite(shown_db)
                        else "it heard no probe either"
                    )
                    + f", so {level.asked_db:g} dB is not proven."
                )


def check_on(codebook: Codebook, mask: Mask, users: served.Served) -> MaskCheck:
    return check(codebook, mask, [users.select(list(s.users)) for s in codebook.sectors])
