"""A beam's EIRP, and bringing a beam under a cap on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from hwcast.channels.arrays import ArrayResponse, GeometricResponse
from hwcast.model.beam import OFF, Beam, phasors
from hwcast.model.errors import InputError, warn
from hwcast.model.profile import Profile
from hwcast.model.scoring import power_db
from hwcast.model.support.types import ComplexArray, FloatArray
from hwcast.model.weights.rounding import nearest_beam
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.solvers.radiation.lobes import Survey

ROUNDS = 10
WATCHED_DIRECTIONS = 2_000
COARSE_LEVELS = 8
MAX_STEPS = 512
"""With more changes of one element than this to choose from, none are tried."""
CLEANER_DB = 0.5
"""What users may lose for a beam that radiates less, instead of scattering its excess."""
SHARPNESS = 3.0
"""Of the soft minimum over users, per dB."""

Lowering = Callable[[ComplexArray, float], ComplexArray]
"""Takes the last try, and how many dB below the first beam to go, and returns x."""


def transmit_power_dbm(profile: Profile, array: ArrayResponse) -> float | None:
    """Return what a gain adds up to EIRP with: the most elements that may be on, at full drive."""
    if profile.element_power_dbm is None:
        return None
    if not isinstance(array, GeometricResponse):
        warn(
            f"The {array.description} has no absolute scale, so EIRP takes its average element for "
            "0 dBi. Add the element's gain to the profile's element_power_dbm."
        )
    return profile.element_power_dbm + float(power_db(profile.active_limit))


@dataclass(frozen=True, eq=False)
class EirpCap:
    """The most that any beam of a profile may radiate in any direction."""

    profile: Profile
    array: ArrayResponse
    max_eirp_dbm: float

    def __post_init__(self) -> None:
        if not (isinstance(self.max_eirp_dbm, Real) and abs(self.max_eirp_dbm) <= 200):
            raise InputError(f"the cap on EIRP is within ±200 dBm, not {self.max_eirp_dbm!r}")
        if self.profile.element_power_dbm is None:
            raise InputError(
                f"a cap on EIRP needs the power of one element: add element_power_dbm to profile "
                f"{self.profile.name}, or give --element-power-dbm"
            )

    @cached_property
    def limit_db(self) -> float:
        """The highest gain that is allowed."""
        return self.max_eirp_dbm - (transmit_power_dbm(self.profile, self.array) or 0.0)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self.array)

    def allows(self, beam: Beam) -> bool:
        return self._excess_db(beam.weights) <= 0

    def enforce(self, problem: Problem, solution: Solution) -> Solution:
        """Return the solution if it is within the cap, or else the best found near it that is.

        Each way to lower a beam is rounded to the hardware's codes and measured, and is taken
        further until those codes comply.
        """
        start = solution.beam.weights
        least_db = first_db = self._excess_db(start)
        if first_db <= 0:
            return solution
        combiners = phasors(solution.combiners, self.profile.rx_phase_levels).conj()
        rows = np.einsum("kr,ksrn->ksn", combiners, problem.channels)
        found = []
        for lower in self._ways(start, rows, first_db):
            drop_db, weights = first_db, start
            for attempt in range(ROUNDS):
                weights = lower(weights, drop_db)
                beam = nearest_beam(self.profile.weight_set, weights).beam
                excess_db = self._excess_db(beam.weights)
                if excess_db <= 0 and beam.active.any():
                    found.append(problem.solution(self._stepped(beam, rows)))
                    break
                least_db = min(least_db, excess_db) if beam.active.any() else least_db
                drop_db += np.clip(excess_db, 0, 3) + 0.005 * 2**attempt
        if not found:
            raise InputError(
                f"no beam was found within an EIRP of {self.max_eirp_dbm:g} dBm; the least reached "
                f"is {self.max_eirp_dbm + least_db:.2f} dBm. Lower the elements' power instead"
            )
        enough = max(one.min_snr for one in found) * 10 ** (-CLEANER_DB / 10)
        best = next(one for one in found if one.min_snr >= enough)
        return replace(best, settings=solution.settings)

    def _excess_db(self, weights: ComplexArray) -> float:
        """A thousandth of a dB allows for what the search for the peak leaves."""
        return float(self._survey.peaks_db(weights[None])[0]) - self.limit_db + 1e-3

    def _ways(self, start: ComplexArray, rows: ComplexArray, first_db: float) -> list[Lowering]:
        """Return the ways to lower a beam that the hardware has, the cleanest first."""
        weight_set = self.profile.weight_set
        strength = np.abs(rows / np.abs(rows).max()).sum(axis=(0, 1)) * np.abs(start)
        ranks = np.argsort(np.argsort(-strength.round(9), kind="stable"))

        def widened(last: ComplexArray, drop_db: float) -> ComplexArray:
            return self._widened(last, rows, self.limit_db + first_db - drop_db)

        def thinned(_: ComplexArray, drop_db: float) -> ComplexArray:
            share = 10 ** (-drop_db / (20 if weight_set.per_element else 10))
            return np.where(ranks < max(int(np.count_nonzero(start) * share), 1), start, 0)

        def turned_down(_: ComplexArray, drop_db: float) -> ComplexArray:
            return np.asarray(start * 10 ** (-drop_db / 20))

        adjustable = weight_set.has_gains or self.profile.rf_chains > 1
        ways: list[Lowering] = [turned_down] * (weight_set.per_element and adjustable)
        return [*ways, *[thinned] * self.profile.can_switch_off, widened]

    def _stepped(self, beam: Beam, rows: ComplexArray) -> Beam:
        """Win back what coarse phases lost to rounding, one element at a time, within the cap."""
        profile, weight_set = self.profile, self.profile.weight_set
        codes = np.arange(OFF if profile.can_switch_off else 0, profile.phase_levels)
        if profile.rf_chains > 1 or not weight_set.is_ideal or profile.phase_levels > COARSE_LEVELS:
            return beam
        changed = np.eye(profile.antennas, dtype=bool).repeat(len(codes), axis=0)

        def least(weights: ComplexArray) -> FloatArray:
            power = np.abs(np.einsum("ksn,bn->bks", rows, weights)) ** 2
            return np.asarray(power.sum(axis=2).min(axis=1))

        for _ in range(profile.antennas if len(changed) <= MAX_STEPS else 0):
            assert beam.phases is not None
            trials = np.where(changed, np.tile(codes, profile.antennas)[:, None], beam.phases.T)
            trials = trials[(trials != OFF).sum(axis=1) <= profile.active_limit]
            weights = weight_set.transmitted(weight_set.radiated(trials))
            gains = least(weights) - 1.001 * least(beam.weights[None])
            better = np.argsort(-gains, kind="stable")[: (gains > 0).sum()]
            step = next((n for n in better if self._excess_db(weights[n]) <= 0), None)
            if step is None:
                break
            beam = weight_set.beam(trials[step])
        return beam

    def _widened(self, start: ComplexArray, rows: ComplexArray, aim_db: float) -> ComplexArray:
        """Turn the phases so that no direction exceeds `aim_db`, at the least cost to the users."""
        from scipy.optimize import minimize

        fields = self._survey.loudest_fields(start, WATCHED_DIRECTIONS)
        users = rows / np.abs(rows).max()

        def levels_db(y: ComplexArray) -> tuple[FloatArray, FloatArray]:
            power = (y.real**2 + y.imag**2).sum(axis=1) + 1e-30
            return 10 * np.log10(power), power

        def cost(turns: FloatArray) -> tuple[float, FloatArray]:
            x = start * np.exp(1j * turns)
            heard, radiated = users @ x, fields @ x
            (user_db, user_power), (gain_db, gain) = levels_db(heard), levels_db(radiated[:, None])
            shares = np.exp(-SHARPNESS * (user_db - user_db.min()))
            over_db = np.maximum(gain_db - aim_db, 0)
            value = np.log(shares.sum()) / SHARPNESS - user_db.min() + 5 * np.sum(over_db**2)
            wanted = heard.conj() * (shares / shares.sum() / user_power)[:, None]
            pull = (10 * over_db / gain * radiated.conj()) @ fields - np.tensordot(wanted, users)
            return float(value), -20 / np.log(10) * (x * pull).imag

        # A focused beam is a saddle point, so the search begins slightly out of focus.
        bend = np.linspace(-1, 1, len(start)) ** 2
        if (positions := self.array.positions_wavelengths) is not None:
            bend = bend / 10 + np.sum((positions - positions.mean(axis=0)) ** 2, axis=1)
        with one_blas_thread():
            found = minimize(
                cost, 0.3 * bend / bend.max(), jac=True, method="L-BFGS-B", options={"maxiter": 60}
            )
        return np.asarray(start * np.exp(1j * found.x))
