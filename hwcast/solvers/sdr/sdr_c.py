"""SDR-C, the paper's baseline (its Appendix B): relax F, m and w in turn, then draw candidates.

Where the appendix is silent or does not apply:

- Each user's constraint is normalised, so neither units nor path loss reach SCS.
- Solutions are singular, so they are factored by eigendecomposition, not by Cholesky's method.
- The relaxation for F drops the power limit, so each candidate is scored at unit power. A chain
  whose weight is zero, as all but one are at first, gets random phases.
- m is the best of N_rand Gaussian draws, in coordinates that make FᴴF the identity. In a hybrid,
  the m that F was chosen for competes too.
- Each user keeps the best of N_rand roundings of its combiner, or the one that it had.
- An alternation can make things worse, so the best feasible point of all steps is returned.
- A digital transmitter skips the step for F, and an analog one the step for m. With subarrays,
  m starts with every chain on.
- Under an element limit, the diagonal is at most 1 and sums to the limit. Candidates keep their
  strongest elements, and a digital array is solved again on its strongest antennas.
- With many users, constraints join in batches until none is violated.
- An inaccurate solution is used, with a warning. If SCS fails, it is retried once with cautious
  settings, and then that step draws blindly, with a warning. The provenance counts each outcome.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from hwcast.model.beam import OFF, Beam, nearest_phases, phasors
from hwcast.model.errors import InputError, log, warn
from hwcast.model.scoring import snr
from hwcast.model.support.schema import Schema
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray, IntArray
from hwcast.solvers.base import Problem, Solution
from hwcast.solvers.kernels.jit import one_blas_thread
from hwcast.solvers.projection import projected
from hwcast.solvers.sdr.relaxation import USERS_AT_ONCE, Status, relax

MAX_ANTENNAS = 256
SLOW_ANTENNAS = 96
_BATCH_ENTRIES = 2**20


class Settings(Schema):
    randomizations: int = Field(default=1000, ge=1, le=10**7)
    """N_rand: the candidates drawn from each relaxation, at an effort of 1."""
    alternations: int = Field(default=3, ge=1, le=1000)
    tolerance: float = Field(default=1e-4, ge=1e-9, le=0.1)
    """SCS's absolute and relative tolerance."""


def solve(problem: Problem, settings: Settings) -> Solution:
    """Alternate over F, m and the combiners, and return the best feasible point met."""
    antennas = problem.profile.antennas
    users = len(problem.channels)
    if not problem.profile.weight_set.is_ideal:
        warn(
            "sdr-c designs for perfect phases at full gain, and takes the nearest real states. "
            "Its SNR is right, but the default solver can use the gain codes and measured states."
        )
    if antennas > MAX_ANTENNAS or (antennas > MAX_ANTENNAS // 2 and users > USERS_AT_ONCE):
        raise InputError(
            f"sdr-c takes at most {MAX_ANTENNAS} antennas, and {MAX_ANTENNAS // 2} with more than "
            f"{USERS_AT_ONCE} users. With {antennas:,} its semidefinite programs could run for "
            "hours; use the default solver"
        )
    if antennas > SLOW_ANTENNAS:
        log.info("sdr-c can take minutes with %d antennas.", antennas)
    search = _Search(problem, settings)
    history = []
    with one_blas_thread():
        for _ in range(settings.alternations):
            if not problem.profile.is_digital:
                search.update_analog()
            if problem.profile.is_digital or problem.profile.rf_chains > 1:
                search.update_digital()
            search.update_combiners()
            history.append(search.best().min_snr)
            if problem.report is not None:
                problem.report(len(history), settings.alternations)
    _warn_of_trouble(search.statuses)
    best = search.best()
    counts = {status.value: search.statuses[status] for status in Status}
    return problem.solution(
        best.beam, best.combiners, history=tuple(history), settings={"relaxations": counts}
    )


def analog_factor(factor: ComplexArray, gains: ComplexArray) -> ComplexArray:
    """Lift the optimum of the antennas × antennas relaxation to that of the paper's (B.2).

    `gains` is (antennas, chains): m where a chain is wired to an antenna. The objective sees D
    only through F m, and is greatest when every chain adds in phase at its antenna. So row (n, r)
    of D's factor is row n of `factor`, turned by −arg mᵣ. Where the gain is zero, D is free, and
    the row is left zero.
    """
    turns = np.where(gains != 0, np.exp(-1j * np.angle(gains)), 0)
    return np.asarray(turns[:, :, None] * factor[:, None, :])


def combiner_factor(received: ComplexArray) -> ComplexArray:
    """Solve the relaxation for w, given (users, subcarriers, rx) signals.

    It separates by user, and Wₖ = v vᴴ is optimal for the leading eigenvector v of Cₖ.
    """
    covariance = np.einsum("ksa,ksb->kab", received, received.conj())
    return np.asarray(np.linalg.eigh(covariance)[1][:, :, -1], dtype=np.complex128)


class _Search:
    """The current F, m and combiners, and the feasible points passed on the way."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.profile = problem, problem.profile
        self.channels = problem.channels / np.abs(problem.channels).max()
        self.tolerance = settings.tolerance
        self.draws = max(1, round(settings.randomizations * problem.effort))
        self.rng = np.random.default_rng(problem.seed)
        self.statuses: Counter[Status] = Counter()
        self.visited: list[Solution] = []
        self.solved: dict[tuple[bytes, int | None], ComplexArray] = {}
        # Line 1 of Algorithm 4: the first chain, and each user's first antenna that hears.
        self.phases: IntArray | None = None
        self.digital = np.zeros(self.profile.rf_chains, dtype=np.complex128)
        self.digital[: None if self.profile.wiring == "subarray" else 1] = 1
        self.combiners: IntArray | None = None
        first = self.channels.any(axis=(1, 3)).argmax(axis=1)
        self.rows = self.channels[np.arange(len(first)), :, first]
        if problem.start is not None:
            start = problem.solution(problem.start)
            beam, levels = start.beam, self.profile.phase_levels
            self.digital = beam.digital
            if beam.phases is not None:
                self.phases = np.where(
                    beam.phases == OFF, OFF, nearest_phases(beam.network, levels)
                )
            self._set_combiners(start.combiners)

    @property
    def beam(self) -> Beam:
        beam = Beam(self.phases, self.digital, self.profile.phase_levels)
        if self.phases is None or self.profile.weight_set.is_ideal:
            return self.profile.weight_set.at_full_power(beam)
        return projected(beam, self.profile)

    def best(self) -> Solution:
        return max(self.visited, key=lambda solution: solution.min_snr)

    def update_analog(self) -> None:
        """B.1: relax F, and round each random projection of its factor to the nearest phases."""
        wired, levels = self.profile.connections, self.profile.phase_levels
        gains = wired * self.digital
        reach = np.abs(gains).sum(axis=1)
        factor = self._relax(self.rows * (reach / reach.max()), self.profile.active_limit)
        lifted = analog_factor(factor, gains)
        record = -1.0
        for count in self._batches(wired.size):
            stems = self._gaussian(count, factor.shape[1])
            values = np.einsum("ncq,dq->dnc", lifted, stems, optimize=True)
            values = np.where(gains != 0, values, self._gaussian(*values.shape))
            rounded = nearest_phases(values, levels)
            for on in self._switch_patterns(np.abs(stems @ factor.T)):
                phases = np.where(on[:, :, None] & wired, rounded, OFF)
                scores = self._least_snr(phasors(phases, levels) @ self.digital)
                if scores.max() > record:
                    record, self.phases = scores.max(), phases[scores.argmax()]
        self._remember()

    def update_digital(self) -> None:
        """B.2: relax m, in coordinates where the power constraint is a plain trace."""
        if self.phases is None:
            to_digital = basis = self._antennas_in_use()
        else:
            analog = phasors(self.phases, self.profile.phase_levels)
            left, sizes, right = np.linalg.svd(analog, full_matrices=False)
            kept = sizes > 1e-6 * sizes[0]  # Rounded columns can be parallel.
            basis, to_digital = left[:, kept], right[kept].conj().T / sizes[kept]
        factor = self._relax(self.rows @ basis, None)
        record = -1.0
        if self.phases is not None:  # The m that F was chosen for competes too.
            record = self._least_snr(self.beam.weights[None])[0]
        for count in self._batches(len(basis)):
            candidates = self._gaussian(count, factor.shape[1]) @ factor.T
            if self.phases is None and self.profile.weight_set.per_element:  # Clip the peaks.
                sizes = np.abs(candidates)
                candidates /= np.maximum(sizes, sizes.mean(axis=1, keepdims=True) + 1e-300)
            scores = self._least_snr(candidates @ basis.T)
            if scores.max() > record:
                record, self.digital = scores.max(), to_digital @ candidates[scores.argmax()]
        self._remember()

    def update_combiners(self) -> None:
        """B.3: every user rounds its relaxed combiner at random common phases, keeping its best."""
        users, _, rx_antennas, _ = self.channels.shape
        levels, weights = self.profile.rx_phase_levels, self.beam.weights
        chosen = np.zeros((users, rx_antennas), dtype=np.int64)
        if rx_antennas > 1:
            received = self.channels @ weights
            ideal = combiner_factor(received)
            chosen = nearest_phases(ideal, levels) if self.combiners is None else self.combiners
            record = snr(self.channels, weights, chosen, levels)
            for count in self._batches(received.size):
                drawn = nearest_phases(ideal[:, None] * self._gaussian(users, count, 1), levels)
                outputs = phasors(drawn, levels).conj() @ received.transpose(0, 2, 1)
                scores = np.mean(np.abs(outputs) ** 2, axis=2) / rx_antennas
                winners = drawn[np.arange(users), scores.argmax(axis=1)]
                chosen = np.where((scores.max(axis=1) > record)[:, None], winners, chosen)
                record = np.maximum(record, scores.max(axis=1))
        self._set_combiners((chosen - chosen[:, :1]) % levels)

    def _set_combiners(self, combiners: IntArray) -> None:
        self.combiners = combiners
        w = phasors(combiners, self.profile.rx_phase_levels)
        self.rows = np.einsum("kr,ksrn->ksn", w.conj(), self.channels)
        self._remember()

    def _remember(self) -> None:
        if self.combiners is not None:  # The paper's first combiners are not on the grid.
            self.visited.append(self.problem.solution(self.beam, self.combiners))
            self.visited = [self.best()]

    def _relax(self, rows: ComplexArray, elements_on: int | None) -> ComplexArray:
        """Solve a relaxation, unless it has not changed since the last alternation."""
        key = (rows.tobytes(), elements_on)
        if key not in self.solved:
            factor, status = relax(rows, elements_on, self.tolerance)
            self.statuses[status] += 1
            self.solved = dict([*self.solved.items()][-1:]) | {key: factor}
        return self.solved[key]

    def _antennas_in_use(self) -> ComplexArray:
        """F of a digital transmitter: under an element limit, the antennas given most power."""
        identity = np.eye(self.profile.antennas, dtype=np.complex128)
        if self.profile.active_limit == self.profile.antennas:
            return identity
        power = np.linalg.norm(self._relax(self.rows, None), axis=1)
        return identity[:, np.argsort(-power, kind="stable")[: self.profile.active_limit]]

    def _switch_patterns(self, strength: FloatArray) -> Iterator[BoolArray]:
        """Yield which elements are on: the strongest, up to the limit and a few counts below."""
        limit = self.profile.active_limit
        shares = (1, 0.9, 0.75, 0.5) if self.profile.can_switch_off else (1,)
        rank = np.argsort(np.argsort(-strength, axis=1, kind="stable"), axis=1)
        for count in sorted({max(1, int(share * limit)) for share in shares}, reverse=True):
            yield rank < count

    def _least_snr(self, weights: ComplexArray) -> FloatArray:
        """Score (candidates, antennas) beams at equal power, as (B.2) leaves the power free."""
        users, subcarriers, antennas = self.rows.shape
        outputs = (self.rows.reshape(-1, antennas) @ weights.T).reshape(users, subcarriers, -1)
        least = np.mean(outputs.real**2 + outputs.imag**2, axis=1).min(axis=0)
        power = self.profile.weight_set.cost(weights)
        return np.asarray(np.where(power > 1e-20, least / np.maximum(power, 1e-20), 0))

    def _batches(self, entries_each: int) -> Iterator[int]:
        size = max(1, _BATCH_ENTRIES // max(entries_each, self.rows[:, :, 0].size))
        for done in range(0, self.draws, size):
            yield min(size, self.draws - done)

    def _gaussian(self, *shape: int) -> ComplexArray:
        return self.rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _warn_of_trouble(statuses: Counter[Status]) -> None:
    total = statuses.total()
    if statuses[Status.FAILED]:
        warn(
            f"SCS failed on {statuses[Status.FAILED]} of sdr-c's {total} relaxations, so those "
            "steps drew their candidates blindly. The beam is valid and its SNR is right, but it "
            "may be poor; try a larger tolerance (--set tolerance=1e-3) or the default solver."
        )
    if statuses[Status.INACCURATE]:
        warn(
            f"SCS stopped short of its tolerance on {statuses[Status.INACCURATE]} of sdr-c's "
            f"{total} relaxations. The beam is valid and its SNR is right."
        )
