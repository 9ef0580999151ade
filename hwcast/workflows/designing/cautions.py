"""Warnings about a finished design that may not be what its user wanted."""

import numpy as np

from hwcast.model.codebook import Codebook
from hwcast.model.csi import Csi
from hwcast.model.errors import warn
from hwcast.model.profile import Profile
from hwcast.model.rates import MCS_80211AD
from hwcast.model.scoring import best_snr, power_db
from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray
from hwcast.workflows.evaluating.evaluate import user_numbers

SHANNON_FLOOR_DB = -20.0
"""Without a rate table, a user whose own beam gives it less than this cannot be served."""
ROUNDING_DB = 200.0
"""Anything this far below a channel's own power is a null, blurred only by rounding."""


def floor_db(profile: Profile) -> float:
    """Return the least SNR at which a user counts as served."""
    return SHANNON_FLOOR_DB if profile.rate_table is None else MCS_80211AD[0].min_snr_db


def in_null(channels: ComplexArray, weights: ComplexArray, profile: Profile) -> BoolArray:
    """Return which rows get no signal from any of these (beams, antennas) weights."""
    snr = np.max([best_snr(channels, x, profile.rx_phase_levels)[0] for x in weights], axis=0)
    return power_db(snr) < _ceilings_db(channels) - ROUNDING_DB


def warn_of_silence(codebook: Codebook, csi: Csi) -> None:
    """Name the users to whom their own sector gives nothing."""
    silent: list[int] = []
    for sector in codebook.sectors:
        rows = np.array(sector.users)
        silent += rows[in_null(csi.channels[rows], sector.vector[None], codebook.profile)].tolist()
    if silent:
        warn(
            f"The design gives no signal at all to {csi.label(sorted(silent))}, as no beam was "
            "found that reaches the whole group. Try more --sectors, or more elements on."
        )


def warn_of_drag(csi: Csi, profile: Profile) -> None:
    """Name the users who hold one beam for all back, although no beam could serve them."""
    users = user_numbers(csi)
    hopeless = np.isin(users, users[_ceilings_db(csi.channels) < floor_db(profile)])
    if hopeless.any() and not hopeless.all() and not csi.level_unit:
        warn(
            f"No beam can give {csi.label(np.flatnonzero(hopeless))} the {floor_db(profile):g} dB "
            "that it takes to be served, and one beam for all holds the others back by trying. "
            "--sectors auto leaves such users out."
        )


def warn_of_repeats(codebook: Codebook, noun: str, remedy: str) -> None:
    """Count the sectors that equal an earlier one, apart from a common phase."""
    weights = codebook.weights
    alike = np.abs(np.einsum("an,bn->ab", weights.conj(), weights)) > 1 - 1e-9
    if repeats := int(np.tril(alike, -1).any(axis=1).sum()):
        warn(
            f"{repeats} of the {len(weights)} sectors repeat another, as no further beam was "
            f"found that helps any {noun}. {remedy}"
        )


def _ceilings_db(channels: ComplexArray) -> FloatArray:
    """Return an SNR that no beam exceeds, for each row."""
    return power_db((np.abs(channels) ** 2).sum(axis=(2, 3)).mean(axis=1))
