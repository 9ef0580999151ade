"""Bringing the beams of a design within a mask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hwcast.model.beam import Beam
from hwcast.model.errors import InputError
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.solvers.masks.task import Limit, Task
from hwcast.solvers.masks.zones import Sky, Zone
from hwcast.solvers.progress import Report
from hwcast.solvers.recipe import Recipe
from hwcast.solvers.registry import DEFAULT_SOLVER, EFFORT_RANGE
from hwcast.workflows.masking.mask import DEEPEST_DB, Mask
from hwcast.workflows.masking.served import Served, Sweep

PASSES = 30
FREE_PASSES = 8
"""Those in which a sweep's sectors are designed afresh, for the shares that they have then."""
EASINGS = 8
SLACK = 0.98
"""Sectors allow for the worst user of another to sink this far while that one is mended."""
BORDER_DB = 0.6
"""Once a sweep's borders are seen to move, its sidelobes get this much room for more of that."""
DRAFT_EFFORT = 0.1
FEW_ROWS = 8
DEEP_DB = 20
"""The best beam without a mask hardly ever leaks this little, so it is no better a start."""

Duty = tuple[Served, ComplexArray | None]
"""Whom a sector serves, and the rows to design for if they are not just those."""


@dataclass(frozen=True, eq=False)
class Holder:
    """Redesigns beams, one at a time, under a mask and the recipe's cap on EIRP."""

    mask: Mask
    recipe: Recipe

    def __post_init__(self) -> None:
        if self.recipe.solver not in (DEFAULT_SOLVER, "default"):
            raise InputError(
                f"solver {self.recipe.provenance()['solver']} cannot hold a mask; leave out "
                "--solver, or check its beams against the mask with 'hwcast evaluate'"
            )
        self._rehearse()

    def sketch(self, channels: ComplexArray) -> Beam | None:
        """Return a start for one beam, if the search among nulls needs no better one."""
        from hwcast.solvers.masks.codes import is_coarse
        from hwcast.solvers.masks.scout import sketch

        profile = self.recipe.profile
        if len(channels) > FEW_ROWS or (self.mask.leak_db or 0) < DEEP_DB:
            return None
        if is_coarse(profile) or profile.active_limit < profile.antennas:
            return None
        return sketch(profile, channels, self.recipe.seed)

    def drafting(self) -> Recipe:
        """Return the recipe for a single beam that is only the start of a masked one."""
        from hwcast.solvers.masks.codes import is_coarse

        share = 1 if is_coarse(self.recipe.profile) else DRAFT_EFFORT
        return replace(self.recipe, effort=max(self.recipe.effort * share, EFFORT_RANGE[0]))

    def hold(
        self,
        beams: Sequence[Beam],
        duties_of: Callable[[list[Beam]], list[Duty]],
        report: Report | None = None,
        is_close: bool = False,
    ) -> tuple[list[Beam], bool]:
        """Return the new beams, and whether they meet the mask. `is_close` is as in `solve`."""
        beams, excess_db = self._passes(beams, duties_of, report, is_close, moves=False)
        return beams, excess_db <= 0

    def _passes(
        self,
        beams: Sequence[Beam],
        duties_of: Callable[[list[Beam]], list[Duty]],
        report: Report | None,
        is_close: bool,
        moves: bool,
    ) -> tuple[list[Beam], float]:
        """Return the new beams, and by how much the worst misses the mask.

        A leak counts against the worst user of any sector, so one beam's change can undo
        another's. The passes go on until one changes nothing. Where each pass also `moves` the
        duties, the first few design afresh, since mending a large change costs gain.
        """
        from hwcast.solvers.masks.solver import NARROW_DB, is_met, solve

        beams, recipe = list(beams), self.recipe
        for turn in range(PASSES):
            duties, changed, excess_db = duties_of(beams), False, 0.0
            least = np.array(list(map(self._least, duties, beams)))
            for done, index in enumerate(np.argsort(least[:, 0], kind="stable")):
                others = np.delete(least, index, axis=0).min(axis=0, initial=np.inf)
                if turn and is_met(self._task(duties[index], others), beams[index]):
                    continue
                seed = [recipe.seed, int(index), turn]
                close = is_close or turn >= max(FREE_PASSES * moves, 1)
                for room_db in (BORDER_DB, 0) if moves and turn else (0,):
                    task = self._task(duties[index], others * SLACK ** (turn + 1), room_db)
                    standing, beam = solve(
                        task, beams[index], seed, recipe.effort, is_close=close, insists=not moves
                    )
                    if standing.excess_db <= 0:
                        break
                changed, beams[index] = changed or beam is not beams[index], beam
                if standing.excess_db <= 0:
                    least[index] = self._least(duties[index], beam)
                excess_db = max(excess_db, standing.excess_db)
                if moves and NARROW_DB <= excess_db < DEEPEST_DB:  # An easier mask comes next.
                    return beams, excess_db
                if report is not None and not turn:
                    report(done + 1, len(beams))
            may_pass = moves and turn < 2 and excess_db < NARROW_DB  # Other borders may suit it.
            if (excess_db > 0 and not may_pass) or not changed or len(beams) == 1:
                return beams, excess_db
        return beams, BORDER_DB

    def hold_sweep(
        self, beams: Sequence[Beam], sweep: Sweep, by_loss: bool, report: Report | None
    ) -> list[Beam]:
        """Return sectors that meet the mask or, failing that, an easier one.

        Sectors that strain after a mask out of reach lose their shares, and then miss it by far.
        """
        holder = self
        for _ in range(EASINGS):
            held, excess_db = holder._settle(beams, sweep, by_loss, report)
            if not 0 < excess_db < DEEPEST_DB:
                break
            holder = replace(holder, mask=holder.mask.eased(excess_db + BORDER_DB))
        return held

    def _settle(
        self, beams: Sequence[Beam], sweep: Sweep, by_loss: bool, report: Report | None
    ) -> tuple[list[Beam], float]:
        """Borders move as beams change, so in the end a sector keeps to its strictest share."""
        lobes = reach = sweep.shares(np.array([beam.weights for beam in beams]))
        passes = 0

        def duties_of(beams: list[Beam]) -> list[Duty]:
            nonlocal lobes, reach, passes
            now, passes = sweep.shares(np.array([beam.weights for beam in beams])), passes + 1
            kept = (lobes & now).any(axis=1, keepdims=True) & (passes > FREE_PASSES)
            lobes, reach = np.where(kept, lobes & now, now), np.where(kept, reach | now, now)
            served = map(sweep.served, lobes, reach)
            return [(part, _levelled(part.channels) if by_loss else None) for part in served]

        return self._passes(beams, duties_of, report, is_close=False, moves=True)

    def compile(self) -> None:
        """Search once for nothing, so that no compiling comes between probing and trial."""
        from hwcast.solvers.masks.solver import solve

        profile, ones = self.recipe.profile, np.ones(2)  # One user would not be scouted.
        rows = np.ones((2, 1, 1, profile.antennas), dtype=np.complex128)
        task = Task(profile, rows, ones, (Limit(rows[0], 1, ones),))
        solve(task, self.drafting().solve(rows).beam, [0], EFFORT_RANGE[0])

    def _rehearse(self) -> None:
        """Refuse an array that is too large before any search."""
        if self.mask.sidelobe_db is not None:
            _ = self.mask.sky
        _ = self._capped

    def _least(self, duty: Duty, beam: Beam) -> FloatArray:
        return duty[0].least(beam.weights, self.recipe.profile.rx_phase_levels)

    @cached_property
    def _capped(self) -> Zone | None:
        if self.recipe.cap is None:
            return None
        return Zone(Sky(self.mask.array, 180), np.zeros((0, 2)), 0)

    def _task(self, duty: Duty, others: FloatArray, room_db: float = 0.0) -> Task:
        """`others` is the least power and gain in other sectors."""
        (served, aims), mask = duty, self.mask
        channels, scales = served.channels, np.ones(len(served.channels))
        by_power, by_gain = scales, 1 / served.strengths
        if aims is not None:
            channels, never = np.concatenate([channels, aims]), np.full(len(aims), np.inf)
            by_power, by_gain = np.append(by_power, never), np.append(by_gain, never)
            scales = np.append(scales * np.inf, np.ones(len(aims)))
        limits = []
        if mask.sidelobe_db is not None and mask.mainlobe_deg is not None:
            with one_blas_thread():
                zone = Zone(mask.sky, served.angles_deg, mask.mainlobe_deg)
            limits.append(Limit(zone, mask.sidelobe_db + room_db, by_gain))
        if mask.leak_db is not None and mask.protected is not None:
            limits.append(Limit(mask.protected_rows, mask.leak_db, by_power, others[0]))
        if mask.leak_db is not None and len(mask.nulls_deg):
            limits.append(Limit(mask.null_rows, mask.leak_db, by_gain, others[1]))
        if self._capped is not None and self.recipe.cap is not None:
            ceiling = 10 ** (self.recipe.cap.limit_db / 10)
            limits.append(Limit(self._capped, 0, scales * np.inf, ceiling, is_firm=True))
        return Task(self.recipe.profile, channels, scales, tuple(limits))


def _levelled(channels: ComplexArray) -> ComplexArray:
    """Return rows of one size, so that each counts by its loss against its own best beam."""
    return np.asarray(channels / np.linalg.norm(channels, axis=3, keepdims=True))
