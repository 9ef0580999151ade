"""Recovery on an array whose response is known in azimuth and elevation, if only roughly."""

import numpy as np

from hwcast.channels.arrays import ArrayResponse
from hwcast.model.support.types import ComplexArray
from hwcast.sounding.fitting.found import Found
from hwcast.sounding.fitting.likelihood import Observed
from hwcast.sounding.fitting.prior import Memory, unit_power
from hwcast.sounding.fitting.retrieval import Retrieval
from hwcast.sounding.geometry.directions import grid_of, shapes_at
from hwcast.sounding.geometry.fit import MOST_UNEXPLAINED, PathFit
from hwcast.sounding.geometry.search import find_paths, refit

MOST_DOUBT = 0.12
"""A channel that was retrieved with less doubt than this can calibrate the elements."""
MIMICKED_ELEMENTS = 32
REFERENCES_DEG = np.array([[0.0, 0.0], [-35.0, 0.0], [35.0, 0.0], [0.0, -15.0], [0.0, 15.0]])


class Panel:
    """Fits paths. Where they fail and there are probes enough, it retrieves the channels without.

    That happens when the elements' phases are unknown. One station's retrieved channel then
    calibrates the elements, and with that the paths of all are fitted after all.
    """

    def __init__(self, array: ArrayResponse, names: tuple[str, ...], memory: Memory | None) -> None:
        self._array, self._names, self._memory = array, names, memory
        self._paths: PathFit | None = None

    def fit(self, beams: ComplexArray, observed: Observed, *, trusted: bool = False) -> Found:
        """Fit the readings, going on from the last fit if that is `trusted`."""
        antennas = self._array.antennas
        if trusted and self._paths is not None:
            paths = refit(self._paths, beams, observed)
        else:
            known = self._memory.errors if self._memory else np.ones(antennas, dtype=np.complex128)
            paths = find_paths(beams, observed, self._array, known)
        self._paths = paths
        equations = (observed.heard.sum(axis=1) + np.count_nonzero(observed.turn, axis=1)).max()
        enough = equations >= 1.5 * antennas or self._memory is not None
        holds = paths.unexplained.max() < MOST_UNEXPLAINED
        # Paths can mimic any channel of a small array, so that they fit proves less there.
        testable = antennas <= MIMICKED_ELEMENTS and equations >= 3 * antennas
        if not enough or (holds and not testable):
            return paths.found()
        retrieved = Retrieval(None, antennas, self._names, self._memory).fit(beams, observed)
        if not holds and retrieved.doubt.min() < MOST_DOUBT:
            again = find_paths(beams, observed, self._array, self._calibration(retrieved))
            self._paths = paths = min(paths, again, key=lambda fit: fit.unexplained.sum())
        better = (paths.unexplained > MOST_UNEXPLAINED) & (retrieved.doubt < paths.unexplained)
        found = paths.found()
        if testable:
            better |= retrieved.residual(beams, observed) < found.residual(beams, observed) / 2
        return found.with_stations(retrieved, better)

    def _calibration(self, retrieved: Found) -> ComplexArray:
        """Return element phases that bring the retrieved channels close to single paths.

        The surest channel's direction is open, so take one that keeps the others in view.
        """
        grid = grid_of(self._array)
        sure = unit_power(retrieved.channels[retrieved.doubt < MOST_DOUBT])
        surest = np.sign(retrieved.channels[retrieved.doubt.argmin()])
        options = surest * shapes_at(self._array, REFERENCES_DEG).conj()
        seen = (sure * options[:, None].conj()) @ grid.shapes.conj().T
        merit = np.abs(seen) * np.exp(0.1 * grid.log_odds)
        option = merit.max(axis=2).sum(axis=1).argmax()
        directions = merit[option].argmax(axis=1)
        paths = seen[option, np.arange(len(sure)), directions, None] * grid.shapes[directions]
        # Averaging over the stations keeps any one's reflections out of the elements.
        return np.asarray(np.exp(1j * np.angle((sure * paths.conj()).sum(axis=0))))
