"""Corrections that bring a file's channels to hwcast's conventions."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hwcast.model.array_model import PlanarArray
from hwcast.model.csi import Csi
from hwcast.model.errors import InputError, log
from hwcast.model.profile import Profile
from hwcast.model.support.types import IntArray

NOISE_FIGURE_DB = 10.0
THERMAL_NOISE_DBM_PER_HZ = -174.0
ELEMENT_ORDERS = ("reverse", "row-major", "deepmimo")

SCALE = "scale"
"""A key of `Csi.metadata`, present while the channels are not yet scaled to SNR."""
RAW_GAINS, ARBITRARY = "raw gains", "arbitrary units"
_LINK_BUDGET = "link_budget"


def reordered(csi: Csi, order: str | Sequence[int], profile: Profile | None) -> Csi:
    """Give element n of the profile the file's element `order[n]`."""
    antennas = csi.tx_antennas
    if isinstance(order, str) and order.lower() in ELEMENT_ORDERS:
        indices = _named_order(order.lower(), antennas, profile)
    else:
        numbers = listed_numbers(order) if isinstance(order, str) else list(order)
        first = 1 if numbers and min(numbers) == 1 else 0
        if sorted(numbers) != list(range(first, first + antennas)):
            raise InputError(
                f"--element-order must list each of the {antennas} elements once, numbered from "
                f"0 or from 1; or be one of {', '.join(ELEMENT_ORDERS)}"
            )
        indices = np.array(numbers) - first
    return replace(csi, channels=csi.channels[..., indices])


def above_noise(csi: Csi, noise_dbm: float) -> Csi:
    """Turn measured levels into SNRs. The raw readings, on the old scale, are left behind."""
    if csi.level_unit is None:
        raise InputError("--noise-dbm needs --tx-power-dbm as well")
    metadata = {k: v for k, v in csi.metadata.items() if k not in ("level_unit", "readings")}
    channels = csi.channels * 10 ** (-noise_dbm / 20)
    return replace(csi, channels=channels, metadata=metadata, attachments={})


def scaled_to_snr(
    csi: Csi, tx_power_dbm: float, noise_dbm: float | None, profile: Profile | None
) -> Csi:
    """Scale raw gains by the transmit power over the noise, both across the whole band."""
    if csi.level_unit:
        raise InputError("holds received levels, so it takes --noise-dbm without --tx-power-dbm")
    if _LINK_BUDGET in csi.metadata:
        raise InputError("is scaled to SNR already; leave out --tx-power-dbm and --noise-dbm")
    if noise_dbm is None:
        if profile is None:
            raise InputError("--tx-power-dbm needs --noise-dbm, or a --profile for the bandwidth")
        bandwidth_db = 10 * math.log10(profile.bandwidth_mhz * 1e6)
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + bandwidth_db + NOISE_FIGURE_DB
        log.info(
            f"Noise is {noise_dbm:.1f} dBm: {profile.bandwidth_mhz:g} MHz with a "
            f"{NOISE_FIGURE_DB:g} dB noise figure. --noise-dbm sets another."
        )
    metadata = {key: value for key, value in csi.metadata.items() if key != SCALE}
    metadata[_LINK_BUDGET] = {"tx_power_dbm": tx_power_dbm, "noise_dbm": noise_dbm}
    with np.errstate(over="ignore", invalid="ignore"):
        channels = csi.channels * np.power(10.0, (tx_power_dbm - noise_dbm) / 20)
    return replace(csi, channels=channels, metadata=metadata)


def without_silent(csi: Csi) -> Csi:
    """Drop the rows that are all zero, and say which."""
    silent = csi.silent_rows
    if len(silent) == csi.users:
        raise InputError("no user has any signal, as every channel is all zero")
    if not len(silent):
        return csi
    log.info(f"Dropped {len(silent):,} of {csi.users:,} rows with no signal: {csi.label(silent)}.")
    return csi.select(np.setdiff1d(np.arange(csi.users), silent))


def _named_order(name: str, antennas: int, profile: Profile | None) -> IntArray:
    if name == "reverse":
        return np.arange(antennas)[::-1]
    if profile is None or not isinstance(profile.array, PlanarArray):
        raise InputError(f"--element-order {name} needs a profile with a planar array")
    column, row = np.divmod(np.arange(antennas), profile.array.rows)
    if name == "deepmimo":  # Its rows run upwards.
        row = profile.array.rows - 1 - row
    return np.asarray(column + profile.array.columns * row)


def listed_numbers(text: str) -> list[int]:
    """Expand a list such as "0-3, 7-4"; a malformed one gives no numbers."""
    numbers: list[int] = []
    for part in re.findall(r"[^\s,;\[\]]+", text):
        match = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
        if not match:
            return []
        first, last = int(match[1]), int(match[2] or match[1])
        step = 1 if last >= first else -1
        numbers += range(first, last + step, step)
    return numbers
