"""Bringing an array with named axes into the order of `Csi`."""

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hwcast.channels.importing.layouts import UNUSED, Axes
from hwcast.model.errors import InputError, log
from hwcast.model.support.limits import check_csi_size
from hwcast.model.support.types import ComplexArray

TimeStep: TypeAlias = int | Literal["all"] | None

_ORDER = ("re-im", "transmitter", "path", "batch", "time", "user", "subcarrier", "rx", "tx")


def chosen_steps(count: int, time_step: TimeStep) -> range:
    """Return the time steps to read: the first unless the user chose, which is then noted."""
    if time_step == "all":
        return range(count)
    if time_step is None and count > 1:
        log.info(f"Reading time step 0 of {count:,}; --time-step takes another, or 'all'.")
    step = time_step or 0
    if step >= count:
        raise InputError(f"has no time step {step}; its steps are 0 to {count - 1}")
    return range(step, step + 1)


def chosen_transmitter(available: Sequence[int], transmitter: int | None) -> int:
    """Return the transmitter to read: the first unless the user chose, which is then noted."""
    shown = ", ".join(map(str, available[:20])) + (", …" if len(available) > 20 else "")
    if transmitter is None:
        if len(available) > 1:
            log.info(f"Reading transmitter {available[0]}; --transmitter takes any of {shown}.")
        return available[0]
    if transmitter not in available:
        raise InputError(f"has no transmitter {transmitter}; it has {shown}")
    return transmitter


class Arrangement:
    """A plan to turn an array into channels, checked against the limits before it is read.

    Paths are summed, which gives the channel at the carrier. A batch counts as more time steps.
    """

    def __init__(
        self, axes: Axes, sizes: tuple[int, ...], transmitter: int | None, time_step: TimeStep
    ) -> None:
        self._axes = axes
        self._sizes = dict.fromkeys(_ORDER, 1) | dict(zip(axes, sizes, strict=True))
        size = self._sizes
        steps = size["batch"] * size["time"]
        if not steps or not size["transmitter"]:
            raise InputError("the CSI has no time steps or no transmitters")
        self._transmitter = chosen_transmitter(range(size["transmitter"]), transmitter)
        self._steps = chosen_steps(steps, time_step)
        check_csi_size(size["user"] * len(self._steps), size["subcarrier"], size["rx"], size["tx"])
        if size["path"] > 1:
            log.info(f"Summing {size['path']:,} paths, which gives the channel at the carrier.")

    @property
    def tx_antennas(self) -> int:
        """The length of the transmit axis."""
        return self._sizes["tx"]

    @property
    def user_numbers(self) -> list[int]:
        """The user that each row of the result belongs to."""
        return list(range(self._sizes["user"])) * len(self._steps)

    def apply(self, values: NDArray[Any]) -> ComplexArray:
        """Return (users × time steps, subcarriers, rx, tx) channels."""
        present = [axis for axis in self._axes if axis != UNUSED]
        values = values.reshape([self._sizes[axis] for axis in present])
        values = values.transpose([present.index(axis) for axis in _ORDER if axis in present])
        values = values.reshape([self._sizes[axis] for axis in _ORDER])[:, self._transmitter]
        batch, time = np.divmod(self._steps, self._sizes["time"])
        with np.errstate(all="ignore"):  # `Csi` names the users with values that are not finite.
            parts = values[:, :, batch, time].sum(axis=1, dtype=np.complex128)
            channels: ComplexArray = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
        return channels.reshape(math.prod(channels.shape[:2]), *channels.shape[2:])
