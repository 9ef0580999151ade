"""Telling a reading from nonsense."""

import cmath
from numbers import Number
from typing import Any

import numpy as np

from hwcast.devices.contracts import Reading
from hwcast.model.errors import DeviceError
from hwcast.model.support.limits import MAX_LEVEL_DB


def checked_reading(name: str, reading: Any) -> Reading:
    """Return a reading as a plain number, or None for not heard."""
    if isinstance(reading, np.ndarray) and reading.size == 1:
        reading = reading.item()
    if reading is None:
        return None
    problem = f"station {name} returned {reading!r:.60}"
    if isinstance(reading, bool) or not isinstance(reading, Number):
        raise DeviceError(
            f"{problem}; a reading is a number of dB, a complex field, or None for not heard"
        )
    number: Any = reading
    value = complex(number) if np.iscomplexobj(number) else float(number)
    if cmath.isnan(value) or value == -np.inf or (isinstance(value, complex) and value == 0):
        return None
    if abs(20 * np.log10(abs(value)) if isinstance(value, complex) else value) > MAX_LEVEL_DB:
        raise DeviceError(f"{problem}, which is beyond ±{MAX_LEVEL_DB:g} dB")
    return value
