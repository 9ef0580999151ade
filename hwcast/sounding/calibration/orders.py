"""The ways in which a unit's elements may differ in order or sign from its profile's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from hwcast.model.array_model import ArrayModel, PlanarArray
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray

ANCHORS = 4
SEPARATION_DEVIATIONS = 6.0
LEAST_DEVIATION = np.radians(1)


@dataclass(frozen=True, eq=False)
class Order:
    """Element n is at the profile's place `places[n]`, and its phases may turn the other way.

    Power shows only |h · x|, which is |conj(h) · conj(x)|. So an array whose phases turn the other
    way acts like one whose response is conjugated: like its own image through the origin.
    """

    name: str
    places: IntArray
    is_sign_reversed: bool = False

    def response(self, fields: ComplexArray) -> ComplexArray:
        """Turn the profile's (directions, elements) fields into this unit's."""
        return fields[:, self.places].conj() if self.is_sign_reversed else fields[:, self.places]

    def positions(self, positions: FloatArray) -> FloatArray:
        """Turn the profile's (elements, 3) positions into those that give `response`."""
        return 0.0 + positions[self.places] * (-1 if self.is_sign_reversed else 1)


def common_orders(array: ArrayModel, elements: int) -> list[Order]:
    """Return the profile's own order, then a reversed sign, then the usual other numberings."""
    own = np.arange(elements)
    orders = [
        Order("the profile's order and sign", own),
        Order("a reversed phase sign", own, True),
        Order("a reversed element order", own[::-1]),
    ]
    if isinstance(array, PlanarArray):
        orders.extend(_numberings(own.reshape(array.columns, array.rows)))
    elif elements % 4 == 0:  # Beamformer chips have four channels.
        orders.append(Order("the two halves swapped", np.roll(own, elements // 2)))
        orders.append(Order("each four elements reversed", own.reshape(-1, 4)[:, ::-1].ravel()))
    return orders


def _numberings(grid: IntArray) -> Iterator[Order]:
    corners = {
        "row 0, column 0": grid,
        "row 0 of the last column": grid[::-1],
        "the last row of column 0": grid[:, ::-1],
        "the last row and column": grid[::-1, ::-1],
    }
    for winding in ("", " back and forth"):
        for line in ("column", "row"):
            for corner, places in corners.items():
                lines = (places if line == "column" else places.T).copy()
                if winding:
                    lines[1::2] = lines[1::2, ::-1]
                name = f"elements numbered{winding} {line} by {line} from {corner}"
                yield Order(name, lines.ravel())


def located(measured: ComplexArray, modelled: ComplexArray, among: IntArray) -> IntArray | None:
    """Find which place each of the elements `among` has, from how its phase turns with direction.

    Both arrays are (directions, elements). Returns every element's place, or None unless just one
    order fits, since among so many orders some would fit any readings roughly.
    """
    seen = np.exp(1j * np.angle(measured[1:] * measured[0].conj()))
    expected = np.exp(1j * np.angle(modelled[1:] * modelled[0].conj()))
    weights = np.mean(np.abs(measured) ** 2, axis=0)
    weights /= weights.sum()

    def matches(common: ComplexArray) -> FloatArray:
        pairs = seen[:, among].conj().T @ (common[:, None] * expected[:, among])
        return np.asarray(pairs.real * weights[among, None])

    def common_phases(places: IntArray) -> ComplexArray:
        return np.asarray(np.exp(1j * np.angle((seen * expected[:, places].conj()) @ weights)))

    own = np.arange(len(weights))
    starts = [common_phases(own)]
    if len(among) == len(own):  # Each direction has an unknown phase: try one element everywhere.
        anchored = seen[:, weights.argmax()] * expected.conj().T
        starts = sorted(anchored, key=lambda common: -matches(common).max(axis=1).sum())[:ANCHORS]
    deviations = {}
    for common in starts:
        places = own.copy()
        for _ in range(2):
            places[among] = among[linear_sum_assignment(matches(common), maximize=True)[1]]
            common = common_phases(places)
        squares = np.abs(seen - common[:, None] * expected[:, places]) ** 2
        deviations[tuple(places)] = max(np.sqrt(squares.mean(axis=0) @ weights), LEAST_DEVIATION)

    best, *others = sorted(deviations, key=deviations.__getitem__)
    likeness = (expected[:, among].conj().T @ expected[:, among]).real
    np.fill_diagonal(likeness, -len(expected))
    closest = np.sqrt(max(2 * (len(expected) - likeness.max()), 0))
    is_clear = closest > SEPARATION_DEVIATIONS * deviations[best]
    is_alone = not others or deviations[others[0]] > 2 * deviations[best]
    return np.array(best) if is_clear and is_alone else None
