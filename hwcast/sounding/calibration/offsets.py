"""From the fields in known directions to each element's own gain and phase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hwcast.model.support.types import BoolArray, ComplexArray, FloatArray
from hwcast.sounding.calibration.direction import Fields
from hwcast.sounding.calibration.layout import aligned

DEAD_DB = -12.0
"""An element this far below the stronger quarter of them counts as dead."""
LEAST_GAIN_DB = -40.0
CONFIDENCE = 0.95
DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False)
class Offsets:
    """Each element's gain and phase against the mean of those that work.

    The margins are half the width of 95% intervals, or NaN if no reading was left over to show
    the noise. `loss_db` is what a steered beam is expected to lose by the errors.
    """

    gains_db: FloatArray
    phases_deg: FloatArray
    gain_margins_db: FloatArray
    phase_margins_deg: FloatArray
    dead: BoolArray
    loss_db: float


def find_offsets(fits: Sequence[Fields], modelled: ComplexArray) -> Offsets:
    """Average what each direction's fit adds to the flawless (directions, elements) fields."""
    rows = aligned(np.array([fit.values for fit in fits]) / modelled)
    variances = np.array([fit.log_variances for fit in fits]) * np.abs(rows[:, None]) ** 2
    shares = 1 / (np.nan_to_num([fit.doubt for fit in fits]) + 1e-4)
    shares /= shares.sum()
    offsets = shares @ rows
    powers = np.abs(offsets) ** 2 + 1e-30
    variance = np.tensordot(shares**2, variances, axes=1)
    if len(fits) > 1:  # Real elements also differ between directions by more than noise.
        errors = (rows - offsets) * np.exp(-1j * np.angle(offsets))
        scatter = np.array([np.sum(part**2) for part in (errors.real, errors.imag)])
        excess = scatter / (len(fits) - 1) - variances.sum(axis=2).mean(axis=0)
        variance += np.maximum(excess, 0)[:, None] / len(offsets) * np.sum(shares**2)

    gains_db = 10 * np.log10(powers)
    dead = gains_db < np.quantile(gains_db, 0.75, method="higher") + DEAD_DB
    spread = stdtrit(sum(fit.freedom for fit in fits), (1 + CONFIDENCE) / 2)
    along, across = spread * np.sqrt(variance / powers)
    return Offsets(
        np.maximum(gains_db - gains_db[~dead].mean(), LEAST_GAIN_DB),
        np.angle(offsets * np.exp(-1j * np.angle(offsets[~dead].sum())), deg=True),
        DB_PER_NEPER * along,
        np.minimum(np.degrees(across), 180),
        dead,
        float(10 * np.log10(1 + variance[1].sum() / powers.sum())),
    )
