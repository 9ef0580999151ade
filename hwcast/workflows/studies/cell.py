"""One cell of a study: one solver on one channel. This is all that a worker runs."""

import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hwcast.channels import simulated
from hwcast.channels.arrays import profile_array
from hwcast.model.errors import HwcastError, InputError
from hwcast.model.profile import Profile
from hwcast.model.support.types import ComplexArray
from hwcast.model.support.version import VERSION
from hwcast.solvers.base import Problem
from hwcast.solvers.kernels.jit import one_thread
from hwcast.solvers.own.solver import OwnSolver
from hwcast.solvers.registry import EFFORT_RANGE, Solver, solve
from hwcast.workflows.studies.parcel import Parcel, opened


class Draw(NamedTuple):
    """Simulated channels, which the worker draws for itself."""

    model: str
    users: int
    seed: int

    def channels(self, profile: Profile) -> ComplexArray:
        model = simulated.geometric if self.model == "geometric" else simulated.room
        return model(
            profile_array(profile),
            self.users,
            rx_antennas=profile.rx_antennas,
            snr_db=profile.simulated_snr_db,
            seed=self.seed,
        ).channels


@dataclass(frozen=True, eq=False)
class Task:
    """Everything that a worker needs, so that it reads no file."""

    key: str
    profile: Profile
    channels: Draw | ComplexArray
    solver: Solver | Parcel
    options: Mapping[str, Any]
    effort: float
    seed: int
    version: str = VERSION


class Outcome(NamedTuple):
    """A cell's figures, or else the reason why its solver refused it."""

    key: str
    figures: dict[str, float]
    refusal: str = ""


def run_task(task: Task) -> Outcome:
    """Solve one cell on one thread, and time it on that thread's CPU clock."""
    if task.version != VERSION:
        raise HwcastError(
            f"a worker has hwcast {VERSION}, but the study runs on {task.version}; "
            "install the same version on every machine"
        )
    source = task.channels
    channels = source.channels(task.profile) if isinstance(source, Draw) else source
    problem = Problem(np.array(channels), task.profile, task.seed, task.effort)
    solver = opened(task.solver) if isinstance(task.solver, Parcel) else task.solver
    with one_thread():
        try:
            _warm_up(problem, solver, task.options)
            started = time.thread_time()
            snr = solve(problem, solver, task.options).snr
        except InputError as error:
            return Outcome(task.key, {}, str(error))
        except Exception as error:
            if not isinstance(solver, OwnSolver):
                raise
            raise _failure(solver, problem, error) from error
        time_s = time.thread_time() - started
    figures = {"min_snr": float(snr.min()), "sum_se_bps_hz": float(np.log2(1 + snr).sum())}
    return Outcome(task.key, figures | {"time_s": time_s})


def _failure(solver: OwnSolver, problem: Problem, error: Exception) -> HwcastError:
    """Say where a function failed, so that it is not taken for a fault of the cluster."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return HwcastError(
        f"solver {solver.name} failed on channels of shape {problem.channels.shape} and "
        f"{problem.profile.summary}: {type(error).__name__}: {error} "
        f"({place.filename}, line {place.lineno}). Finished cells are kept"
    )


_warm: set[tuple[object, ...]] = set()


def _warm_up(problem: Problem, solver: Solver, options: Mapping[str, Any]) -> None:
    """Load or compile what this kind of problem needs, so that no cell's time includes that."""
    profile = problem.profile
    _, subcarriers, rx_antennas, _ = problem.channels.shape
    kind = (solver, profile.summary, subcarriers > 1, rx_antennas > 1)
    if kind not in _warm:
        with suppress(InputError):
            brief = replace(problem, channels=problem.channels[:2], effort=EFFORT_RANGE[0])
            # A user's function may be written for just these users.
            solve(problem if isinstance(solver, OwnSolver) else brief, solver, options)
        _warm.add(kind)
