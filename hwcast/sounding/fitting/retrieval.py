"""Phase retrieval that needs no array model, and takes what help a horizontal cut can give."""

from copy import deepcopy

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.support.types import ComplexArray
from hwcast.sounding.fitting.found import Found
from hwcast.sounding.fitting.likelihood import Observed
from hwcast.sounding.fitting.prior import Memory, Prior, steering
from hwcast.sounding.fitting.propagation import Belief, propagate
from hwcast.sounding.fitting.starts import SMALL_ARRAY, best_start

LEARNING_ROUNDS = 3
ITERATIONS = 4
DECISIVE_EVIDENCE = 2.0


class Retrieval:
    """Fits the stations `names`, first to some of the readings and then to more of them."""

    def __init__(
        self,
        array: ArrayResponse | None,
        antennas: int,
        names: tuple[str, ...],
        memory: Memory | None,
    ) -> None:
        self._azimuths_deg, atoms = steering(array, antennas)
        self._prior = Prior.blank(atoms, names, memory)
        self._belief: Belief | None = None

    def fit(self, beams: ComplexArray, observed: Observed, *, trusted: bool = False) -> Found:
        """Fit the readings. A `trusted` last fit is challenged only if many starts are at hand."""
        if self._belief is None:
            belief = self._afresh(beams, observed, self._prior)
        elif trusted and not len(self._azimuths_deg) and beams.shape[1] > SMALL_ARRAY:
            belief = _refine(beams, observed, self._prior, self._belief)
        else:
            # The new probes may undo a false optimum, so a fresh fit competes with the last one.
            fresh = self._afresh(beams, observed, deepcopy(self._prior))
            belief = _refine(beams, observed, self._prior, self._belief)
            stations = np.arange(len(fresh.mean))
            better = fresh.evidence > belief.evidence + DECISIVE_EVIDENCE
            belief = belief.joined(fresh).rows(stations + len(stations) * better)
        self._belief = belief
        noise = belief.blur[:, 0], belief.misfit[:, 0]
        return Found(belief.mean, belief.covariance, *noise, self._prior.shared_errors)

    def _afresh(self, beams: ComplexArray, observed: Observed, prior: Prior) -> Belief:
        start = best_start(beams, observed, self._azimuths_deg, prior)
        return _refine(beams, observed, prior, start)


def _refine(beams: ComplexArray, observed: Observed, prior: Prior, belief: Belief) -> Belief:
    """Alternate between the channels and their prior."""
    zero = np.zeros_like(belief.mean)
    for _ in range(LEARNING_ROUNDS):
        prior.learn(*belief.information(beams))
        belief = propagate(beams, observed, zero, prior.covariance(), ITERATIONS, belief)
    return belief
