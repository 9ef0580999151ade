"""Checking the phase sign and the element order.

In one direction, offsets hide any wrong order. Only the right order gives each element the same
offset in every direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hwcast.model.array_model import ArrayModel
from hwcast.model.support.types import ComplexArray, FloatArray, IntArray
from hwcast.model.support.wording import listed
from hwcast.sounding.calibration.direction import Fields
from hwcast.sounding.calibration.orders import Order, common_orders, located

MOST_SPREAD = 0.06
"""Beyond noise, the offsets' phases may have this variance between directions: about 14° RMS."""
LEAST_DECISIVE_SPREAD = 0.01
FAR_BETTER = 2.5
MOST_SPREAD_TO_AVERAGE = 0.3
STRAY_DEG = 20.0
STRAY_DEVIATIONS = 3.5

Status = Literal["confirmed", "partly confirmed", "unchecked", "corrected", "contradicted"]


@dataclass(frozen=True, eq=False)
class Layout:
    """The order that the calibrated profile takes, and how far the readings bear it out.

    `doubt` is a warning of what remains unchecked or unexplained, and may be empty.
    `can_average` is false if the directions' offsets have too little in common.
    """

    order: Order
    status: Status
    doubt: str = ""
    can_average: bool = True


def check_layout(
    array: ArrayModel, positions: FloatArray, modelled: ComplexArray, fits: Sequence[Fields]
) -> Layout:
    """Compare the fits with the profile's flawless (directions, elements) fields."""
    orders = _distinct(common_orders(array, len(positions)), positions)
    own, reversed_sign = orders[:2]
    if all(fit.is_conjugated for fit in fits):
        orders[:2] = reversed_sign, own
    measured = np.array([fit.values / np.linalg.norm(fit.values) for fit in fits])
    noise = float(np.mean([np.nan_to_num(fit.doubt) for fit in fits]))

    spreads = [_spread(measured, order.response(modelled)) for order in orders]
    limit = 2 * min(spreads) + noise + LEAST_DECISIVE_SPREAD
    order, *rivals = (order for order, s in zip(orders, spreads, strict=True) if s <= limit)
    spread = spreads[orders.index(order)]
    strays = _strays(measured, order.response(modelled))
    if spread - noise > MOST_SPREAD or len(strays):
        if found := _found(order, measured, modelled, strays):
            return found
        own_spread = spreads[orders.index(own)]
        if own_spread < FAR_BETTER * spread:
            order, spread, strays = own, own_spread, _strays(measured, modelled)
        doubt = _unexplained(spread, strays)
        if order is not own:
            doubt += f" The profile takes {order.name}, which fits far better than its own."
        return Layout(order, "contradicted", doubt, spread < MOST_SPREAD_TO_AVERAGE)

    doubt = _unchecked(order, rivals[0], len(fits), positions) if rivals else ""
    if order is not own:
        return Layout(order, "corrected", doubt)
    if reversed_sign in rivals:
        return Layout(order, "unchecked", doubt)
    return Layout(order, "partly confirmed" if rivals else "confirmed", doubt)


def aligned(offsets: ComplexArray) -> ComplexArray:
    """Scale and turn each row of (directions, elements) offsets to match what the rows share."""
    rows = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    shared = np.linalg.svd(rows, full_matrices=False)[2][0]
    return np.asarray(rows * np.exp(-1j * np.angle(rows @ shared.conj()))[:, None])


def _distinct(orders: list[Order], positions: FloatArray) -> list[Order]:
    """Merge those that put the elements in the same places, keeping the first."""
    kept: dict[bytes, Order] = {}
    for order in orders:
        places = order.positions(positions)
        key = np.rint(1e4 * (places - places[0])).astype(np.int64).tobytes()
        if kept.setdefault(key, order) is orders[1] and order is orders[2]:
            kept[key] = replace(orders[1], name="a reversed phase sign or element order")
    return list(kept.values()) if len(kept) > 1 else orders[:2]


def _spread(measured: ComplexArray, modelled: ComplexArray) -> float:
    """The variance of the offsets' phases between directions, weighted by power."""
    sizes = np.sqrt(np.mean(np.abs(measured) ** 2, axis=0))
    rows = aligned(sizes * np.exp(1j * np.angle(measured / modelled)))
    return float(np.sum(np.abs(rows - rows.mean(axis=0)) ** 2) / max(len(rows) - 1, 1))


def _strays(measured: ComplexArray, modelled: ComplexArray) -> IntArray:
    """The elements whose phase varies between directions far more than the others'."""
    rows = aligned(measured * np.exp(-1j * np.angle(modelled)))
    errors_deg = np.angle(rows * rows.mean(axis=0).conj(), deg=True)
    sizes = np.abs(rows).mean(axis=0)
    # A weak element's phase is noisy, and matters little.
    deviations_deg = np.sqrt(np.mean(errors_deg**2, axis=0)) * np.minimum(sizes / sizes.mean(), 1)
    limit_deg = max(STRAY_DEG, STRAY_DEVIATIONS * 1.5 * float(np.median(deviations_deg)))
    return np.flatnonzero((deviations_deg > limit_deg) & (sizes > sizes.mean() / 2))


def _found(
    nearest: Order, measured: ComplexArray, modelled: ComplexArray, strays: IntArray
) -> Layout | None:
    """Find an uncommon order: first by moving a few strays alone, then by moving every element."""
    every = np.arange(measured.shape[1])
    for among in (strays, every) if 2 <= len(strays) <= len(every) / 4 else (every,):
        moves = located(measured, nearest.response(modelled), among)
        if moves is None:
            continue
        places = nearest.places[moves]
        moved = np.flatnonzero(places != np.arange(len(places)))
        name = f"elements {listed(moved)} at the places of {listed(places[moved])}"
        sign = nearest.is_sign_reversed
        order = Order("a reversed phase sign, and " * sign + name, places, sign)
        fields = order.response(modelled)
        if _spread(measured, fields) < MOST_SPREAD and not len(_strays(measured, fields)):
            doubt = (
                "The other elements are taken to be in place, but two directions can hide further "
                "swaps. Add a third direction."
            )
            return Layout(order, "corrected", doubt * (among is strays and len(measured) == 2))
    return None


def _unchecked(order: Order, rival: Order, directions: int, positions: FloatArray) -> str:
    step = "20° in azimuth and 10° in elevation" if np.ptp(positions[:, 2]) else "12° in azimuth"
    if directions > 1:
        doubt = f"These directions cannot tell {order.name} from {rival.name}"
    elif order.is_sign_reversed:
        doubt = "The sign rests on the reader's phases, and the element order is unchecked"
    else:
        doubt = "With one direction, the phase sign and the element order are unchecked"
    return (
        f"{doubt}, and a wrong one would send beams for other directions astray. Add a direction "
        f"that differs by about {step}."
    )


def _unexplained(spread: float, strays: IntArray) -> str:
    most = f" (most for element {listed(strays)})" if len(strays) else ""
    return (
        f"The elements' phase offsets vary by about {np.degrees(np.sqrt(spread)):.0f}° between "
        f"directions{most}, and no one element order or phase sign explains that, "
        "so beams aimed with the profile will lose gain. Check the "
        "angles, the spacing and the carrier. More directions may show the order, and five or more "
        "give a response for --array, which needs no model."
    )
